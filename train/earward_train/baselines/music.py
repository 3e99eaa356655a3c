"""Multiple signal classification, for one source."""

import numpy as np

from earward.framing import FREQUENCIES_HZ
from earward.hardware.geometry import steering
from earward.inference.features import stft
from earward_train.baselines.base import DEGREE_GRID, Microphones

# Lower bins have wide peaks that blur the sum. Without the normalisation a few bins decide alone.
BAND = FREQUENCIES_HZ > 500


class Music:
    """pyroomacoustics' `MUSIC` with `frequency_normalization`, for two microphones and many windows."""

    def __init__(self, microphones: Microphones, angles_deg: np.ndarray = DEGREE_GRID) -> None:
        self.angles_deg = angles_deg
        phasors = steering(microphones.delay_s(angles_deg)).T[BAND]
        self._steering = np.stack((phasors.real, phasors.imag), axis=1)

    def scores(self, windows: np.ndarray) -> np.ndarray:
        spectra = stft(windows)[..., BAND].astype(complex)
        powers = (spectra.real**2 + spectra.imag**2).sum(axis=2)
        cross = (spectra[:, 1] * spectra[:, 0].conj()).sum(axis=1)
        # With two microphones, the part of a steering vector in the noise subspace has a closed form:
        # 1 - 2 Re(cross conj(steering)) / (the gap between the two eigenvalues).
        cross *= 2 / np.maximum(np.hypot(powers[:, 0] - powers[:, 1], 2 * np.abs(cross)), 1e-300)
        in_noise = np.stack((cross.real.T, cross.imag.T), axis=2) @ self._steering  # (bins, windows, angles)
        np.subtract(1 + 1e-12, in_noise, out=in_noise)
        return np.divide(in_noise.min(axis=2, keepdims=True), in_noise, out=in_noise).mean(axis=0)
