"""A talker's place and speed, by a Kalman filter. Times are in steps."""

import math

from earward.inference.posterior import AngleGrid

# Set by hand, unless a line says otherwise. `benchmarks/talkers.py --split train` shows their effect.
_FIRST_DOUBT_DEG = 4.0
MOST_DOUBT_DEG = 6.0
_FASTEST_DEG = 5.0
_STOPPING = 0.7  # from step to step


class KalmanFilter:
    def __init__(self, grid: AngleGrid, azimuth_deg: float, speed_doubt_deg: float) -> None:
        self._grid = grid
        self.azimuth_deg = azimuth_deg
        self._speed_deg = 0.0
        # The variance of the place, its covariance with the speed, and the variance of that.
        self._place = _FIRST_DOUBT_DEG**2
        self._both = 0.0
        self._speed = speed_doubt_deg**2

    @property
    def doubt_deg(self) -> float:
        return min(self._place**0.5, MOST_DOUBT_DEG)

    def advance(self, acceleration_deg: float, walks_on: bool) -> None:
        """One step, in which the speed may change by about `acceleration_deg`."""
        self.azimuth_deg = self._grid.confined(self.azimuth_deg + self._speed_deg)
        kept = 1.0 if walks_on else _STOPPING
        self._place += 2 * self._both + self._speed
        self._both = kept * (self._both + self._speed)
        self._speed = kept**2 * self._speed + acceleration_deg**2
        self._speed_deg *= kept

    def correct(self, heard_deg: float, variance: float) -> None:
        """They were heard there, with this variance."""
        total = self._place + variance
        miss_deg = math.remainder(heard_deg - self.azimuth_deg, 360)
        self.azimuth_deg = self._grid.confined(self.azimuth_deg + self._place / total * miss_deg)
        self._speed_deg = min(
            max(self._speed_deg + self._both / total * miss_deg, -_FASTEST_DEG), _FASTEST_DEG
        )
        self._speed -= self._both**2 / total
        self._place = self._place * variance / total
        self._both = self._both * variance / total
