"""Headings that arrive while the daemon runs: from other threads, and by the wall clock."""

import json
import logging
import math
import time
from collections import deque

from earward.localizer import Localizer

log = logging.getLogger(__name__)

# These are choices, not measurements.
_MOST_WAITING = 2000
_LONGEST_PAYLOAD = 1000
_MOST_LATE_S = 5.0  # A heading that seems older, or
_MOST_EARLY_S = 0.5  # newer, was stamped by a clock that differs.
_CLOCK_DRIFT = 0.002  # that a sound card may have against the wall clock
_CLOCK_JUMP_S = 1.0


def parse_heading(payload: bytes) -> tuple[float, float | None]:
    """The degrees and any Unix time, from a number or `{"time":…,"heading_deg":…}`. Raises `ValueError`."""
    if len(payload) > _LONGEST_PAYLOAD:
        raise ValueError("too long")
    text = payload.decode()
    try:
        fields = json.loads(text, parse_int=float) if "{" in text else {"heading_deg": float(text)}
    except RecursionError as cause:
        raise ValueError("nested too deeply") from cause
    if not (isinstance(fields, dict) and _is_a_number(fields.get("heading_deg"))):
        raise ValueError("no heading")
    if not (fields.get("time") is None or _is_a_number(fields["time"])):
        raise ValueError("no time")
    return fields["heading_deg"], fields.get("time")


def _is_a_number(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)


class HeadingInbox:
    def __init__(self) -> None:
        self._waiting: deque[tuple[float, float]] = deque(maxlen=_MOST_WAITING)  # Unix time and degrees
        self._start = math.inf  # the Unix time of the audio's first sample
        self._audio_s = 0.0
        self._has_begun = False
        self._has_warned = False

    def put(self, heading_deg: float, unix_time: float | None = None) -> None:
        """From any thread. Without a time, it is the heading of this moment."""
        now = time.time()
        if unix_time is not None and not -_MOST_EARLY_S < now - unix_time < _MOST_LATE_S:
            if not self._has_warned:
                log.warning(
                    "A heading's time is %.3g s off this clock, so its arrival counts in its place. "
                    "Give Unix time in seconds, and synchronise the clocks.",
                    abs(now - unix_time),
                )
            self._has_warned = True
            unix_time = None
        self._waiting.append((now if unix_time is None else unix_time, heading_deg))

    def put_payload(self, payload: bytes) -> None:
        """Raises `ValueError` if it is no heading."""
        self.put(*parse_heading(payload))

    def hand_over(self, localizer: Localizer, audio_s: float, is_live: bool) -> None:
        """Call it as each block arrives. `audio_s` is the time of its end."""
        # A block is never early and often late, so the earliest start that any has implied is the truest.
        start = time.time() - audio_s
        allowed = self._start + _CLOCK_DRIFT * (audio_s - self._audio_s)
        self._start = allowed if is_live and allowed < start < allowed + _CLOCK_JUMP_S else start
        self._audio_s = audio_s
        while self._waiting:
            unix_time, heading_deg = self._waiting.popleft()
            if not self._has_begun:  # A single heading would count as a fixed one, and never grow stale.
                localizer.set_heading(heading_deg, unix_time - self._start - 0.001)
                self._has_begun = True
            localizer.set_heading(heading_deg, unix_time - self._start)
