"""Messages as lines on a file descriptor, in the form that `mosquitto_sub -v` prints."""

import os
import select

from earward.messages import Message
from earward.sinks.backlog import Backlog

_LONGEST_LINE = 2048  # A generous choice: a list of four talkers has some 500 characters.


class LineWriter:
    """Writes only when the descriptor is ready, so it needs no thread and a slow reader blocks nothing."""

    def __init__(self, descriptor: int | None, prefix: str) -> None:
        self._descriptor = descriptor
        self._prefix = prefix
        self._unwritten = b""
        self.backlog = Backlog()
        self.error: OSError | None = None

    @property
    def closed(self) -> bool:
        return self._descriptor is None

    def put(self, message: Message) -> None:
        if self._descriptor is not None:
            self.backlog.put(message)

    def flush(self, timeout_s: float = 0.0) -> bool:
        """Write while the reader keeps up, and return whether nothing is left."""
        while self._descriptor is not None and (self._unwritten or self.backlog):
            try:
                if not select.select((), (self._descriptor,), (), timeout_s)[1]:
                    return False
                if not self._unwritten:
                    self._unwritten = self._take_lines()
                self._unwritten = self._unwritten[os.write(self._descriptor, self._unwritten) :]
            except BlockingIOError:
                return False
            except OSError as error:
                self._descriptor = None
                self.error = error
        return True

    def _take_lines(self) -> bytes:
        """Few enough for a pipe that is ready to take them all at once."""
        lines = ""
        while self.backlog and len(lines) < select.PIPE_BUF - _LONGEST_LINE:
            message = self.backlog.take()
            lines += f"{self._prefix}{message.topic} {message.payload()}\n"
        return lines.encode()
