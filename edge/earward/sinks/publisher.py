"""Hands each message to stdout and to every sink."""

import logging
import threading
import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from earward.errors import EarwardError
from earward.messages import Message
from earward.sinks.backlog import CAPACITY
from earward.sinks.lines import LineWriter

if TYPE_CHECKING:
    from earward.sinks.sink_thread import SinkThread

log = logging.getLogger(__name__)

# These are choices, not measurements.
_POLL_S = 0.1
_CLOSING_S = 3.0


def _on_a_thread(sink: Any) -> "SinkThread":
    from earward.sinks.sink_thread import SinkThread

    return SinkThread(sink)


class Publisher:
    """Live audio never waits for an output. Recorded audio waits for stdout, until `stop` is set."""

    def __init__(self, lines: LineWriter, sinks: Iterable[Any], stop: threading.Event) -> None:
        self._lines = lines
        self._stop = stop
        self._threads = [_on_a_thread(sink) for sink in sinks]
        self._warned = False

    @property
    def dropped(self) -> int:
        return self._lines.backlog.dropped + sum(thread.dropped for thread in self._threads)

    @property
    def has_sinks(self) -> bool:
        return bool(self._threads)

    def publish(self, messages: Iterable[Any], live: bool) -> None:
        """Call it without messages too, so that lines held up by a slow reader get out."""
        for message in messages:
            for thread in self._threads:
                thread.put(message, patient=not live)
            if isinstance(message, Message):
                self._lines.put(message)
            if len(self._lines.backlog) >= CAPACITY:
                self._write_lines(live)
        self._write_lines(live)
        if self._lines.error and self._threads and not self._warned:
            log.warning("stdout is lost (%s). The other outputs go on.", self._lines.error.strerror)
            self._warned = True

    def _write_lines(self, live: bool) -> None:
        if live:
            self._lines.flush()
            return
        while not self._lines.flush(_POLL_S) and not self._stop.is_set():
            pass

    def close(self) -> None:
        """Give every output a few seconds to finish. Raises if lines were lost to a full disk or the like."""
        deadline = time.monotonic() + _CLOSING_S
        for thread in self._threads:
            thread.close()
        while not self._lines.flush(_POLL_S) and time.monotonic() < deadline:
            pass
        for thread in self._threads:
            thread.join(max(deadline - time.monotonic(), 0))
        if dropped := self.dropped + (0 if self._lines.closed else len(self._lines.backlog)):
            log.warning("%d messages were dropped by outputs that were slow or down.", dropped)
        error = self._lines.error
        if error and not isinstance(error, BrokenPipeError) and not self._warned:
            raise EarwardError(f"Cannot write to stdout: {error.strerror}. Check where it is redirected to.")
