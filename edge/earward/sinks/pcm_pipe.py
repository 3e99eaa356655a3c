"""The voice as raw PCM in a pipe, whose reader may be slow or absent at any time."""

import array
import errno
import fcntl
import logging
import os
import select
import stat
import termios
import time
from collections import deque
from contextlib import suppress
from pathlib import Path

from earward.errors import AudioError
from earward.sinks.audio_stream import POLL_S, SAMPLE_BYTES, AudioSink, ReaderGoneError
from earward.voice.pieces import Voice

log = logging.getLogger(__name__)

FRESH_FOR_S = 0.5  # a choice: the time that a healthy reader may take between two reads


class Pipe:
    """The writing end. It writes `PIPE_BUF` at most at a time, which a pipe with room takes whole and at once.

    Any other kind of descriptor works too, except that nothing can be taken back from it.
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._is_a_pipe = stat.S_ISFIFO(os.fstat(descriptor).st_mode)
        self._written_bytes = 0
        self._writes: deque[tuple[int, float]] = deque()  # where each unread one ends, and its monotonic time

    @classmethod
    def open_fifo(cls, path: Path) -> "Pipe | None":
        """None while it has no reader."""
        try:
            descriptor = os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno == errno.ENXIO:
                return None
            raise
        pipe = cls(descriptor)
        if not pipe._is_a_pipe:
            pipe.close()
            raise OSError(errno.EINVAL, "It is no longer a FIFO")
        return pipe

    def write(self, pcm: bytes, patience_s: float) -> bool:
        """Raises `BrokenPipeError` once the reader has gone.

        False if it ran out of room. A step of one channel at 16 kHz has then not been written at all.
        """
        starts = range(0, len(pcm), select.PIPE_BUF)
        return all(self._write_part(pcm[start : start + select.PIPE_BUF], patience_s) for start in starts)

    def _write_part(self, pcm: bytes, patience_s: float) -> bool:
        if not select.select((), (self._descriptor,), (), patience_s)[1]:
            return False
        rest = pcm
        while rest:  # A file on a full disk takes a part before it fails.
            rest = rest[os.write(self._descriptor, rest) :]
        self._written_bytes += len(pcm)
        if self._is_a_pipe:
            self._writes.append((self._written_bytes, time.monotonic()))
            self._forget_what_was_read()
        return True

    def drop_if_older(self, age_s: float) -> bool:
        """Empty it if any of it has waited so long, which puts its reader back at the present. Returns whether."""
        if not self._writes or not self._forget_what_was_read():
            return False
        if time.monotonic() - self._writes[0][1] <= age_s:
            return False
        # The reader may have stopped in the middle of a sample.
        self._write_zeros(self._take_back() % SAMPLE_BYTES)
        return True

    def silence(self) -> None:
        """Put zeros in place of what has not been read."""
        if self._is_a_pipe:
            self._write_zeros(self._take_back())

    def close(self) -> None:
        os.close(self._descriptor)

    def _forget_what_was_read(self) -> bool:
        """Returns whether any write is left."""
        read_bytes = self._written_bytes - self._unread_bytes()
        while self._writes and self._writes[0][0] <= read_bytes:
            self._writes.popleft()
        return bool(self._writes)

    def _unread_bytes(self) -> int:
        count = array.array("i", [0])
        fcntl.ioctl(self._descriptor, termios.FIONREAD, count)
        return count[0]

    def _take_back(self) -> int:
        """Returns how many bytes. Linux lets a writer open the other end, unless the pipe is another user's."""
        try:
            reading_end = os.open(f"/proc/self/fd/{self._descriptor}", os.O_RDONLY | os.O_NONBLOCK)
        except OSError:
            return 0
        try:
            return len(os.read(reading_end, self._unread_bytes()))
        except BlockingIOError:  # The reader was faster.
            return 0
        finally:
            os.close(reading_end)

    def _write_zeros(self, count: int) -> None:
        with suppress(BrokenPipeError):  # The next write finds that out too.
            self.write(bytes(count), 0)


class _PipeSink(AudioSink):
    takes = Voice
    fresh_for_s = FRESH_FOR_S

    def __init__(self, name: str, pipe: Pipe | None) -> None:
        self._name = name
        self._pipe = pipe
        self._was_slow = False

    def __str__(self) -> str:
        return self._name

    def _write_to(self, pipe: Pipe, pcm: bytes, can_wait: bool) -> bool:
        has_dropped = not can_wait and pipe.drop_if_older(self.fresh_for_s)
        if has_dropped and not self._was_slow:
            self._was_slow = True
            log.warning("The reader of %s is too slow, so some of the voice is left out.", self)
        return pipe.write(pcm, POLL_S)

    def silence(self) -> None:
        if self._pipe:
            self._pipe.silence()

    def close(self, is_wanted: bool = True) -> None:
        if self._pipe:
            self._pipe.close()
        self._pipe = None


class DescriptorSink(_PipeSink):
    """To stdout, or a pipe without a name. It closes the descriptor, and ends when the reader leaves."""

    def __init__(self, descriptor: int, name: str, is_stdout: bool = False) -> None:
        super().__init__(name, Pipe(descriptor))
        self.is_stdout = is_stdout

    def write(self, pcm: bytes, can_wait: bool) -> bool:
        assert self._pipe is not None
        try:
            return self._write_to(self._pipe, pcm, can_wait)
        except ConnectionError as error:
            raise ReaderGoneError from error
        except OSError as error:
            raise AudioError(
                f"Cannot write the voice to {self}: {error.strerror}. Check where it is redirected to."
            ) from error


class FifoSink(_PipeSink):
    """To a named pipe, whose readers may come and go."""

    def __init__(self, path: Path) -> None:
        super().__init__(str(path), None)
        self._path = path
        self._has_told_of_absence = False

    def write(self, pcm: bytes, can_wait: bool) -> bool:
        try:
            self._pipe = self._pipe or Pipe.open_fifo(self._path)
            if self._pipe:
                return self._write_to(self._pipe, pcm, can_wait)
        except BrokenPipeError:
            self.close()  # With its last descriptor goes what is in it, so the next reader starts afresh.
        except OSError as error:
            raise OSError(
                f"Cannot write the voice to {self}: {error.strerror}. Make it anew with mkfifo."
            ) from error
        if pcm and can_wait:
            self._wait_for_a_reader()
        return False

    def _wait_for_a_reader(self) -> None:
        if not self._has_told_of_absence:
            self._has_told_of_absence = True
            log.info("Waiting for a program to read %s.", self)
        time.sleep(POLL_S)
