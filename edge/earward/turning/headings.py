"""The headings that have been given, and from them the heading at any moment."""

import math
from bisect import bisect_left, bisect_right

import numpy as np

# These are choices, not measurements.
STALE_S = 2.0  # without a heading, after which the last one is no longer believed
_FORECAST_S = 0.2  # by which a heading may be later than its stream's period
_STILL_DEG_S = 5.0
_RATE_SPAN_S = 0.1  # The rate of turn is taken over at least this time, since headings may come in bursts.
_KEPT_S = 5.0


class Headings:
    """Times are seconds of audio. Headings may be added in any order."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._headings_deg: list[float] = []  # unwrapped

    def add(self, t: float, heading_deg: float) -> None:
        """From its neighbour in time, the turn is taken to have gone the shorter way round."""
        index = bisect_left(self._times_s, t)
        near_deg = self._headings_deg[max(index - 1, 0)] if self._times_s else 0.0
        replaced = slice(index, bisect_right(self._times_s, t))
        self._times_s[replaced] = [t]
        self._headings_deg[replaced] = [near_deg + math.remainder(heading_deg - near_deg, 360)]

    def is_stale(self, t: float) -> bool:
        """A single heading is a fixed one, and holds for ever."""
        return len(self._times_s) > 1 and t > self._times_s[-1] + STALE_S

    def at(self, t: float) -> float | None:
        """Unwrapped. None if it is not known."""
        times_s = self._times_s
        if len(times_s) == 1:
            return self._headings_deg[0]
        if not times_s or t < times_s[0] - _FORECAST_S or self.is_stale(t):
            return None
        later = bisect_left(times_s, t)
        if later == len(times_s):
            return self._forecast(t)
        around = slice(max(later - 1, 0), later + 1)
        return float(np.interp(t, times_s[around], self._headings_deg[around]))

    def _forecast(self, t: float) -> float | None:
        """A turn goes on until the next heading is overdue. Where the head then stopped, nobody knows."""
        last_s = self._times_s[-1]
        last_deg = self._headings_deg[-1]
        earlier = max(bisect_right(self._times_s, last_s - _RATE_SPAN_S) - 1, 0)
        span_s = max(last_s - self._times_s[earlier], _RATE_SPAN_S)
        speed_deg_s = (last_deg - self._headings_deg[earlier]) / span_s
        if span_s > STALE_S:  # They have only just resumed.
            return last_deg
        if t - last_s <= span_s + _FORECAST_S:
            return last_deg + speed_deg_s * (t - last_s)
        return last_deg if abs(speed_deg_s) < _STILL_DEG_S else None

    def forget_before(self, t: float) -> None:
        """Drop those that no moment from `t` on needs. It waits until they are half of all, to keep the time linear."""
        count = bisect_left(self._times_s, t - _KEPT_S) - 2
        if count > len(self._times_s) // 2:
            del self._times_s[:count]
            del self._headings_deg[:count]
