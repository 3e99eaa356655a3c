"""Steered response power with the phase transform, over the full band."""

import numpy as np

from earward.hardware.geometry import steering
from earward.inference.features import stft
from earward_train.baselines.base import DEGREE_GRID, Microphones


class SrpPhat:
    """pyroomacoustics' `SRP` for two microphones, as one matrix product over many windows."""

    def __init__(self, microphones: Microphones, angles_deg: np.ndarray = DEGREE_GRID) -> None:
        self.angles_deg = angles_deg
        self._steering = steering(microphones.delay_s(angles_deg)).conj().T

    def scores(self, windows: np.ndarray) -> np.ndarray:
        spectra = stft(windows)
        cross = spectra[:, 1] * spectra[:, 0].conj()
        phasors = cross / np.maximum(np.abs(cross), np.float32(1e-28))
        return (phasors.sum(axis=1, dtype=complex) @ self._steering).real
