"""Recordings of a home: sentences from its places, one after another, over noise or a television."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.audio.audio_file import find_audio, read_mono
from earward.errors import DatasetError
from earward.framing import RATE_HZ
from earward.hardware.geometry import diffuse_coherence
from earward_train.homes.home import Home

# These are choices, not measurements.
SENTENCE_S = 2.5
QUIET_SNR_DB = 30.0
_PAUSE_S = 1.3
_LEVEL = 0.02  # of dry speech, rms
_BLOCK_SAMPLES = RATE_HZ // 50
_VOICED_POWER = 0.02  # of a block, over the speaker's mean
_LONGEST_GAP_BLOCKS = 15
_SELF_NOISE_DB = -15.0  # of each microphone, beside the room's noise in a quiet room
_NOISE_CORNER_HZ = 100.0


class Turn(NamedTuple):
    start_s: float
    end_s: float


class Voices:
    """Dry speech, a speaker to a file."""

    def __init__(self, folder: Path, files: Sequence[Path] = ()) -> None:
        """Of these files in the folder, or of all."""
        self._speakers = [_without_long_pauses(read_mono(path)) for path in files or find_audio(folder)]
        if not self._speakers:
            raise DatasetError(f"{folder} holds no audio files. Give a folder of clean speech.")

    def __len__(self) -> int:
        return len(self._speakers)

    def sentence(
        self, rng: np.random.Generator, seconds: float = SENTENCE_S, speaker: int | None = None
    ) -> np.ndarray:
        """Of that speaker, or of any. One who has too little repeats it."""
        speech = self._speakers[rng.integers(len(self)) if speaker is None else speaker]
        length = round(seconds * RATE_HZ)
        start = rng.integers(max(len(speech) - length, 0) + 1)
        ramp = np.minimum(np.arange(length) / _BLOCK_SAMPLES, 1)
        return np.resize(speech[start:], length) * ramp * ramp[::-1]

    def programme(self, rng: np.random.Generator, frames: int) -> np.ndarray:
        """Talk that never pauses, as from a television."""
        count = int(frames / RATE_HZ / SENTENCE_S) + 1
        return np.concatenate([self.sentence(rng) for _ in range(count)])[:frames]


def _without_long_pauses(speech: np.ndarray) -> np.ndarray:
    blocks = speech[: len(speech) // _BLOCK_SAMPLES * _BLOCK_SAMPLES].reshape(-1, _BLOCK_SAMPLES)
    powers = blocks.var(axis=1)
    is_near_voice = (
        np.convolve(powers > _VOICED_POWER * powers.mean(), np.ones(_LONGEST_GAP_BLOCKS), "same") > 0
    )
    kept = blocks[is_near_voice].ravel()
    return (kept - kept.mean()) * (_LEVEL / kept.std())


def in_turns(sounds: Sequence[np.ndarray], seconds: Sequence[float]) -> tuple[np.ndarray, list[Turn]]:
    """One after another, with pauses. `seconds` are their lengths without the echoes."""
    starts_s = _PAUSE_S + np.cumsum([0, *np.add(seconds, _PAUSE_S)])
    samples = np.zeros((round(starts_s[-1] * RATE_HZ), sounds[0].shape[1]), np.float32)
    for sound, start_s in zip(sounds, starts_s, strict=False):
        stretch = samples[round(start_s * RATE_HZ) :][: len(sound)]
        stretch += sound[: len(stretch)]
    turns = [Turn(start, start + length) for start, length in zip(starts_s.tolist(), seconds, strict=False)]
    return samples, turns


def speech_level(samples: np.ndarray, turns: Sequence[Turn]) -> float:
    """The rms during the turns."""
    powers = [samples[round(start * RATE_HZ) : round(end * RATE_HZ)].var() for start, end in turns]
    return float(np.sqrt(np.mean(powers)))


def _noise_blocks(rng: np.random.Generator, home: Home, length: int) -> Iterator[np.ndarray]:
    frequencies_hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
    coherence = diffuse_coherence(frequencies_hz[:, None, None], home.array.distances_m)
    mixing = np.linalg.cholesky(coherence + 1e-6 * np.eye(len(home.array)))
    pink = np.sqrt(frequencies_hz) / (frequencies_hz + _NOISE_CORNER_HZ)
    while True:
        white = np.fft.rfft(rng.standard_normal((length, len(home.array))), axis=0)
        yield np.fft.irfft(np.einsum("fmn,fn->fm", mixing, white) * pink[:, None], axis=0) * home.gains


def noise(rng: np.random.Generator, home: Home, frames: int, level: float, snr_db: float) -> np.ndarray:
    """Pink noise from all over the room, `snr_db` below speech of rms `level`, and the microphones' own hiss."""
    length = 4096
    taper = np.sin(np.pi * (np.arange(length) + 0.5) / length)[:, None]
    diffuse = np.zeros((frames + 2 * length, len(home.array)), np.float32)
    for start, block in zip(
        range(0, frames + length, length // 2), _noise_blocks(rng, home, length), strict=False
    ):
        diffuse[start : start + length] += taper * block
    diffuse = diffuse[length:][:frames]
    hiss = rng.standard_normal(diffuse.shape, np.float32) * 10 ** ((_SELF_NOISE_DB - QUIET_SNR_DB) / 20)
    return level * (diffuse * 10 ** (-snr_db / 20) / diffuse.std() + hiss)
