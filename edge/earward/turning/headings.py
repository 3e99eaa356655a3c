"""The headings that have been given, and from them the heading at any moment."""

import math
from bisect import bisect_left, bisect_right

from earward.errors import SettingsError

# These are choices, not measurements.
STALE_S = 2.0  # without a heading, after which the last one is no longer believed
_LONGEST_FORECAST_S = 0.3  # for which a turn is taken to go on beyond the last heading
_RATE_SPAN_S = 0.1  # The rate of turn is taken over at least this time, since headings may come in bursts.
_KEPT_S = 5.0


class Headings:
    """Times are seconds of audio. Headings may be added in any order."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._headings_deg: list[float] = []  # unwrapped

    def add(self, t: float, heading_deg: float) -> None:
        """From its neighbour in time, the turn is taken to have gone the shorter way round."""
        if not (math.isfinite(t) and math.isfinite(heading_deg)):
            raise SettingsError(
                f"The heading {heading_deg} at {t} s is not a number. Give degrees and seconds."
            )
        index = bisect_left(self._times_s, t)
        near_deg = self._headings_deg[max(index - 1, 0)] if self._times_s else 0.0
        replaced = slice(index, bisect_right(self._times_s, t))
        self._times_s[replaced] = [t]
        self._headings_deg[replaced] = [near_deg + math.remainder(heading_deg - near_deg, 360)]

    def at(self, t: float) -> float | None:
        """Unwrapped. None if there is none near that time. A single heading is a fixed one, and holds for ever."""
        times_s = self._times_s
        headings_deg = self._headings_deg
        if len(times_s) == 1:
            return headings_deg[0]
        if not times_s or not times_s[0] - STALE_S <= t <= times_s[-1] + STALE_S:
            return None
        if t <= times_s[0]:
            return headings_deg[0]
        later = bisect_left(times_s, t)
        earlier = later - 1
        if later == len(times_s):
            later -= 1
            earlier = max(bisect_right(times_s, times_s[later] - _RATE_SPAN_S) - 1, 0)
            has_resumed = times_s[later] - times_s[earlier] > STALE_S
            t = min(t, times_s[later] + (0 if has_resumed else _LONGEST_FORECAST_S))
        span_s = max(times_s[later] - times_s[earlier], _RATE_SPAN_S if t > times_s[later] else 0)
        return (
            headings_deg[later]
            + (headings_deg[later] - headings_deg[earlier]) * (t - times_s[later]) / span_s
        )

    def forget_before(self, t: float) -> None:
        """Drop those that no moment from `t` on needs. It waits until they are half of all, to keep the time linear."""
        count = bisect_left(self._times_s, t - _KEPT_S) - 2
        if count > len(self._times_s) // 2:
            del self._times_s[:count]
            del self._headings_deg[:count]
