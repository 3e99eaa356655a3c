"""Front or back, for microphones in a line that turn.

Each sound may come from two bearings. As the array turns, the true one stays where it is, and the mirror image moves
twice as fast as the array. So the true one is that which has been heard under more headings.
"""

import numpy as np

from earward.framing import STEP_S
from earward.hardware.rotation import folded
from earward.inference.posterior import CIRCLE_DEG, HALF_CIRCLE_DEG, AngleGrid

# Set by hand, and tried on the scenes of `benchmarks/turning.py --split train`.
_HEADINGS = 48  # around the circle
_NEAR_DEG = 10.0
_RISE = 0.6  # of the way to 1, for a step that is sure of its direction
_MEMORY_S = 60.0
_LEAST_LEAD = 0.5  # of a heading, by which the back must be ahead


class Sides:
    """Headings and bearings are in the model's sense of rotation."""

    def __init__(self, grid: AngleGrid) -> None:
        self._angles_deg = grid.angles_deg
        apart = grid.apart_deg(grid.angles_deg[:, None], grid.angles_deg) / _NEAR_DEG
        self._near = np.exp(-(np.minimum(apart, 2.5) ** 4) / 2).astype(np.float32)
        self._heard = np.zeros((_HEADINGS, len(CIRCLE_DEG)), np.float32)
        self._support = np.zeros(len(CIRCLE_DEG), np.float32)  # by bearing, summed over the headings
        self._heard_at = 0.0

    def hear(self, probabilities: np.ndarray, heading_deg: float, t: float) -> None:
        """Take those of the grid's angles in one step."""
        kept = np.exp(-min(max(t - self._heard_at, STEP_S) / _MEMORY_S, 10))
        self._heard_at = t
        self._heard *= kept
        self._heard += 1e-9  # Denormal numbers are slow.
        by_bearing = np.interp(folded(CIRCLE_DEG - heading_deg), self._angles_deg, probabilities @ self._near)
        row = self._heard[round(heading_deg * _HEADINGS / 360) % _HEADINGS]
        row += (1 - row) * _RISE * by_bearing**2
        self._support = self._heard.sum(axis=0)

    def at(self, heading_deg: float) -> np.ndarray:
        """For each of `HALF_CIRCLE_DEG`, whether a sound from there is behind. Until that shows, none is."""
        bearings_deg = heading_deg + np.array([HALF_CIRCLE_DEG, 180 - HALF_CIRCLE_DEG])
        front, back = np.interp(bearings_deg, CIRCLE_DEG, self._support, period=360)
        return back > front + _LEAST_LEAD
