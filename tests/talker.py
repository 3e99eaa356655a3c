"""A talker in a free field, heard by two microphones with a little self-noise."""

from functools import cache

import numpy as np

from earward.audio.audio_file import read_mono
from earward_train.demo_speech import TRAIN_SPEECH

RATE_HZ = 16_000
SPACING_M = 0.059


@cache
def _voice():
    """Without its long pauses."""
    voice = np.concatenate([read_mono(TRAIN_SPEECH / f"{name}.ogg") for name in ("m3", "f3")])
    frames = voice[: len(voice) // 1600 * 1600].reshape(-1, 1600)
    voice = frames[frames.std(axis=1) > 0.02 * voice.std()].ravel()
    return 0.3 * voice / np.abs(voice).max()


def hush(seconds):
    return np.random.default_rng(0).normal(0, 3e-4, (round(seconds * RATE_HZ), 2)).astype(np.float32)


def talk(azimuth_deg, seconds=3.0):
    """`(n, 2)`: channel 1 leads by spacing * sin(angle) / c."""
    voice = np.resize(_voice(), round(seconds * RATE_HZ))
    lead_s = SPACING_M * np.sin(np.radians(azimuth_deg)) / 343
    turn = np.exp(2j * np.pi * np.fft.rfftfreq(len(voice), 1 / RATE_HZ) * lead_s)
    early = np.fft.irfft(np.fft.rfft(voice) * turn, len(voice))
    return np.stack((voice, early), axis=1).astype(np.float32) + hush(seconds)
