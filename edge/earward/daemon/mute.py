"""The switch by which a button, a microcontroller or MQTT stops the listening."""

import threading
from collections import deque
from collections.abc import Sequence

from earward.daemon.mute_file import MuteFile
from earward.messages import Mute

_KEPT_CHANGES = 100


class MuteSwitch:
    """Muted while any source holds it, so that no source can undo another's mute. Thread-safe."""

    def __init__(self, file: MuteFile | None = None, sources: Sequence[str] = ()) -> None:
        """It takes up the holds in `file` that belong to `sources`, and keeps each change there."""
        self._lock = threading.RLock()
        self._file = file
        self._holders = file.restore(sources) if file else frozenset()
        self.at_first = self._message()
        self._changes: deque[Mute] = deque(maxlen=_KEPT_CHANGES)

    @property
    def muted(self) -> bool:
        return bool(self._holders)

    def _message(self) -> Mute:
        return Mute(self.muted, tuple(sorted(self._holders)))

    def set(self, muted: bool, source: str) -> None:
        """Take or release the hold of `source`, such as "button"."""
        with self._lock:
            holders = self._holders | {source} if muted else self._holders - {source}
            if holders != self._holders:
                self._holders = holders
                self._changes.append(self._message())
                # Under the lock, so that no mute is published before it would outlast a crash.
                if self._file:
                    self._file.save(holders)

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
