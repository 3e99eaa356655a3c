"""The bounded queue in front of every output."""

import math
import time
from collections import deque
from typing import Any, NamedTuple

from earward.messages import Speech

CAPACITY = 256  # about 25 s of speech


class _Entry(NamedTuple):
    message: Any
    stale_at: float  # on the monotonic clock


def _is_a_state(message: Any) -> bool:
    """Whether a reader that missed it would stay wrong, and believe that someone still talks, for example."""
    is_the_last_list = getattr(message, "talkers", None) == ()
    return getattr(message, "retained", False) or isinstance(message, Speech) or is_the_last_list


class Backlog:
    """Drops the oldest message when full, and those that are stale. It keeps the last of each state, such as a mute."""

    def __init__(self) -> None:
        self._states: dict[type, Any] = {}
        self._entries: deque[_Entry] = deque()
        self.dropped = 0

    def __len__(self) -> int:
        return len(self._states) + len(self._entries)

    def put(self, message: Any, fresh_for_s: float = math.inf) -> None:
        if len(self._entries) >= CAPACITY:
            self._drop_oldest()
        self._entries.append(_Entry(message, time.monotonic() + fresh_for_s))

    def drop_stale(self) -> None:
        now = time.monotonic()
        while self._entries and self._entries[0].stale_at < now:
            self._drop_oldest()

    def take(self) -> Any:
        if self._states:
            return self._states.pop(next(iter(self._states)))
        return self._entries.popleft().message

    def _drop_oldest(self) -> None:
        oldest = self._entries.popleft().message
        if not _is_a_state(oldest):
            self.dropped += 1
            return
        if self._states.pop(type(oldest), None) is not None:
            self.dropped += 1
        self._states[type(oldest)] = oldest
