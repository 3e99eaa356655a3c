"""Finds out whether a broker is still reading.

QoS 0 has no acknowledgement, and the kernel of a stalled broker goes on taking data, which nobody can call back. So
the broker is asked something that it must answer. QoS 1 would not do: paho sends such messages again after a
reconnection, and a broker keeps them for subscribers that are away.
"""

import math
import threading
import time
from collections.abc import Callable

from earward.framing import STEP_S

# An answer vouches for the next step's messages, even if that step is half a step late.
_TRUST_S = 1.5 * STEP_S
# A choice, not a measurement: far above a round trip, and a direction that is so late is still of use.
_PATIENCE_S = 1.0


class BrokerProbe:
    """`ask` sends the question, of which at most one is open at a time. Thread-safe."""

    def __init__(self, ask: Callable[[], object]) -> None:
        self._ask = ask
        self._changed = threading.Condition()
        self._asked_at: float | None = None
        self._answered_at = -math.inf

    @property
    def is_overdue(self) -> bool:
        asked_at = self._asked_at
        return asked_at is not None and time.monotonic() - asked_at >= _PATIENCE_S

    def check(self) -> None:
        """Ask. Unless the broker has only just answered, wait until it does or the answer is overdue."""
        with self._changed:
            now = time.monotonic()
            if self._asked_at is None:
                self._asked_at = now
                self._ask()
            if now - self._answered_at > _TRUST_S:
                self._changed.wait_for(lambda: self._asked_at is None, self._asked_at + _PATIENCE_S - now)

    def note_answer(self) -> None:
        """Call it for a new connection too, on which no question is open."""
        with self._changed:
            self._asked_at = None
            self._answered_at = time.monotonic()
            self._changed.notify_all()
