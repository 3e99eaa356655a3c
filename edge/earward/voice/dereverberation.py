"""Takes out late reverberation by weighted prediction error (WPE), online.

In each bin, what earlier frames of all microphones predict of this frame is the room's ringing, and is subtracted.
"""

import numpy as np

from earward.framing import STEP_S, STEP_SAMPLES

_HOP_SAMPLES = 256
LAG_SAMPLES = _HOP_SAMPLES
_FRAMES = STEP_SAMPLES // _HOP_SAMPLES
_BINS = _HOP_SAMPLES + 1
_TAPER = np.sin(np.pi * np.arange(2 * _HOP_SAMPLES) / (2 * _HOP_SAMPLES)).astype(np.float32)

# Set by hand, and tried on the scenes of `benchmarks/voice.py --split train`.
_NEAREST_FRAME = 2  # It is the first that shares no sample with the frame that is predicted.
_PREDICTORS = 16  # of each bin: microphones times earlier frames
_KEPT = 1 - STEP_S / 10.0  # in a step: a memory of 10 s
_SOLVE_EVERY = 3  # steps
_FEWEST_STEPS = 9  # A filter from fewer frames adds more than it takes out.
_QUIETEST = 0.1  # of a bin's mean power. A frame that is quieter counts no more for it.
_RIDGE = 1e-4  # of the predictors' mean power
_YOUNG_RIDGE = 0.2  # more of it, over the square of the steps so far
_LEAST_RIDGE = 1e-6  # for a bin that has had no sound
_TINY = np.float32(1e-16)


class Dereverberator:
    """What it gives is `LAG_SAMPLES` behind what it takes."""

    def __init__(self, microphones: int) -> None:
        self._taps = max(_PREDICTORS // microphones, 2)
        predictors = self._taps * microphones
        self._sums = np.zeros((_BINS, predictors, predictors + microphones), np.complex64)
        self._filters = np.zeros((_BINS, predictors, microphones), np.complex64)
        self._mean_power = np.zeros(_BINS, np.float32)
        self._unlearned: list[np.ndarray] = []
        self._steps = 0
        self._earlier = np.zeros((_BINS, self._taps + _NEAREST_FRAME - 1, microphones), np.complex64)
        self._last_hop: np.ndarray = np.zeros((microphones, _HOP_SAMPLES), np.float32)
        self._unfinished: np.ndarray = np.zeros_like(self._last_hop)

    def push(self, samples: np.ndarray, is_bypassed: bool = False) -> np.ndarray:
        """`(microphones, STEP_SAMPLES)` in and out. While it is bypassed it only delays them, and learns nothing."""
        heard = self._analyse(samples)
        frames = np.concatenate((self._earlier, heard), axis=1)
        self._earlier = frames[:, _FRAMES:]
        if is_bypassed or not heard.any():
            return self._synthesise(heard)
        rows = np.concatenate([*(frames[:, tap : tap + _FRAMES] for tap in range(self._taps)), heard], axis=2)
        dry = heard - rows[..., : -len(samples)] @ self._filters
        heard_power = np.einsum("bfm,bfm->bf", heard.view(np.float32), heard.view(np.float32))
        dry_power = np.einsum("bfm,bfm->bf", dry.view(np.float32), dry.view(np.float32))
        self._note(rows, np.minimum(dry_power, heard_power))
        # A stale filter can add sound, as when the talker changes. So no bin may come out louder than it went in.
        dry *= np.sqrt(np.minimum(heard_power / (dry_power + _TINY), 1))[..., None]
        return self._synthesise(dry)

    def _note(self, rows: np.ndarray, powers: np.ndarray) -> None:
        """Take `(bins, frames, predictors + microphones)`, and the `(bins, frames)` by which WPE divides them."""
        self._steps += 1
        self._mean_power += max(1 - _KEPT, 1 / self._steps) * (powers.mean(axis=1) - self._mean_power)
        floor = _QUIETEST * self._mean_power[:, None] + _TINY
        weighted = rows.view(np.float32) * (1 / np.sqrt(powers + floor))[..., None]
        self._unlearned.append(weighted.view(np.complex64))
        if len(self._unlearned) == _SOLVE_EVERY:
            self._solve(np.concatenate(self._unlearned, axis=1))
            self._unlearned = []

    def _solve(self, rows: np.ndarray) -> None:
        count = self._filters.shape[1]
        self._sums *= np.float32(_KEPT**_SOLVE_EVERY)
        self._sums += rows[..., :count].conj().swapaxes(1, 2) @ rows
        if self._steps < _FEWEST_STEPS:
            return
        products = self._sums[..., :count].copy()
        diagonal = np.einsum("bii->bi", products)
        ridge = _RIDGE + _YOUNG_RIDGE / self._steps**2
        diagonal += ridge * diagonal.real.mean(axis=1, keepdims=True) + _LEAST_RIDGE
        self._filters = np.linalg.solve(products, self._sums[..., count:])

    def _analyse(self, samples: np.ndarray) -> np.ndarray:
        """To `(bins, frames, microphones)`."""
        hops = np.concatenate((self._last_hop, samples), axis=1).reshape(len(samples), -1, _HOP_SAMPLES)
        self._last_hop = hops[:, -1]
        frames = np.concatenate((hops[:, :-1], hops[:, 1:]), axis=2)
        return np.ascontiguousarray(np.fft.rfft(frames * _TAPER, norm="forward").T)

    def _synthesise(self, spectra: np.ndarray) -> np.ndarray:
        frames = np.fft.irfft(spectra.T, norm="forward") * _TAPER
        hops = frames[..., :_HOP_SAMPLES].copy()
        hops[:, 0] += self._unfinished
        hops[:, 1:] += frames[:, :-1, _HOP_SAMPLES:]
        self._unfinished = frames[:, -1, _HOP_SAMPLES:]
        return hops.reshape(len(hops), STEP_SAMPLES)
