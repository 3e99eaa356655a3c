"""pyroomacoustics' own SRP-PHAT and MUSIC, one window a call: what the fast versions are tested against."""

from typing import Literal

import numpy as np
import pyroomacoustics

from earward.framing import BINS, FRAME_SAMPLES, RATE_HZ
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.inference.features import stft
from earward_train.baselines.base import DEGREE_GRID, Microphones
from earward_train.baselines.music import BAND


class Pyroomacoustics:
    """`locate(spectra(window))` is one estimate; `locate` alone is the library's call."""

    def __init__(
        self,
        method: Literal["SRP", "NormMUSIC"],
        microphones: Microphones,
        angles_deg: np.ndarray = DEGREE_GRID,
    ) -> None:
        # The library knows only the free field, so each candidate goes where a free pair has the same delay.
        longest_s = float(microphones.delay_s(90))
        positions_m = np.array([[-0.5, 0.5], [0, 0]]) * longest_s * SOUND_SPEED_M_S
        self._descending_deg = np.sort(angles_deg)[::-1]
        from_axis_rad = np.arccos(microphones.delay_s(self._descending_deg) / longest_s)
        self._doa = pyroomacoustics.doa.algorithms[method](
            positions_m, RATE_HZ, FRAME_SAMPLES, c=SOUND_SPEED_M_S, num_src=1, azimuth=from_axis_rad
        )
        self._bins = np.arange(1, BINS + 1)[slice(None) if method == "SRP" else BAND]

    @staticmethod
    def spectra(window: np.ndarray) -> np.ndarray:
        """`(2, samples)` to the library's `(2, bins from 0 Hz, frames)`."""
        return np.pad(stft(window), ((0, 0), (0, 0), (1, 0))).transpose(0, 2, 1).astype(complex)

    def locate(self, spectra: np.ndarray) -> float:
        """The best candidate, in degrees. The window must not be digital silence, which has no peak."""
        self._doa.locate_sources(spectra, freq_bins=self._bins)
        return float(self._descending_deg[self._doa.src_idx[0]])
