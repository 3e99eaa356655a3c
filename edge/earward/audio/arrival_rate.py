"""The sample rate of a live pipe, by the clock. It tells 44,100 Hz from 48,000, which the sound cannot."""

import numpy as np

USUAL_RATES_HZ = (
    8_000,
    11_025,
    16_000,
    22_050,
    24_000,
    32_000,
    44_100,
    48_000,
    88_200,
    96_000,
    176_400,
    192_000,
)

TOLERANCE = 0.02  # about a quarter of the gap between the closest two of those, which is 8.8 %
_WINDOW_S = 3.0  # a choice: 24 of the bursts of 125 ms in which arecord writes by default
_FEWEST_ARRIVALS = 4


class ArrivalRate:
    """`rate_hz` is a usual rate that two windows in a row have shown: the latest such, or None."""

    def __init__(self) -> None:
        self._times_s: list[float] = []
        self._frames: list[int] = []
        self._last_window_hz: int | None = None
        self.rate_hz: int | None = None

    def note(self, time_s: float, frames: int) -> None:
        """The pipe had run empty after so many frames, until this time. One that never does is not live."""
        self._times_s.append(time_s)
        self._frames.append(frames)
        if time_s - self._times_s[0] < _WINDOW_S or len(self._times_s) < _FEWEST_ARRIVALS:
            return
        slope_hz = np.polyfit(np.subtract(self._times_s, time_s), np.subtract(self._frames, frames), 1)[0]
        window_hz = next((each for each in USUAL_RATES_HZ if abs(slope_hz / each - 1) < TOLERANCE), None)
        if window_hz and window_hz == self._last_window_hz:
            self.rate_hz = window_hz
        self._last_window_hz = window_hz
        self._times_s.clear()
        self._frames.clear()
