"""Generalised cross-correlation with the phase transform, interpolated four times: the usual script."""

import numpy as np
from scipy import fft

from earward.framing import RATE_HZ
from earward_train.baselines.base import Microphones

_INTERPOLATION = 4


class GccPhat:
    """One transform of the whole window. The candidates are the lags that the spacing allows."""

    def __init__(self, microphones: Microphones) -> None:
        reach = round(float(microphones.delay_s(90)) * RATE_HZ * _INTERPOLATION)
        self._lags = np.arange(-reach, reach + 1)
        fine_deg = np.linspace(-90, 90, 1801)
        self.angles_deg = np.interp(
            self._lags / (RATE_HZ * _INTERPOLATION), microphones.delay_s(fine_deg), fine_deg
        )

    def scores(self, windows: np.ndarray) -> np.ndarray:
        size = fft.next_fast_len(windows.shape[-1] + len(self._lags), real=True)
        spectra = fft.rfft(windows, size)
        cross = spectra[:, 0] * spectra[:, 1].conj()
        cross /= np.maximum(np.abs(cross), np.float32(1e-28))
        return fft.irfft(cross, size * _INTERPOLATION)[:, self._lags]
