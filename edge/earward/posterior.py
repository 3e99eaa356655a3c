"""From probabilities on a grid of angles to one continuous angle and its confidence."""

import numpy as np

TOLERANCE_DEG = 10.0


class AngleGrid:
    """A model's ascending angles. Each one's probability is spread evenly over the cell around it."""

    def __init__(self, angles_deg: np.ndarray) -> None:
        self.angles_deg = np.asarray(angles_deg, dtype=float)
        middles = (self.angles_deg[1:] + self.angles_deg[:-1]) / 2
        first, last = 2 * self.angles_deg[0] - middles[0], 2 * self.angles_deg[-1] - middles[-1]
        self._edges_deg = np.concatenate(([first], middles, [last]))

    def locate(self, probabilities: np.ndarray) -> tuple[float, float]:
        """The median angle, which minimises the absolute error, and the probability within 10 degrees of it."""
        cumulative = np.zeros(len(self._edges_deg))
        np.add.accumulate(probabilities, out=cumulative[1:])
        median = float(np.interp(cumulative[-1] / 2, cumulative, self._edges_deg))
        median = min(max(median, -90.0), 90.0)
        low, high = np.interp((median - TOLERANCE_DEG, median + TOLERANCE_DEG), self._edges_deg, cumulative)
        return median, float((high - low) / cumulative[-1])
