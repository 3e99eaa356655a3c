"""The baselines on a whole array: every pair's correlation is added up, and the peak over all directions is taken."""

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array, Shape, unit_vectors
from earward.hardware.geometry import SOUND_SPEED_M_S, steering
from earward.inference.features import stft
from earward_train.baselines.weighted_srp import Weighting

_LAGS_PER_SECOND = 64 * RATE_HZ
_ELEVATIONS_DEG = {Shape.LINE: np.zeros(1), Shape.FLAT: np.arange(0.0, 89, 2)}
_ANY_ELEVATIONS_DEG = np.arange(-60.0, 89, 3)


class ArraySrp:
    """SRP-PHAT, with a `weighting` of the bins or without. Set `background` for each recording if it has one."""

    def __init__(self, array: Array, angles_deg: np.ndarray, weighting: Weighting | None = None) -> None:
        self.angles_deg = angles_deg
        self._weighting = weighting
        self.background: np.ndarray | float = 0.0
        self.elevations_deg = np.empty((0, len(angles_deg)))  # at which each of the last `scores` was found
        self._pairs = np.triu_indices(len(array), 1)
        self._rises_deg = _ELEVATIONS_DEG.get(array.shape, _ANY_ELEVATIONS_DEG)
        vectors = unit_vectors(angles_deg[:, None], self._rises_deg)
        self._ruled_out = np.where(
            (vectors[:, 0] @ array.axis < -1e-6) & (array.shape is Shape.UPRIGHT), np.inf, 0
        )
        self._baselines_m = array.positions_m[self._pairs[1]] - array.positions_m[self._pairs[0]]
        lags = np.rint(
            self._baselines_m @ vectors.reshape(-1, 3).T / SOUND_SPEED_M_S * _LAGS_PER_SECOND
        ).astype(int)
        self._lags_s = np.arange(lags.min(), lags.max() + 1) / _LAGS_PER_SECOND
        self._places = lags - lags.min()
        self._undo = steering(self._lags_s).astype(np.complex64).view(np.float32)

    def _correlations(self, windows: np.ndarray) -> np.ndarray:
        """`(pairs, lags, n)`."""
        spectra = stft(windows)
        units = spectra / np.maximum(np.abs(spectra), np.float32(1e-14))
        weighted = (
            units * self._weighting.weights(spectra, self.background)[:, None] if self._weighting else units
        )
        pooled = [
            (weighted[:, second] * units[:, first].conj()).sum(axis=1)
            for first, second in zip(*self._pairs, strict=True)
        ]
        return self._undo @ np.array(pooled, np.complex64).view(np.float32).swapaxes(1, 2)

    def scores(self, windows: np.ndarray) -> np.ndarray:
        steered = np.zeros((self._places.shape[1], len(windows)), np.float32)
        for correlation, places in zip(self._correlations(windows), self._places, strict=True):
            steered += correlation[places]
        steered = steered.reshape(len(self.angles_deg), -1, len(windows))
        self.elevations_deg = self._rises_deg[steered.argmax(axis=1)].T
        return steered.max(axis=1).T - self._ruled_out


class ArrayGcc(ArraySrp):
    """The usual script: each pair's own peak, and the direction that fits those delays best."""

    def _correlations(self, windows: np.ndarray) -> np.ndarray:
        reaches_s = np.linalg.norm(self._baselines_m, axis=1)[:, None, None] / SOUND_SPEED_M_S
        lags_s = self._lags_s[:, None]
        peaks = np.where(np.abs(lags_s) <= reaches_s, super()._correlations(windows), -np.inf).argmax(axis=1)
        return -np.square((lags_s - self._lags_s[peaks][:, None]) * RATE_HZ, dtype=np.float32)
