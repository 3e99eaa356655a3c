"""From a reader's pieces of audio to unbroken PCM, on a thread of its own. Audio leaves only through here."""

import logging
import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from earward.framing import STEP_SAMPLES
from earward.voice.pieces import LAG_SAMPLES

log = logging.getLogger(__name__)

SAMPLE_BYTES = 2
# A sample waits for its step to fill, and then for the reader. If none has come by then, none will.
DELAY_SAMPLES = STEP_SAMPLES + LAG_SAMPLES
POLL_S = 0.1  # a choice: the longest that anything here waits before it looks at the mute again
# About 30 s. It must hold the 3 s that a recorder piles up before its pipe is known to be live.
_MOST_PIECES = 320
_FULL_SCALE = 2 ** (8 * SAMPLE_BYTES - 1)


class ReaderGoneError(Exception):
    """The reader of a sink has left, and no other can come."""


class AudioSink(ABC):
    """Takes interleaved, signed, little-endian PCM of 16 bits at 16 kHz. Its methods are called on one thread."""

    takes: type  # of the pieces, which have a `start` and `samples`
    channels = 1
    fresh_for_s = math.inf  # Live audio that has waited for longer is not passed on.
    is_stdout = False

    @abstractmethod
    def write(self, pcm: bytes, can_wait: bool) -> bool:
        """Take all of it, or return False if there is no room soon. It is a step at most, and empty while idle.

        With `can_wait`, what was not taken is offered again. An `OSError` is logged and loses only this audio.
        Any other error ends the sink.
        """

    def silence(self) -> None:  # noqa: B027
        """A mute begins. Turn to zeros whatever was taken and can still be reached."""

    @abstractmethod
    def close(self, is_wanted: bool) -> None:
        """`is_wanted` is False after an error, if the input is a recording that can be run again."""


class _Piece(NamedTuple):
    start: int
    pcm: np.ndarray  # int16 (frames,) or (frames, channels)
    made_at: float  # on the monotonic clock

    @property
    def end(self) -> int:
        return self.start + len(self.pcm)


def to_pcm(samples: np.ndarray) -> np.ndarray:
    scaled = np.rint(np.nan_to_num(samples).clip(-1, 1) * _FULL_SCALE)
    return scaled.clip(max=_FULL_SCALE - 1).astype("<i2")


class AudioStream:
    """Gives its sink a sample for each of the input's: zero where a piece is missing, stale or muted.

    Live audio never waits for the sink. Recorded audio does, until `stop` is set. Use it in a `with` block, which
    raises at its end if the sink has failed.
    """

    def __init__(self, sink: AudioSink, is_muted: Callable[[], bool], stop: threading.Event) -> None:
        self._sink = sink
        self._is_muted = is_muted
        self._stop = stop
        self._changed = threading.Condition()
        self._pieces: deque[_Piece] = deque()
        # These three count samples from the first of the input.
        self._heard = 0
        self._due = 0
        self._written = 0
        self._is_live = False
        self._is_closing = False
        self._is_aborted = False
        self._warnings: set[str] = set()
        self._failure: Exception | None = None
        self.has_ended = False
        self.is_stdout = sink.is_stdout
        self._thread = threading.Thread(target=self._run, name=type(sink).__name__, daemon=True)
        self._thread.start()

    @property
    def _can_wait(self) -> bool:
        return not (self._is_live or self._stop.is_set())

    def send(self, messages: Iterable[Any], heard_samples: int, is_live: bool) -> None:
        """Call it after each block of the input, with the localizer's messages, even if there are none."""
        with self._changed:
            self._is_live = is_live
            for message in messages:
                if isinstance(message, self._sink.takes):
                    self._put(message)
            self._heard = heard_samples
            self._due = max(self._due, heard_samples - DELAY_SAMPLES)
            if self._due > self._written:
                self._changed.notify_all()

    def _put(self, message: Any) -> None:
        while len(self._pieces) >= _MOST_PIECES and self._can_wait and not self.has_ended:
            self._changed.notify_all()
            self._changed.wait(POLL_S)
        if self.has_ended or not len(message.samples):
            return
        if len(self._pieces) >= _MOST_PIECES and self._is_live:
            self._pieces.popleft()
            self._warn(f"{self._sink} takes the audio too slowly, so some of it is replaced by silence.")
        piece = _Piece(message.start, to_pcm(message.samples), time.monotonic())
        self._pieces.append(piece)
        self._due = max(self._due, piece.end)

    def _run(self) -> None:
        try:
            self._write_and_close()
        except ReaderGoneError:
            pass
        except Exception as error:
            self._failure = error
            if self._is_live and not self._is_closing:
                log.warning("%s The other outputs go on.", error)
            else:
                self._stop.set()
        self.has_ended = True

    def _write_and_close(self) -> None:
        is_complete = False
        try:
            self._write_all()
            is_complete = not self._is_aborted
        finally:
            self._sink.close(is_wanted=is_complete or self._is_live)

    def _write_all(self) -> None:
        was_muted = False
        while True:
            with self._changed:
                if self._written >= self._due:
                    if self._is_closing:
                        return
                    self._changed.wait(POLL_S)
                is_muted = self._is_muted()
                if is_muted:
                    self._pieces.clear()
                can_wait = self._can_wait
                self._drop_old_pieces(can_wait)
                pcm = self._next_pcm()
                self._changed.notify_all()
            if is_muted and not was_muted:
                self._sink.silence()
            was_muted = is_muted
            if self._offer(pcm, can_wait):
                self._written += len(pcm) // (SAMPLE_BYTES * self._sink.channels)
            elif not can_wait:
                self._written = self._due

    def _drop_old_pieces(self, can_wait: bool) -> None:
        stale_before = -math.inf if can_wait else time.monotonic() - self._sink.fresh_for_s
        pieces = self._pieces
        while pieces and (pieces[0].end <= self._written or pieces[0].made_at < stale_before):
            pieces.popleft()

    def _next_pcm(self) -> bytes:
        frames = min(self._due - self._written, STEP_SAMPLES)
        if self._pieces:
            offset = self._written - self._pieces[0].start
            if offset >= 0:
                return self._pieces[0].pcm[offset : offset + frames].tobytes()
            frames = min(frames, -offset)
        return bytes(frames * SAMPLE_BYTES * self._sink.channels)

    def _offer(self, pcm: bytes, can_wait: bool) -> bool:
        """Whether it is done with, for better or worse."""
        try:
            return self._sink.write(pcm, can_wait)
        except OSError as error:
            self._warn(str(error))
            return True

    def _warn(self, text: str) -> None:
        if text not in self._warnings:
            self._warnings.add(text)
            log.warning("%s", text)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error:
            self._is_aborted = True
            self._stop.set()  # so that no reader is waited for
        with self._changed:
            self._due = max(self._due, self._heard)
            self._is_closing = True
            self._changed.notify_all()
        self._thread.join()
        if self._failure and not error:
            raise self._failure
