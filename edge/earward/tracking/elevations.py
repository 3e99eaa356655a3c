"""How high the talkers are. Each azimuth keeps its own, so that one talker's does not leak into the next."""

import numpy as np

from earward.hardware.rotation import Rotation
from earward.inference.posterior import AngleGrid

# A choice: just under the 10 degrees that count as the same direction.
_NEAR_DEG = 8.0


class Elevations:
    """A running mean over about `memory` windows, each weighted by how likely it finds that azimuth."""

    def __init__(self, grid: AngleGrid, memory: float) -> None:
        self._kept = 1 - 1 / memory
        self._angles_deg = grid.angles_deg
        self._cell_deg = 360 / len(grid.angles_deg)
        # Only circles have elevations.
        cells_deg = np.arange(len(grid.angles_deg))[:, None] * self._cell_deg - 180
        self._near = (np.abs(grid.offsets_deg(grid.angles_deg, cells_deg)) < _NEAR_DEG).astype(np.float32)
        self._sums: np.ndarray | None = None

    def hear(self, probabilities: np.ndarray, elevations_deg: np.ndarray | None) -> None:
        if elevations_deg is not None:
            weights = probabilities + np.float32(1e-9)
            earlier = 0 if self._sums is None else self._sums * self._kept ** np.minimum(30 * weights, 1)
            self._sums = earlier + np.array((weights * elevations_deg, weights))

    def turn(self, rotation: Rotation) -> None:
        if self._sums is not None:
            self._sums = rotation.carried(self._sums, self._angles_deg)

    def at(self, azimuth_deg: float) -> float | None:
        """None for microphones in a line."""
        if self._sums is None:
            return None
        total, weight = self._sums.dot(
            self._near[round((azimuth_deg + 180) / self._cell_deg) % len(self._near)]
        ).tolist()
        return total / weight
