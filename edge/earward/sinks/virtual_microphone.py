"""The voice as a microphone of PipeWire or PulseAudio: a FIFO in a private folder, which the sound server reads."""

import logging
import os
import re
import tempfile
import time
import unicodedata
import zlib
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import soxr

from earward.audio.pcm import to_float
from earward.errors import SettingsError
from earward.files import exclusive, scratch_folder
from earward.framing import RATE_HZ
from earward.sinks import sound_server
from earward.sinks.audio_stream import AudioSink, to_pcm
from earward.sinks.pcm_pipe import Pipe
from earward.voice.pieces import Voice

log = logging.getLogger(__name__)

RETRY_S = 2.0  # a choice: each attempt starts a program
_MOST_CHARACTERS = 64  # a choice, within the 127 bytes that PulseAudio allows the name of a source
_FIFO_NAME = "earward-voice.pcm"
# PipeWire 1.4 keeps 8192 samples of a pipe in hand. At 16 kHz that is 512 ms. At this rate it is half of that,
# which still covers a step, the resampler's 58 ms, and 100 ms by which the step may be late.
_PIPEWIRE_RATE_HZ = 32_000


def check_name(name: str) -> None:
    has_controls = any(unicodedata.category(each) in ("Cc", "Cs") for each in name)
    if not name.strip() or len(name) > _MOST_CHARACTERS or has_controls or '"' in name or "\\" in name:
        raise SettingsError(
            f"{name[:80]!r} cannot name a microphone. Give --voice-source 1 to {_MOST_CHARACTERS} characters "
            "on one line, without a double quote or a backslash."
        )


def source_name_of(name: str) -> str:
    """What programs call it. A server takes only a few characters there, and reads a number as an index."""
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9._-]*", name):
        return name
    return f"earward-{zlib.crc32(name.encode()):08x}"


def _shared_folder() -> Path:
    """One that the sound server sees too. A service's /tmp is its own, and systemd names another."""
    for variable in ("RUNTIME_DIRECTORY", "XDG_RUNTIME_DIR"):
        folder = os.environ.get(variable)
        if folder and os.access(folder, os.W_OK):
            return Path(folder).absolute()
    return Path(tempfile.gettempdir())


class VirtualMicrophone(AudioSink):
    """It waits for a server that is absent, and comes back after a restart of it. It never makes audio wait.

    Its folder is locked while it runs, which tells its source from the leftover of a run that was killed.
    """

    takes = Voice
    # A choice: a step, and the longest cycle of PipeWire, 171 ms. A server leaves the FIFO alone while nobody
    # records, and what is in it then would delay the next recording.
    fresh_for_s = 0.3

    def __init__(self, name: str) -> None:
        self._name = name
        self._source_name = source_name_of(name)
        self._taken = SettingsError(
            f"The sound server already has a microphone called {name}. "
            "Give --voice-source another name, or stop the program that offers it."
        )
        self._pipe: Pipe | None = None
        self._resampler: soxr.ResampleStream | None = None
        self._refusing_server: sound_server.Server | None = None
        self._retry_at = 0.0
        self._complaint = ""
        with ExitStack() as stack:
            folder = stack.enter_context(scratch_folder(_shared_folder()))
            stack.enter_context(exclusive(folder, self._taken))
            self._fifo = folder / _FIFO_NAME
            self._connect()
            self._held = stack.pop_all()

    def __str__(self) -> str:
        return f"The microphone {self._name}"

    def write(self, pcm: bytes, can_wait: bool) -> bool:
        if self._pipe:
            try:
                self._pipe.drop_if_older(self.fresh_for_s)
                self._pipe.write(self._resampled(pcm), 0)
            except BrokenPipeError:
                self._disconnect()
                self._complain(f"{self} has gone from the sound server. Earward will offer it again.")
        elif time.monotonic() >= self._retry_at:
            try:
                self._connect()
            except SettingsError as error:
                self._complain(str(error))
        return True

    def _resampled(self, pcm: bytes) -> bytes:
        if self._resampler is None:
            return pcm
        # In floats, since soxr would dither integers, and a mute would not be zeros.
        return to_pcm(self._resampler.resample_chunk(to_float(np.frombuffer(pcm, "<i2")))).tobytes()

    def _connect(self) -> None:
        """Raises only if the name is taken."""
        try:
            server = sound_server.find_server()
            if server != self._refusing_server:
                self._offer_to(server)
        except OSError as error:
            self._complain(
                f"No sound server answers for the microphone {self._name} ({error}). Start PipeWire or PulseAudio "
                "as the same user as Earward, which keeps trying. For the service, see docs/voice.md."
            )
        finally:
            self._retry_at = time.monotonic() + RETRY_S

    def _offer_to(self, server: sound_server.Server) -> None:
        had_leftovers = self._remove_leftovers()  # PipeWire may list their sources for a moment longer.
        if not had_leftovers and self._source_name in sound_server.source_names():
            raise self._taken
        rate_hz = _PIPEWIRE_RATE_HZ if server.is_pipewire else RATE_HZ
        try:
            self._fifo.unlink(missing_ok=True)
            sound_server.load_pipe_source(self._source_name, self._name, self._fifo, rate_hz)
            self._pipe = Pipe.open_fifo(self._fifo)
        except ConnectionError:
            raise
        except OSError as error:
            # At each refusal PulseAudio 16 closes a descriptor that is not the module's, so it is asked only once.
            self._refusing_server = server
            self._complain(
                f"The sound server refuses the microphone {self._name} ({error}). It must run on this machine as "
                "the same user as Earward, and allow modules to be loaded. Then restart either."
            )
        if self._pipe:
            self._resampler = soxr.ResampleStream(RATE_HZ, rate_hz, 1) if rate_hz != RATE_HZ else None
            self._complaint = ""
            log.info("The voice is the microphone %s, the source %s.", self._name, self._source_name)

    def _remove_leftovers(self) -> bool:
        """Our own source, and any of that name whose run has ended. Returns whether there was one."""
        leftovers = list(filter(self._is_a_leftover, sound_server.pipe_sources()))
        for module in leftovers:
            sound_server.unload(module)
        return bool(leftovers)

    def _is_a_leftover(self, module: sound_server.PipeSourceModule) -> bool:
        if module.source_name != self._source_name or module.fifo.name != _FIFO_NAME:
            return False
        if module.fifo == self._fifo:
            return True
        try:
            with exclusive(module.fifo.parent, self._taken):
                return True
        except FileNotFoundError:
            return True
        except (SettingsError, PermissionError):
            return False

    def _complain(self, text: str) -> None:
        if text != self._complaint:
            log.warning("%s", text)
        self._complaint = text

    def _disconnect(self) -> None:
        if self._pipe:
            self._pipe.close()
        self._pipe = None

    def silence(self) -> None:
        if self._resampler:
            self._resampler.clear()
        if self._pipe:
            self._pipe.silence()

    def close(self, is_wanted: bool) -> None:
        with self._held, suppress(OSError):  # A server that has gone has no source either.
            self._disconnect()
            self._remove_leftovers()
