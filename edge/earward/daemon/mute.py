"""The switch by which a button or a microcontroller stops directions from being published."""

import threading
from collections import deque

from earward.messages import Mute

_KEPT_CHANGES = 100


class MuteSwitch:
    """Muted while any source holds it, so that no source can undo another's mute. Thread-safe."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holders: frozenset[str] = frozenset()
        self._changes: deque[Mute] = deque(maxlen=_KEPT_CHANGES)

    @property
    def muted(self) -> bool:
        return bool(self._holders)

    def set(self, muted: bool, source: str) -> None:
        """Take or release the hold of `source`, such as "button"."""
        with self._lock:
            holders = self._holders | {source} if muted else self._holders - {source}
            if holders != self._holders:
                self._holders = holders
                self._changes.append(Mute(bool(holders), tuple(sorted(holders))))

    def toggle(self, source: str) -> None:
        """Release the hold of `source` if it has one, or else take it."""
        with self._lock:
            self.set(source not in self._holders, source)

    def take_changes(self) -> list[Mute]:
        """One message for each change since the last call."""
        with self._lock:
            changes = list(self._changes)
            self._changes.clear()
        return changes
