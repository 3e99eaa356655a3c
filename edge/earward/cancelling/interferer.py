"""A loudspeaker that never moves. Its way to the microphones, echoes and all, is learned from its own sound."""

import numpy as np

from earward.cancelling.long_frames import BINS, power
from earward.cancelling.noise_floor import NoiseFloor, spread_over_time

# Set by hand, unless a line says otherwise. `benchmarks/loudspeakers.py --split train` shows their effect.
_MEMORY_STEPS = 200
_READY_STEPS = 25
_RINGING = 0.7  # from frame to frame
_OUTLIER = 6.0  # A bin that it misses by more than this, times the usual, teaches it less.
_TINY = np.float32(1e-20)


class InterfererModel:
    """In each bin, its sound is nearly a multiple of one vector over the microphones."""

    def __init__(self, microphones: int) -> None:
        self._vector = np.full((microphones, BINS), microphones**-0.5, np.complex64)
        self._covariance = np.zeros((microphones, microphones, BINS), np.complex64)
        self._sums = np.zeros((2, BINS), np.float32)  # of what is left over, and of the power that causes it
        self._ringing = np.zeros(BINS, np.float32)
        self._floor = NoiseFloor()
        self._steps = 0

    @property
    def is_known(self) -> bool:
        return self._steps >= _READY_STEPS

    def surprise(self, spectra: np.ndarray) -> np.ndarray:
        """For `(frames, microphones, BINS)`: what is left of each bin without it, over what it usually leaves."""
        self._spectra = spectra
        along = power((spectra * self._vector.conj()).sum(axis=1))
        self._left = np.maximum(power(spectra).sum(axis=1) - along, 0)
        self._cause = spread_over_time(along, self._ringing, _RINGING) + _TINY
        self._ringing = self._cause[-1]
        self._noise = self._floor.follow(self._left)
        share = (self._sums[0] + 1e-3) / (self._sums[1] + 1e-3)
        self._surprise = self._left / (share * self._cause + self._noise)
        return self._surprise

    def learn(self) -> None:
        """The last step was its own. Loud and quiet moments count alike, unless they sink into the noise."""
        self._steps += 1
        kept = np.float32(1 - 1 / min(_MEMORY_STEPS, self._steps / 2 + 2))
        weights = 1 / (self._cause + self._left + 30 * self._noise) / np.maximum(self._surprise / _OUTLIER, 1)
        weighted = self._spectra * weights[:, None]
        self._covariance *= kept
        for frame, other in zip(weighted, self._spectra.conj(), strict=True):
            self._covariance += frame[:, None] * other
        self._sums *= kept
        self._sums += (weights * (np.maximum(self._left - self._noise, 0), self._cause)).sum(axis=1)
        vector = (self._covariance * self._vector).sum(axis=1) + np.float32(1e-12) * self._vector
        self._vector = vector / np.sqrt(power(vector).sum(axis=0) + np.float32(1e-30))
