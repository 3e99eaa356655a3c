"""The paper's RTF-1NN: the labelled angle whose averaged relative transfer function is nearest."""

from collections.abc import Iterable

import numpy as np

from earward.errors import DatasetError
from earward.inference.features import stft


class RtfNearest:
    """Learns from batches of `(azimuths_deg (n,), windows (n, microphones, samples))`.

    As in the paper, the magnitude counts. Where a housing shadows the first microphone the RTF is large, and a
    short window's estimate of it so noisy that a small RTF from the other side is nearer. `phase_only` avoids that.
    """

    def __init__(
        self, labelled: Iterable[tuple[np.ndarray, np.ndarray]], *, phase_only: bool = False
    ) -> None:
        self._feature = _rtf_phasors if phase_only else _rtf
        sums: dict[float, np.ndarray] = {}
        for azimuths_deg, windows in labelled:
            for azimuth_deg, spectra in zip(azimuths_deg, _cross_and_power(windows), strict=True):
                sums[azimuth_deg] = sums.get(azimuth_deg, 0) + spectra
        if not sums:
            raise DatasetError(
                "RTF-1NN found no labelled window to learn from. Label spans of 0.42 s or more."
            )
        self.angles_deg = np.array(sorted(sums))
        self._templates = self._feature(np.stack([sums[angle] for angle in self.angles_deg]))

    def scores(self, windows: np.ndarray) -> np.ndarray:
        # Less the squared distance, but for a term that is the same for every angle.
        products = (self._feature(_cross_and_power(windows)) @ self._templates.conj().T).real
        return 2 * products - (np.abs(self._templates) ** 2).sum(axis=1)


def _cross_and_power(windows: np.ndarray) -> np.ndarray:
    """`(n, microphones, BINS)`: the first's power, and each other times its conjugate, summed over the frames."""
    spectra = stft(windows)
    return (spectra * spectra[:, :1].conj()).sum(axis=2, dtype=complex)


def _rtf(sums: np.ndarray) -> np.ndarray:
    return (sums[:, 1:] / np.maximum(sums[:, :1].real, 1e-28)).reshape(len(sums), -1)


def _rtf_phasors(sums: np.ndarray) -> np.ndarray:
    return np.exp(1j * np.angle(_rtf(sums)))
