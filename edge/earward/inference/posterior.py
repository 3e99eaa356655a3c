"""From probabilities on a grid of angles to one continuous angle and its confidence."""

import numpy as np

TOLERANCE_DEG = 10.0


class AngleGrid:
    """A model's ascending angles. Half of each one's probability is spread over either side of its cell."""

    def __init__(self, angles_deg: np.ndarray) -> None:
        angles = self.angles_deg = np.asarray(angles_deg, dtype=float)
        padded = np.concatenate(([2 * angles[0] - angles[1]], angles, [2 * angles[-1] - angles[-2]]))
        places = np.arange(2 * len(angles) + 1) / 2  # cell edges and the angles between them
        self._knots_deg = np.interp(places + 0.5, np.arange(len(padded)), padded)
        self._accumulate = np.clip(places - np.arange(len(angles))[:, None], 0, 1).astype(np.float32)

    def locate(self, probabilities: np.ndarray) -> tuple[float, float]:
        """The median angle, which minimises the absolute error, and the probability within 10 degrees."""
        cumulative = probabilities.dot(self._accumulate).astype(float)
        median = float(np.interp(cumulative[-1] / 2, cumulative, self._knots_deg))
        median = min(max(median, -90.0), 90.0)
        low, high = np.interp((median - TOLERANCE_DEG, median + TOLERANCE_DEG), self._knots_deg, cumulative)
        return median, min(max(float((high - low) / cumulative[-1]), 0.0), 1.0)
