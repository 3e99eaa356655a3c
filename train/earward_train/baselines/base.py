"""What all baselines share."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from earward.hardware.array import Array
from earward.tools.datasets.dataset import DELAY_LAWS

DEGREE_GRID = np.arange(-90.0, 91.0)


@dataclass(frozen=True)
class Microphones:
    """What a baseline is told about the pair, or the array."""

    spacing_m: float
    delay_law: str = "free-field"  # or "head"
    array: Array | None = None  # of more than two, which is steered as if it were bare

    def delay_s(self, azimuth_deg: ArrayLike) -> np.ndarray:
        """How much earlier channel 1 hears a source than channel 0."""
        return DELAY_LAWS[self.delay_law](azimuth_deg, self.spacing_m)


class Baseline(Protocol):
    """A method that scores candidate angles. Its estimate is the candidate with the highest score."""

    angles_deg: np.ndarray

    def scores(self, windows: np.ndarray) -> np.ndarray:
        """Float32 `(n, microphones, samples)` at 16 kHz, in whole hops of 128, to `(n, len(angles_deg))`."""


def locate(baseline: Baseline, windows: np.ndarray) -> np.ndarray:
    """The estimates `(n,)` in degrees."""
    return baseline.angles_deg[baseline.scores(windows).argmax(axis=1)]
