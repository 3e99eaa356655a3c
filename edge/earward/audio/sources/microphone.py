"""Live capture through PortAudio, which outlasts overruns, stalls and unplugging."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import pyaudio

from earward.audio.pcm import PcmLayout, check_channels, check_limits
from earward.audio.sources.base import STALL_S, TICK_S, Block, Source, SourceSettings
from earward.audio.sources.device_choice import Absent, choose_device, meant_board
from earward.audio.sources.devices import CaptureDevice, inputs_of, quiet_stderr, start_portaudio
from earward.audio.steps import Resampler
from earward.errors import AudioError
from earward.framing import RATE_HZ, STEP_S
from earward.hardware.array_boards import profile_of
from earward.hardware.boards import CAPTURE_RATES_HZ, Board

log = logging.getLogger(__name__)

BUFFER_S = 3.0  # a choice: the longest hitch of the reader that loses no audio
_CHUNK_S = STEP_S / 2
# Choices. Each attempt to reopen probes every sound card, so the pause between attempts doubles up to the last.
_FIRST_RETRY_S = 0.5
_LAST_RETRY_S = 5.0
_CLOSING_S = 0.5  # many chunks, although PortAudio's thread ends at the next one
_FORMATS = {
    "u8": pyaudio.paUInt8,
    "s16le": pyaudio.paInt16,
    "s24le": pyaudio.paInt24,
    "s32le": pyaudio.paInt32,
    "f32le": pyaudio.paFloat32,
}


class CaptureBuffer:
    """Between PortAudio's thread and the reader's. When it is full, the oldest chunk goes."""

    def __init__(self) -> None:
        self._chunks: deque[tuple[int, bytes]] = deque(maxlen=round(BUFFER_S / _CHUNK_S))
        self._arrived = threading.Event()
        self._written = 0
        self._read: int | None = None  # what is lost before the reader starts is no overrun
        self.closing = False

    def callback(self, data: bytes, frames: int, times: object, flags: int) -> tuple[None, int]:
        """Never waits. ALSA does not say how much an overrun lost, so that counts as one chunk."""
        if flags & pyaudio.paInputOverflow:
            self._written += frames
        self._chunks.append((self._written, data))
        self._written += frames
        self._arrived.set()
        return None, pyaudio.paAbort if self.closing else pyaudio.paContinue

    def take(self, frame_bytes: int) -> tuple[bytes, int] | None:
        """The oldest chunk and the frames lost before it, or None if none comes within a tick."""
        self._arrived.clear()
        if not self._chunks:
            self._arrived.wait(TICK_S)
        if not self._chunks:
            return None
        position, data = self._chunks.popleft()
        lost = 0 if self._read is None else position - self._read
        self._read = position + len(data) // frame_bytes
        return data, lost


class MicrophoneSource(Source):
    """Waits for its device however long, and never takes another. At the start it waits only for a known board."""

    live = True

    def __init__(self, settings: SourceSettings) -> None:
        self._settings = settings
        self._portaudio: Any = None
        self._stream: Any = None
        self._meant = meant_board(settings)
        self._opened_as: str | None = None  # the lasting name of the device that has been heard
        self._complaint = ""
        try:
            self._open()
        except Absent as absence:
            if not (settings.waits and self._meant):
                raise
            log.warning("%s Waiting for it.", absence)
            self._expect(self._meant)
        else:
            log.info("Listening to %s at %d Hz.", self.name, self.rate_hz)

    def _expect(self, board: Board) -> None:
        """Describe a board that is not there yet. If it is the last run's, what was learned of it must still fit."""
        settings = self._settings
        last_board = profile_of(settings.last_device or "")
        if last_board and last_board in (board, *board.candidates) and not settings.device:
            self.lasting_name = settings.last_device
            board = last_board
        self.name = board.title
        self.board = self._as_used(board)
        self.stalled = True
        self.rate_hz = settings.rate_hz or RATE_HZ
        self.channels = settings.usual_channels
        self._pick(settings)

    def _as_used(self, found: Board | None) -> Board | None:
        """The profile to go by. An array's LEDs and layout hold only while all its microphones are used."""
        array = self._settings.array
        if self._settings.board or found is None or found.array is None:
            return self._settings.board or found
        return (found.wired_as(array) if array else None) or found.without_layout()

    def _open(self) -> None:
        settings = self._settings
        self._portaudio = start_portaudio()
        try:
            devices = inputs_of(self._portaudio)
            if self._opened_as:  # Another device may have its number by now, and would have another spacing.
                devices = [each for each in devices if each.lasting_name == self._opened_as]
            device = choose_device(devices, settings.device, settings.array, self._meant)
            self._check_firmware(device)
            check_channels(device.name, device.channels, settings.microphones)
            self.name = device.name
            self.card = device.card
            self.board = self._as_used(device.profile)
            self.lasting_name = device.lasting_name
            self._start_stream(device)
            self._opened_as = device.lasting_name
        except BaseException:
            self.close()
            raise

    def _check_firmware(self, device: CaptureDevice) -> None:
        board = device.profile
        if board is None or board.raw_channels_cure is None or device.channels >= board.channels:
            return
        problem = (
            f"{device.name} has {device.channels} of its {board.channels} channels. {board.raw_channels_cure}"
        )
        if max(self._settings.microphones) >= device.channels:
            raise AudioError(problem)
        log.warning("%s", problem)  # Its owner may have routed raw microphones to the channels that it has.

    def _reopen(self) -> None:
        """Tell once of a device that is back and cannot be used. Of an absent one the user has been told."""
        try:
            self._open()
        except Absent:
            pass
        except (AudioError, OSError) as error:
            if str(error) != self._complaint:
                log.warning("%s Waiting for it.", error)
            self._complaint = str(error)

    def _start_stream(self, device: CaptureDevice) -> None:
        settings = self._settings
        board = self.board
        self.channels = settings.channels or min(settings.usual_channels, device.channels)
        self._pick(settings)
        # PortAudio converts formats, so 32 bits cost an unknown device nothing and keep a quiet one's detail.
        sample_format = settings.sample_format or (board.sample_format if board else "s32le")
        sample_format = sample_format.replace("s24_32", "s32").replace("be", "le")
        if sample_format not in _FORMATS:
            raise AudioError(f"PortAudio cannot capture {sample_format}. Use --format s32le.")
        usual_hz = (*(board.rates_hz if board else CAPTURE_RATES_HZ), device.rate_hz)
        for rate_hz in [settings.rate_hz] if settings.rate_hz else usual_hz:
            check_limits(self.name, rate_hz, self.channels)
            self._buffer = CaptureBuffer()
            try:
                with quiet_stderr():
                    self._stream = self._portaudio.open(
                        rate=rate_hz,
                        channels=self.channels,
                        format=_FORMATS[sample_format],
                        input=True,
                        input_device_index=device.index,
                        frames_per_buffer=round(rate_hz * _CHUNK_S),
                        stream_callback=self._buffer.callback,
                    )
            except OSError as error:
                reason = error.strerror or error
            else:
                self.rate_hz = rate_hz
                self._layout = PcmLayout(sample_format, rate_hz, self.channels)
                return
        raise AudioError(
            f"{self.name} cannot be opened: {reason}. Check --rate and --channels, and stop the program "
            "that holds it or share it as docs/pi-setup.md shows."
        )

    def _until_stall(self) -> Iterator[Block]:
        resampler = Resampler(self.rate_hz, self.inputs)
        last_audio = time.monotonic()
        while True:
            taken = self._buffer.take(self._layout.frame_bytes)
            if taken is None:
                if time.monotonic() - last_audio > STALL_S:
                    return
                yield Block(self.no_samples())
                continue
            data, lost = taken
            if self.stalled:
                log.info("%s is back.", self.name)
                self.stalled = False
                self.restarts += 1
            if lost:
                self.overruns += 1
                if self.overruns.bit_count() == 1:  # ever more rarely
                    log.warning("Overrun %d: audio was lost because the machine is too busy.", self.overruns)
                yield Block(resampler.flush())
            last_audio = time.monotonic()
            self._accounted = last_audio
            lost_samples = math.ceil(lost * RATE_HZ / self.rate_hz)
            yield Block(resampler.push(self._layout.decode(data)), lost_samples)

    def _gap(self) -> Block:
        """The time without audio, so that `t` keeps pace with the clock."""
        since = self._accounted
        self._accounted = time.monotonic()
        return Block(self.no_samples(), round((self._accounted - since) * RATE_HZ))

    def blocks(self) -> Iterator[Block]:
        self._accounted = time.monotonic()
        retry_s = _FIRST_RETRY_S
        while True:
            if self._stream is not None:
                yield from self._until_stall()
            if not self.stalled:
                log.warning("%s delivers no audio. Waiting for it; check its cable or switch.", self.name)
                self.stalled = True
                retry_s = _FIRST_RETRY_S
                yield self._gap()  # tell the outputs first: closing a wedged driver can hang
            self.close()
            for _ in range(round(retry_s / TICK_S)):
                yield self._gap()
                time.sleep(TICK_S)
            retry_s = min(2 * retry_s, _LAST_RETRY_S)
            self._reopen()
            yield self._gap()

    def close(self) -> None:
        with quiet_stderr():
            if self._stream is not None:
                # Closing cancels PortAudio's thread, which must not hold the GIL then: let it finish first.
                self._buffer.closing = True
                deadline = time.monotonic() + _CLOSING_S
                with suppress(OSError):
                    while self._stream.is_active() and time.monotonic() < deadline:
                        time.sleep(0.01)
                with suppress(OSError):
                    self._stream.close()
            if self._portaudio is not None:
                self._portaudio.terminate()
        self._stream = None
        self._portaudio = None
