"""A sink on a thread of its own, so that its faults and delays reach nothing else."""

import logging
import math
import threading
from typing import Any

from earward.messages import Message
from earward.sinks.backlog import CAPACITY, Backlog

log = logging.getLogger(__name__)

_CATCH_UP_S = 1.0
# A choice, not a measurement: twice the second for which a sink may wait for its reader before it gives up.
FRESH_FOR_S = 2.0


class SinkThread:
    def __init__(self, sink: Any) -> None:
        """`sink` is a `Sink`. With a class as its `takes`, it gets a reader's messages of that class and no others."""
        self._takes = getattr(sink, "takes", Message)
        self._sink = sink
        self._name = type(sink).__name__
        self._backlog = Backlog()
        self._changed = threading.Condition()
        self._closing = False
        self._too_slow = False
        self._failures = 0
        self._last_failure = ""
        self._thread = threading.Thread(target=self._run, name=self._name, daemon=True)
        self._thread.start()

    @property
    def dropped(self) -> int:
        return self._backlog.dropped + self._failures

    def put(self, message: Any, patient: bool) -> None:
        """With `patient`, for audio that can wait, a full queue may catch up, until it once fails to.

        Otherwise the audio is live, and a message that has to wait for long is dropped.
        """
        if not isinstance(message, self._takes):
            return
        with self._changed:
            if patient and not self._too_slow and len(self._backlog) >= CAPACITY:
                self._too_slow = not self._changed.wait_for(lambda: not self._backlog, _CATCH_UP_S)
            self._backlog.put(message, math.inf if patient else FRESH_FOR_S)
            self._changed.notify()

    def close(self) -> None:
        """Have the thread send what is queued, close the sink and end."""
        with self._changed:
            self._closing = True
            self._changed.notify()

    def join(self, timeout_s: float) -> None:
        """Wait for that. A sink that is behind by then loses its queue, and gets a moment more to close."""
        self._thread.join(timeout_s)
        with self._changed:
            while len(self._backlog) > 1:  # the last is the offline status
                self._backlog.take()
                self._backlog.dropped += 1
        self._thread.join(_CATCH_UP_S)

    def _next(self) -> Any:
        with self._changed:
            self._backlog.drop_stale()
            while not self._backlog:
                if self._closing:
                    return None
                self._changed.notify()
                self._changed.wait()
            return self._backlog.take()

    def _run(self) -> None:
        while (message := self._next()) is not None:
            try:
                self._sink.send(message)
            except Exception as error:
                self._failures += 1
                self._report(error)
        try:
            self._sink.close()
        except Exception as error:
            self._report(error)

    def _report(self, error: Exception) -> None:
        if (failure := f"{self._name}: {str(error) or type(error).__name__}") != self._last_failure:
            log.warning("%s", failure)
            self._last_failure = failure
