"""Raw PCM, or an uncompressed container, from stdin, a named pipe or a .raw file."""

import logging
import os
import select
import time
from collections.abc import Iterator

import numpy as np

from earward.audio.headers import MAGIC_BYTES
from earward.audio.pcm import PcmLayout, check_limits
from earward.audio.raw_check import RawCheck
from earward.audio.sources.base import STALL_S, TICK_S, Block, Source, SourceSettings, at_own_speed
from earward.audio.steps import Resampler
from earward.audio.stream_header import read_stream_header
from earward.errors import AudioError

log = logging.getLogger(__name__)

# These are choices, not measurements.
READ_BYTES = 1 << 16
_LIVE_AFTER_WAITING_S = 0.2
_HEAD_START_S = 3.0  # what a recorder can pile up in its buffer and the pipe's while Earward starts
_CLOCK_TOLERANCE = 1.01


class PipeSource(Source):
    """Counts as live once it has kept its reader waiting, unless it ever runs well ahead of the clock."""

    def __init__(self, name: str, settings: SourceSettings) -> None:
        self.name = "stdin" if name == "-" else name
        self.board = settings.board
        if name == "-" and os.isatty(0):
            raise AudioError(
                "stdin is a terminal. Pipe audio in: arecord -t raw -f S16_LE -r 16000 -c 2 | ..."
            )
        self._descriptor = os.dup(0) if name == "-" else os.open(name, os.O_RDONLY)
        self._check: RawCheck | None = None
        self._settings = settings
        self.live = settings.real_time
        try:
            self._layout, self._pending = self._read_layout(settings)
            self.rate_hz = self._layout.rate_hz
            self.channels = self._layout.channels
            check_limits(self.name, self.rate_hz, self.channels)
            self._pick(settings)
        except BaseException:
            self.close()
            raise

    def _read(self, count: int) -> bytes:
        data = bytearray()
        while len(data) < count:
            select.select([self._descriptor], [], [])  # the writer may have left the pipe non-blocking
            if not (more := os.read(self._descriptor, min(count - len(data), READ_BYTES))):
                break
            data += more
        return bytes(data)

    def _read_layout(self, settings: SourceSettings) -> tuple[PcmLayout, bytes]:
        """The layout, and the samples that had to be read to learn it."""
        layout, pending = read_stream_header(self.name, self._read)
        if layout:
            return layout, pending
        if len(pending) < MAGIC_BYTES:
            raise self._empty()
        array = settings.array
        layout = PcmLayout(
            settings.sample_format or (array and array.raw_format) or PcmLayout.sample_format,
            settings.rate_hz or (array and array.raw_rate_hz) or PcmLayout.rate_hz,
            settings.usual_channels
            if settings.array or (settings.reference or 0) > 1
            else settings.channels or PcmLayout.channels,
        )
        self._check = RawCheck(layout)
        return layout, pending

    def _checked(self, data: bytes, samples: np.ndarray, has_ended: bool = False) -> Block:
        if self._check:
            self._check.hear(data, samples, has_ended)
            self.misreading = self._check.misreading
            if self.misreading and self.misreading.channels:
                cure = self._settings.firmware_cure(self.misreading.channels)
                self.misreading = self.misreading._replace(cure=cure or self.misreading.cure)
        return Block(samples)

    def _is_timed(self) -> bool:
        """Whether the next read shows the writer's rate. Data that is waiting already shows only the reader's."""
        if self._check is None or not self._check.needs_arrivals:
            return False
        return not select.select([self._descriptor], [], [], 0)[0]

    def _empty(self) -> AudioError:
        return AudioError(f"{self.name} ended before any audio. Check the command that feeds it.")

    def blocks(self) -> Iterator[Block]:
        blocks = self._as_they_come()
        return at_own_speed(blocks) if self._settings.real_time else blocks

    def _as_they_come(self) -> Iterator[Block]:
        resampler = Resampler(self.rate_hz, self.inputs)
        frame_bytes = self._layout.frame_bytes
        started = time.monotonic()
        last_audio = started
        frames = 0
        waited_s = 0.0
        ran_ahead = False
        while True:
            is_timed = self._is_timed()
            before = time.monotonic()
            ready = select.select([self._descriptor], [], [], TICK_S)[0]
            now = time.monotonic()
            waited_s += now - before
            if not ready:
                if not self.stalled and now - last_audio > STALL_S:
                    log.warning("%s delivers no audio. Waiting; check the command that feeds it.", self.name)
                    self.stalled = True
                yield Block(self.no_samples())
                continue
            if not (data := os.read(self._descriptor, READ_BYTES)):
                break
            if is_timed and self._check:
                self._check.note_arrival(now, frames)
            data = self._pending + data
            whole = len(data) - len(data) % frame_bytes
            self._pending = data[whole:]
            self.stalled = False
            last_audio = now
            frames += whole // frame_bytes
            ran_ahead |= frames / self.rate_hz > _HEAD_START_S + _CLOCK_TOLERANCE * (now - started)
            self.live = self._settings.real_time or (waited_s > _LIVE_AFTER_WAITING_S and not ran_ahead)
            yield self._checked(data[:whole], resampler.push(self._layout.decode(data[:whole])))
        if not frames:
            raise self._empty()
        yield self._checked(b"", resampler.flush(), has_ended=True)

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1
