"""The voice as a WAV or FLAC file, which appears under its name when it is complete."""

import os
import struct
from contextlib import ExitStack, suppress
from pathlib import Path

from earward.errors import AudioError
from earward.files import atomic_file
from earward.framing import RATE_HZ
from earward.sinks.audio_stream import SAMPLE_BYTES, AudioSink
from earward.voice.pieces import Voice

# These are choices, not measurements. The reserve lets the file be finished, and the rest of the system go on.
_RESERVE_BYTES = 16 * 2**20
_CHECK_EVERY_FRAMES = 10 * RATE_HZ

_MOST_RIFF_BYTES = 2**32 - 1
_PCM_ENCODING = 1


def wav_header(frames: int) -> bytes:
    """Past 4 GiB, which is 37 hours, it is RF64's (EBU Tech 3306). Until then a JUNK chunk keeps the room for that."""
    data_bytes = frames * SAMPLE_BYTES
    layout = struct.pack("<HHIIHH", _PCM_ENCODING, 1, RATE_HZ, RATE_HZ * SAMPLE_BYTES, SAMPLE_BYTES, 16)
    long_sizes = struct.Struct("<QQQI")
    header = struct.Struct(f"<4sI4s 4sI{long_sizes.size}s 4sI{len(layout)}s 4sI")
    riff_bytes = header.size + data_bytes - len(b"RIFFsize")
    if riff_bytes < _MOST_RIFF_BYTES:
        start = (b"RIFF", riff_bytes, b"WAVE", b"JUNK", long_sizes.size, b"")
    else:
        sizes = long_sizes.pack(riff_bytes, data_bytes, frames, 0)
        start = (b"RF64", _MOST_RIFF_BYTES, b"WAVE", b"ds64", long_sizes.size, sizes)
        data_bytes = _MOST_RIFF_BYTES
    return header.pack(*start, b"fmt ", len(layout), layout, b"data", data_bytes)


class _WavWriter:
    def __init__(self, path: Path) -> None:
        self._file = path.open("wb", buffering=0)
        self._frames = 0
        self._file.write(wav_header(0))

    def write(self, pcm: bytes) -> None:
        rest = pcm
        while rest:  # A full disk takes a part before it fails.
            rest = rest[self._file.write(rest) :]
        self._frames += len(pcm) // SAMPLE_BYTES

    def close(self) -> None:
        with self._file:
            header = wav_header(self._frames)
            self._file.truncate(len(header) + self._frames * SAMPLE_BYTES)
            self._file.seek(0)
            self._file.write(header)


class _FlacWriter:
    def __init__(self, path: Path) -> None:
        import soundfile

        # By a descriptor, since libsndfile cannot take every name.
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        self._sound = soundfile.SoundFile(descriptor, "w", RATE_HZ, 1, "PCM_16", format="FLAC")

    def write(self, pcm: bytes) -> None:
        try:
            self._sound.buffer_write(pcm, "int16")
        except (RuntimeError, AssertionError) as error:  # soundfile reports a short write by an assertion
            raise OSError(None, "The disk takes no more") from error

    def close(self) -> None:
        with suppress(RuntimeError):  # It repeats the error of the last write.
            self._sound.close()


WRITERS: dict[str, type[_WavWriter | _FlacWriter]] = {".wav": _WavWriter, ".flac": _FlacWriter}


class _UnwantedError(Exception):
    """Tells `atomic_file` to leave the target as it is."""


class VoiceFile(AudioSink):
    """It replaces a file of that name, but not with an empty one."""

    takes = Voice

    def __init__(self, path: Path) -> None:
        self._path = path
        self._frames = 0
        self._check_at_frame = 0
        with ExitStack() as stack:
            self._partial = stack.enter_context(atomic_file(path))
            self._check_free_space()
            self._writer = WRITERS[path.suffix.lower()](self._partial)
            self._unfinished = stack.pop_all()

    def __str__(self) -> str:
        return str(self._path)

    def write(self, pcm: bytes, can_wait: bool) -> bool:
        try:
            if self._frames >= self._check_at_frame:
                self._check_free_space()
            self._writer.write(pcm)
        except OSError as error:
            raise self._failure(error.strerror) from error
        self._frames += len(pcm) // SAMPLE_BYTES
        return True

    def _check_free_space(self) -> None:
        self._check_at_frame = self._frames + _CHECK_EVERY_FRAMES
        disk = os.statvfs(self._partial.parent)
        # Some file systems, such as many of FUSE, give no size.
        if disk.f_blocks and disk.f_bavail * disk.f_frsize < _RESERVE_BYTES:
            raise self._failure(f"The disk has under {_RESERVE_BYTES // 2**20} MiB left")

    def _failure(self, cause: str | None) -> AudioError:
        return AudioError(
            f"Cannot write {self} beyond {self._frames / RATE_HZ:.1f} s: {cause}. "
            "Free some space, or give --voice a file on another disk."
        )

    def close(self, is_wanted: bool) -> None:
        with suppress(_UnwantedError), self._unfinished:
            self._writer.close()
            if not (is_wanted and self._frames):
                raise _UnwantedError
