"""The STFT and the RTF features, one step of 96 ms at a time. Training imports this very code.

Audio is always cut into the same steps, counted from its first sample, so no result depends on the size
of the blocks that a source delivers. Every array may have leading batch axes.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

import numpy as np

from earward.framing import (
    BINS,
    FRAME_SAMPLES,
    HOP_SAMPLES,
    LOOKBACK_FRAMES,
    RATE_HZ,
    STEP_FRAMES,
    WINDOW_STEPS,
)
from earward.hardware.array import Array

# Scaled to undo the FFT's norm, without which numpy computes in double precision.
_TAPER = FRAME_SAMPLES * np.hamming(FRAME_SAMPLES + 1)[:-1].astype(np.float32)
# Set by hand. The stored networks were trained with them, so they cannot change.
_SILENT_POWER = np.float32(1e-14)
_RESTART_POWER = 100 * _SILENT_POWER
_FLOOR_RISE = np.float32(10 ** (0.3 / 10))  # per step: 3 dB a second, too slow to follow speech
_CUE_LIMIT = 4.0  # bounded cues leave int8 its resolution
_LAGS = tuple(slice(LOOKBACK_FRAMES - lag, LOOKBACK_FRAMES - lag + STEP_FRAMES) for lag in range(3))
_FLOOR_MARGIN = 7.0


def stft(samples: np.ndarray) -> np.ndarray:
    """`(..., samples)` to `(..., frames, BINS)`, after removing the mean. Takes whole hops, at least two."""
    hops = (samples - np.add.reduce(samples, -1, keepdims=True) / samples.shape[-1]).reshape(
        *samples.shape[:-1], -1, HOP_SAMPLES
    )
    frames = np.concatenate((hops[..., :-1, :], hops[..., 1:, :]), axis=-1)
    frames *= _TAPER
    return np.fft.rfft(frames, norm="forward")[..., 1:]


def _running_mean_matrix(memories_frames: tuple[float, ...]) -> np.ndarray:
    """Maps [each mean before the step, the step's frames] to each mean before every frame and after the last."""
    count = len(memories_frames)
    matrix = np.zeros((count, STEP_FRAMES + 1, count + STEP_FRAMES), np.float32)
    for index, memory in enumerate(memories_frames):
        matrix[index, 0, index] = 1
        for frame in range(STEP_FRAMES):
            matrix[index, frame + 1] = matrix[index, frame] * (1 - 1 / memory)
            matrix[index, frame + 1, count + frame] = 1 / memory
    return matrix.reshape(-1, count + STEP_FRAMES)


_MEMORIES_FRAMES = (4.0, 16.0, 100.0)
_RUNNING_MEANS = _running_mean_matrix(_MEMORIES_FRAMES)


class Spectra(NamedTuple):
    """The spectra of one step, with the level history that its cues need. Only levels have a long memory."""

    spectra: np.ndarray  # (..., microphones, LOOKBACK_FRAMES + STEP_FRAMES, BINS), complex
    powers: np.ndarray  # the same shape
    means: np.ndarray  # (..., memories, STEP_FRAMES + 1, BINS): running mean power before each frame
    power: np.ndarray  # (..., BINS): mean over the step, summed over the channels
    floor: np.ndarray  # (..., BINS): steady background, the slowly rising minimum of `power`


class Spectrogram:
    """Turns consecutive steps of samples into `Spectra`s. Cheap enough to run through silence."""

    def __init__(self) -> None:
        self._tail: np.ndarray | None = None
        self._last: Spectra | None = None

    def push(self, samples: np.ndarray) -> Spectra:
        """Take the next float32 `(..., microphones, STEP_SAMPLES)`."""
        lookback = (LOOKBACK_FRAMES + 1) * HOP_SAMPLES
        # Before the first sample there is its mirror image: zeros would make a click out of a DC offset.
        tail = samples[..., lookback:0:-1] if self._tail is None else self._tail
        self._tail = samples[..., -lookback:].copy()
        spectra = stft(np.concatenate((tail, samples), axis=-1))
        powers = np.abs(spectra)
        powers *= powers
        powers += _SILENT_POWER
        frames = np.add.reduce(powers[..., LOOKBACK_FRAMES:, :], -3)
        power = np.add.reduce(frames, -2) / STEP_FRAMES
        if self._last is None:
            before = np.stack([power] * len(_MEMORIES_FRAMES), axis=-2)
            floor = power
        else:
            before = self._last.means[..., -1, :]
            floor = np.minimum(self._last.floor * _FLOOR_RISE, power)
            # After digital silence the floor starts afresh, instead of climbing for a minute.
            np.copyto(floor, power, where=floor < _RESTART_POWER)
        means = _RUNNING_MEANS @ np.concatenate((before, frames), axis=-2)
        means = means.reshape(*power.shape[:-1], len(_MEMORIES_FRAMES), STEP_FRAMES + 1, BINS)
        self._last = Spectra(spectra, powers, means, power, floor)
        return self._last


_Indices = slice | np.ndarray


def _indices(numbers: Sequence[int]) -> _Indices:
    """As a slice where they allow it, which saves a copy."""
    start = numbers[0]
    stop = numbers[0] + len(numbers)
    return slice(start, stop) if list(numbers) == list(range(start, stop)) else np.array(numbers)


class Pairing(NamedTuple):
    """Which microphones are compared, and which of those pairs give the cues."""

    first: _Indices
    second: _Indices
    leads: _Indices

    @classmethod
    def of(cls, array: Array, without: Collection[int] = ()) -> "Pairing":
        """With no cue from the microphones `without`."""
        first, second = array.pairs.T.tolist()
        return cls(_indices(first), _indices(second), _indices(array.leads(without)))


ONE_PAIR = Pairing.of(Array.pair(1.0))


def _features_1(step: Spectra, pairing: Pairing = ONE_PAIR) -> tuple[np.ndarray, np.ndarray]:
    """12 cues, and the cos and sin of the RTF phase. Its networks know of one pair only."""
    now, back1, back2 = _LAGS
    power0 = step.powers[..., 0, :, :]
    power1 = step.powers[..., 1, :, :]
    rtf = step.spectra[..., 1, :, :] * step.spectra[..., 0, :, :].conj()
    rtf *= 1 / np.sqrt(power0 * power1)
    levels = np.log(power0 + power1)
    balances = np.log(power1 / power0)
    level = levels[..., now, :]
    balance = balances[..., now, :]
    phasor = rtf[..., now, :]

    cues = np.empty((*level.shape[:-2], 12, STEP_FRAMES, BINS), np.float32)
    cues[..., 0, :, :] = levels[..., back1, :]
    cues[..., 1, :, :] = levels[..., back2, :]
    np.log(step.means[..., :-1, :], out=cues[..., 2:5, :, :])
    cues[..., 5, :, :] = np.log(step.floor)[..., None, :] + 2
    cues[..., 6, :, :] = cues[..., 4, -1:, :].sum(axis=-1, keepdims=True) / BINS
    np.subtract(level[..., None, :, :], cues[..., :7, :, :], out=cues[..., :7, :, :])
    cues[..., :7, :, :] *= 0.4
    np.abs(balance, out=cues[..., 7, :, :])
    np.abs(balance - balances[..., back1, :], out=cues[..., 8, :, :])
    np.abs(phasor - rtf[..., back1, :], out=cues[..., 9, :, :])
    np.abs(phasor - rtf[..., back2, :], out=cues[..., 10, :, :])
    np.abs(phasor[..., 1:] - phasor[..., :-1], out=cues[..., 11, :, 1:])
    cues[..., 11, :, 0] = 0
    cues.clip(-_CUE_LIMIT, _CUE_LIMIT, out=cues)
    return cues, np.concatenate((phasor.real[..., None, :, :], phasor.imag[..., None, :, :]), axis=-3)


def _features_2(step: Spectra, pairing: Pairing = ONE_PAIR) -> tuple[np.ndarray, np.ndarray]:
    """8 cues; and cos, sin and the balance, which runs from -1 to 1 as the power moves to the second channel."""
    first, second, leads = pairing
    spectra = step.spectra[..., 1:, :]
    powers = step.powers[..., 1:, :]
    power0 = powers[..., first, :, :]
    power1 = powers[..., second, :, :]
    rtfs = spectra[..., second, :, :] * spectra.conj()[..., first, :, :]
    rtfs *= 1 / np.sqrt(power0 * power1)
    balances = (power1 - power0) / (power0 + power1)
    batch = powers.shape[:-3]

    cues = np.empty((*batch, 8, STEP_FRAMES, BINS), np.float32)
    levels = cues[..., :4, :, :]
    levels[..., 0, :, :] = np.exp(np.add.reduce(np.log(step.means[..., 2, -1:, :]), -1, keepdims=True) / BINS)
    levels[..., 1, :, :] = _FLOOR_MARGIN * step.floor[..., None, :]
    levels[..., 2:, :, :] = step.means[..., :2, :-1, :]
    np.log(np.divide(np.add.reduce(powers[..., 2:, :], -3, keepdims=True), levels, out=levels), out=levels)
    levels *= 0.4
    levels.clip(-_CUE_LIMIT, _CUE_LIMIT, out=levels)

    rtf = rtfs[..., leads, :, :]
    balance = balances[..., leads, :, :]
    count = rtf.shape[-3]
    phasor = rtf[..., 2:, :]
    changes = (
        cues[..., 4:, None, :, :] if count == 1 else np.empty((*batch, 4, count, STEP_FRAMES, BINS), "f")
    )
    np.abs(balance[..., 2:, :] - balance[..., 1:-1, :], out=changes[..., 0, :, :, :])
    np.abs(phasor - rtf[..., 1:-1, :], out=changes[..., 1, :, :, :])
    np.abs(phasor - rtf[..., :-2, :], out=changes[..., 2, :, :, :])
    # Over the frames end to end, which is quicker. The first bin has no lower neighbour.
    run = rtf.reshape(*rtf.shape[:-2], -1)
    changes[..., 3, :, :, :] = np.abs(run[..., 2 * BINS :] - run[..., 2 * BINS - 1 : -1]).reshape(
        phasor.shape
    )
    if count > 1:
        np.multiply(np.add.reduce(changes, -3), 1 / count, out=cues[..., 4:, :, :])
    cues[..., 7, :, 0] = 0
    kinds = rtfs.real[..., 2:, :], rtfs.imag[..., 2:, :], balances[..., 2:, :]
    return cues, np.concatenate(kinds, axis=-3)


class FeatureSet(NamedTuple):
    """One way from a step to a network's inputs. Stored models depend on it, so it never changes: add another.

    `extract` gives `cues (..., cues, STEP_FRAMES, BINS)`, which tell how far to trust a bin and depend on neither
    gain nor direction, and `phasors (..., phasors, STEP_FRAMES, BINS)`, which do depend on the direction. These
    begin with the cos and sin of the RTF phase: the phase of channel 1 less that of channel 0. Given a `Pairing`,
    each kind of phasor comes once for each pair.
    """

    cues: int
    phasors: int
    extract: Callable[..., tuple[np.ndarray, np.ndarray]]

    @property
    def settings(self) -> dict[str, int | str]:
        """How a model's metadata names it."""
        return {
            "rate_hz": RATE_HZ,
            "frame_samples": FRAME_SAMPLES,
            "hop_samples": HOP_SAMPLES,
            "taper": "hamming",
            "step_frames": STEP_FRAMES,
            "window_steps": WINDOW_STEPS,
            "cues": self.cues,
        }


FEATURES_1 = FeatureSet(12, 2, _features_1)  # of the paper's networks, and of all models of format 1
FEATURES_2 = FeatureSet(8, 3, _features_2)
FEATURE_SETS = (FEATURES_1, FEATURES_2)
