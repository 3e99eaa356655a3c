"""Random clips of what a real device hears: a talker, a room, noise, and imperfect microphones."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft

from earward.audio.audio_file import read_mono
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward_train.stock import sounds
from earward_train.stock.acoustics import (
    RESPONSE_SAMPLES,
    Room,
    diffuse_pair,
    log_uniform,
    random_position,
    random_room,
    response,
)

CLIP_STEPS = 25
CLIP_SAMPLES = CLIP_STEPS * STEP_SAMPLES
# Sources start this much before the clip, so that it opens in full reverberation.
_SOURCE_SAMPLES = CLIP_SAMPLES + RESPONSE_SAMPLES
_FREQUENCIES_HZ = fft.rfftfreq(_SOURCE_SAMPLES, 1 / RATE_HZ).astype(np.float32)


class Clip(NamedTuple):
    """One training example."""

    samples: np.ndarray  # (2, CLIP_SAMPLES), int16
    speaking: np.ndarray  # (CLIP_STEPS,): whether the talker's direct sound is there to be heard
    azimuth_deg: float
    spacing_m: float


def load_at_speeds(paths: Sequence[Path], speeds: Sequence[float]) -> list[np.ndarray]:
    """Each file played at each speed, which makes new voices and new tunes of it.

    The quick resampler also dulls the treble, as many microphones and codecs do.
    """
    sources = map(read_mono, paths)
    return [soxr.resample(source, RATE_HZ * speed, RATE_HZ, "LQ") for source in sources for speed in speeds]


def _excerpt(rng: np.random.Generator, sources: Sequence[np.ndarray]) -> np.ndarray:
    source = sources[int(rng.integers(len(sources)))]
    start = rng.integers(max(1, len(source) - _SOURCE_SAMPLES))
    return np.resize(source[start : start + _SOURCE_SAMPLES], _SOURCE_SAMPLES)


def _unit(signal: np.ndarray) -> np.ndarray:
    """Scaled to unit power, as samples or as a spectrum."""
    return signal / np.sqrt(np.vdot(signal, signal).real / signal.size + 1e-20)


def _through(rng: np.random.Generator, room: Room, position_m: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The spectra `(2, bins)` at the microphones, at unit power."""
    spectrum = fft.rfft(source.astype(np.float32)) * sounds.colouring(
        rng, len(_FREQUENCIES_HZ), (-1.5, 1.5), 2
    )
    return _unit(spectrum * fft.rfft(response(rng, room, position_m), _SOURCE_SAMPLES))


def _white(rng: np.random.Generator) -> np.ndarray:
    return _unit(rng.standard_normal((2, 2 * len(_FREQUENCIES_HZ)), np.float32).view(np.complex64))


def _gain(rng: np.random.Generator, low_snr_db: float, high_snr_db: float) -> float:
    return 10 ** (-rng.uniform(low_snr_db, high_snr_db) / 20)


def _microphones(rng: np.random.Generator) -> np.ndarray:
    """Two unequal frequency responses, at times with the short echoes of an enclosure."""
    coarse_hz = _FREQUENCIES_HZ[::20]
    cutoff_hz = log_uniform(rng, 15, 120) * np.exp(rng.normal(0, 0.12, (2, 1)))
    coarse = 1j * coarse_hz / (1j * coarse_hz + cutoff_hz) * 10 ** (rng.normal(0, 1, (2, 1)) / 20)
    coarse *= np.exp(2j * np.pi * coarse_hz * rng.normal(0, 1e-6, (2, 1)))
    if rng.random() < 0.25:
        echoes = np.exp(-2j * np.pi * coarse_hz * rng.uniform(1e-4, 1.5e-3, (2, 3, 1)))
        coarse *= 1 + (rng.normal(0, rng.uniform(0.03, 0.15), (2, 3, 1)) * echoes).sum(axis=1)
    return np.stack([np.interp(_FREQUENCIES_HZ, coarse_hz, each) for each in coarse]).astype(np.complex64)


def _step_power(samples: np.ndarray) -> np.ndarray:
    return samples[..., -CLIP_SAMPLES:].reshape(-1, CLIP_STEPS, STEP_SAMPLES).var(axis=-1).mean(axis=0)


class SceneMaker:
    """Draws clips from dry speech and recorded noises."""

    def __init__(self, speech: Sequence[np.ndarray], noises: Sequence[np.ndarray]) -> None:
        self._speech, self._noises = speech, noises

    def _interferer(self, rng: np.random.Generator, alone: bool) -> np.ndarray:
        if rng.random() < (0.2 if alone else 0.03):
            return sounds.tone(rng, _SOURCE_SAMPLES)
        if self._noises and rng.random() < 0.45:
            return _excerpt(rng, self._noises)
        return (sounds.music if rng.random() < 0.65 else sounds.fan)(rng, _SOURCE_SAMPLES)

    def _background(self, rng: np.random.Generator, room: Room, alone: bool) -> np.ndarray:
        """Everything in the air but the talker, whose power is 1."""
        kind = rng.random()
        if kind < (0.75 if alone else 0.33):
            source = self._interferer(rng, alone)
            return _through(rng, room, random_position(rng, room), source) * _gain(rng, -1, 15)
        if kind < 0.75 or alone:
            if rng.random() < 0.15:
                crowds = [sum(_unit(_excerpt(rng, self._speech)) for _ in range(7)) for _ in range(2)]
                spectra = fft.rfft(np.array(crowds, np.float32))
            else:
                spectra = _white(rng) * sounds.colouring(
                    rng, len(_FREQUENCIES_HZ), (-7, 1), rng.uniform(0, 3)
                )
            return _unit(diffuse_pair(spectra, room.spacing_m)) * _gain(rng, 0, 27)
        return _white(rng) * _gain(rng, 5, 35)

    def draw(self, rng: np.random.Generator) -> Clip:
        """One clip. About one in eight has no talker."""
        spacing_m = rng.uniform(0.054, 0.064) if rng.random() < 0.45 else log_uniform(rng, 0.028, 0.21)
        room = random_room(rng, spacing_m * rng.normal(1, 0.007))
        position_m, has_talker = random_position(rng, room), rng.random() > 0.12
        dry = _excerpt(rng, self._speech)
        if rng.random() < 0.15:  # Read speech has few pauses; a room has many.
            dry = dry * np.clip((np.arange(len(dry)) - rng.uniform(0.3, 0.7) * len(dry)) / 800, 0, 1)
        talker = _through(rng, room, position_m, dry) if has_talker else np.zeros_like(_white(rng))
        background = self._background(rng, room, not has_talker)
        microphones = _microphones(rng) if rng.random() < 0.7 else 1
        heard = fft.irfft(talker[0]), fft.irfft(background[0])

        spectra = (talker + background) * microphones + _white(rng) * _gain(rng, 20, 65)
        if rng.random() < 0.06:  # recorded at 8 or 11 kHz
            spectra *= rng.choice((3800, 5200)) > _FREQUENCIES_HZ
        samples = fft.irfft(spectra)[:, -CLIP_SAMPLES:] * np.sqrt(_SOURCE_SAMPLES)
        if rng.random() < 0.12:
            mains = sounds.hum(rng, CLIP_SAMPLES, rng.choice((50, 60)))
            samples += mains * rng.uniform(0.5, 1, (2, 1)) * _gain(rng, 5, 35)
        if rng.random() < 0.12:
            samples += rng.normal(0, 3, (2, 1))
        peak = np.abs(samples).max() * (rng.uniform(0.2, 0.8) if rng.random() < 0.06 else 1)

        dry_power = _step_power(dry)
        speaking = (dry_power > 0.01 * dry.var()) & (_step_power(heard[0]) > 0.2 * _step_power(heard[1]))
        quantized = np.rint(np.clip(samples / peak, -1, 1) * 32767).astype(np.int16)
        return Clip(quantized, speaking & has_talker, room.azimuth_deg(position_m), spacing_m)
