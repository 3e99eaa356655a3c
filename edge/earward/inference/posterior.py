"""From probabilities on a grid of angles to one continuous angle and its confidence."""

import numpy as np
from numpy.typing import ArrayLike

from earward.hardware.array import wrapped

TOLERANCE_DEG = 10.0
HALF_CIRCLE_DEG = np.linspace(-90, 90, 73)
CIRCLE_DEG = np.linspace(-180, 180, 144, endpoint=False)
# Near the ends of a line, so many degrees are as hard to tell apart as one straight ahead.
_END_STRETCH = 3.0


class AngleGrid:
    """A model's ascending angles. Half of each one's probability is spread over either side of its cell.

    Angles that go beyond 90 degrees are evenly spaced around the whole circle.
    """

    def __init__(self, angles_deg: np.ndarray) -> None:
        angles = np.asarray(angles_deg, dtype=float)
        self.angles_deg = angles
        self.is_circle = bool(np.abs(angles).max() > 90)
        padded = np.concatenate(([2 * angles[0] - angles[1]], angles, [2 * angles[-1] - angles[-2]]))
        places = np.arange(2 * len(angles) + 1) / 2  # cell edges and the angles between them
        self._knots_deg = np.interp(places + 0.5, np.arange(len(padded)), padded)
        self._accumulate = np.clip(places - np.arange(len(angles))[:, None], 0, 1).astype(np.float32)
        self._near = (np.abs(self.offsets_deg(angles[:, None], angles)) <= TOLERANCE_DEG).astype(np.float32)

    def offsets_deg(self, angles_deg: np.ndarray | float, from_deg: np.ndarray | float) -> np.ndarray:
        """The shorter way round."""
        offsets_deg = np.subtract(angles_deg, from_deg)
        return wrapped(offsets_deg) if self.is_circle else offsets_deg

    def apart_deg(self, angles_deg: np.ndarray | float, from_deg: np.ndarray | float) -> np.ndarray:
        """How far apart the microphones hear them, which near the ends of a line is less than they are."""
        apart_deg = np.abs(self.offsets_deg(angles_deg, from_deg))
        if self.is_circle:
            return apart_deg
        sines = np.abs(np.sin(np.radians(angles_deg)) - np.sin(np.radians(from_deg)))
        return np.maximum(np.degrees(sines), apart_deg / _END_STRETCH)

    def confined(self, angle_deg: float) -> float:
        """Wrapped, or held to the ends."""
        return (angle_deg + 180) % 360 - 180 if self.is_circle else min(max(angle_deg, -90.0), 90.0)

    def locate(self, probabilities: np.ndarray) -> tuple[float, float]:
        """The median angle, which minimises the absolute error, and the probability within 10 degrees."""
        turn_deg = 0.0
        if self.is_circle:  # It is cut open opposite its likeliest part.
            cut = (int(probabilities.dot(self._near).argmax()) + len(probabilities) // 2) % len(probabilities)
            probabilities = np.concatenate((probabilities[cut:], probabilities[:cut]))
            turn_deg = float(self.angles_deg[cut] - self.angles_deg[0])
        cumulative = probabilities.dot(self._accumulate).astype(float)
        median = float(np.interp(cumulative[-1] / 2, cumulative, self._knots_deg))
        median = median if self.is_circle else self.confined(median)
        low, high = np.interp((median - TOLERANCE_DEG, median + TOLERANCE_DEG), self._knots_deg, cumulative)
        return self.confined(median + turn_deg), min(max(float((high - low) / cumulative[-1]), 0.0), 1.0)


def median_deg(angles_deg: ArrayLike, weights: list[float] | None = None) -> float:
    """Of angles that may lie either side of 180 degrees."""
    centre_deg = np.angle(np.average(np.exp(1j * np.radians(angles_deg)), weights=weights), deg=True)
    offsets_deg = wrapped(np.subtract(angles_deg, centre_deg))
    return float(wrapped(centre_deg + np.quantile(offsets_deg, 0.5, weights=weights, method="inverted_cdf")))
