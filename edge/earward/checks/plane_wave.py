"""Whether the delays of all an array's pairs agree on one sound that passes a larger shape, as on a housing."""

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.hardware.geometry import SOUND_SPEED_M_S

# A wave that creeps around a rigid ball misses the best plane wave by up to 0.15 of the longest delay. The rest is
# for unequal ports, and for the rounding of a lag.
_MISFIT_SHARE = 0.2
_MISFIT_SAMPLES = 0.4
_ROUNDS = 4


class PlaneWaveFit:
    """One pair says little of a housing: between neighbours, the way around can be twice the straight one."""

    def __init__(self, array: Array) -> None:
        first, second = array.pairs.T
        samples_per_m = RATE_HZ / SOUND_SPEED_M_S
        self._baselines = (array.positions_m[second] - array.positions_m[first]) * samples_per_m
        self._tolerance_samples = _MISFIT_SHARE * array.span_m * samples_per_m + _MISFIT_SAMPLES
        self._is_in_pair = (np.arange(len(array))[:, None, None] == array.pairs).any(axis=2)

    def growth(self, leads_samples: np.ndarray) -> float | None:
        """The delays over those of the geometry, for a talker who is level with it. None if no shape explains them.

        Here and there a pair may miss, having heard an echo. But every microphone must fit with most of its partners.
        """
        weights = np.ones(len(leads_samples))
        for _ in range(_ROUNDS):  # iteratively reweighted least squares
            # A depth that is too thin to tell anything is left out.
            slowness = np.linalg.lstsq(self._baselines * weights[:, None], leads_samples * weights, 0.04)[0]
            misfits = np.abs(leads_samples - self._baselines @ slowness) / self._tolerance_samples
            weights = 1 / np.maximum(misfits, 1)
        missed_shares = self._is_in_pair @ (misfits > 1).astype(float) / self._is_in_pair.sum(axis=1)
        return float(np.linalg.norm(slowness)) if missed_shares.max() < 0.5 else None
