"""Audio files as people save them, read in blocks and converted to 16 kHz."""

import logging
import os
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from earward.audio.headers import MAGIC_BYTES, is_wav, read_wav_header
from earward.audio.pcm import PcmLayout, check_channels, check_limits
from earward.audio.steps import Resampler
from earward.errors import AudioError

log = logging.getLogger(__name__)

MAX_WHOLE_FILE_S = 4 * 3600  # for reading into memory; reading in blocks has no limit
_BLOCK_VALUES = 1 << 16
_ID3V1_BYTES = 128  # a tag that some players append outside any chunk
_UNKNOWN_FRAMES = 2**63 - 1  # libsndfile's length of a FLAC from a pipe or a killed recorder
_WHOLE_SHARE = 0.95  # an MP3's length may be an estimate
_SHORT_CONTAINER = re.compile(r"(?im)^\s*(?:FORM|RIFF|Data Size) *: (\d+) \(should be (\d+)\)")
_SUFFIXES = ".wav .wave .rf64 .bwf .w64 .flac .ogg .oga .opus .mp3 .aif .aiff .aifc .au .caf .sph".split()  # noqa: SIM905


def _chunk_follows(file: BinaryIO, position: int, file_bytes: int) -> bool:
    file.seek(position)
    head = file.read(9)
    start = 1 if head[:1] == b"\0" else 0  # the pad byte after an odd length
    size = int.from_bytes(head[start + 4 : start + 8], "little")
    named = re.fullmatch(rb"[\w ]{4}", head[start : start + 4]) is not None
    return head.startswith(b"ID3") or (named and position + 8 + size <= file_bytes)


def _looks_cut_off(report: str) -> bool:
    """libsndfile reads most cut-off files without an error, and tells of it only in its log."""
    sizes = _SHORT_CONTAINER.findall(report)
    return "lacks an end-of-stream" in report or any(int(said) > int(found) + 1 for said, found in sizes)


def _decoded(sound: Any, size: int) -> Iterator[np.ndarray]:
    if sound.format == "FLAC":
        # soundfile seeks after each read. That takes a third of the time, and fails where the length is unknown.
        sound.seekable = lambda: False
    while len(block := sound.read(size, dtype="float32", always_2d=True)):
        yield block


class AudioFile:
    """A file's rate, channels and frames. Plain WAV is read here, and everything else by libsndfile."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        self._layout: PcmLayout | None = None
        self._promised_frames = 0
        if not self.path.is_file():
            found = "is not a file" if self.path.exists() else "does not exist"
            raise AudioError(f"{path} {found}. Give the path of an audio file.")
        try:
            with self.path.open("rb") as file:
                magic = file.read(MAGIC_BYTES)
                if not magic:
                    raise AudioError(f"{path} is empty. Copy or record it again.")
                if is_wav(magic):
                    self._measure_wav(file)
        except OSError as error:
            raise AudioError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from error
        if self._layout is None:
            self._measure_other()
        if self.frames == 0:
            raise AudioError(f"{path} has a header but no samples. Copy or record it again.")

    def _measure_wav(self, file: BinaryIO) -> None:
        self._layout, declared = read_wav_header(str(self.path), file.read)
        if self._layout is None:
            return
        self._start = file.tell()
        file_bytes = os.fstat(file.fileno()).st_size
        data_bytes = file_bytes - self._start
        # A killed recorder leaves the length of its last header update, with more samples after it.
        if declared is not None and declared < data_bytes:
            tail_is_tiny = data_bytes - declared <= _ID3V1_BYTES + 1
            if tail_is_tiny or _chunk_follows(file, self._start + declared, file_bytes):
                data_bytes = declared
        self.rate_hz = self._layout.rate_hz
        self.channels = self._layout.channels
        self.frames = data_bytes // self._layout.frame_bytes
        self._promised_frames = (declared or 0) // self._layout.frame_bytes

    def _measure_other(self) -> None:
        import soundfile

        try:
            with self.path.open("rb") as file, soundfile.SoundFile(file.fileno(), closefd=False) as sound:
                self.rate_hz = sound.samplerate
                self.channels = sound.channels
                self.frames = sound.frames
                check_limits(str(self.path), self.rate_hz, self.channels)
                if self.frames == _UNKNOWN_FRAMES:
                    self.frames = 0
                    with suppress(soundfile.SoundFileError):
                        for block in _decoded(sound, _BLOCK_VALUES // self.channels):
                            self.frames += len(block)
        except soundfile.SoundFileError as error:
            raise AudioError(
                f"{self.path} is damaged, or is not audio that libsndfile reads. "
                "Convert it with: ffmpeg -i FILE out.wav"
            ) from error

    def _wav_blocks(self, file: BinaryIO, layout: PcmLayout, size: int) -> Iterator[np.ndarray]:
        if self._promised_frames > self.frames:
            log.warning(
                "%s is cut off after %.1f of %.1f s. Using what is there; copy it again for the rest.",
                *(self.path, self.frames / self.rate_hz, self._promised_frames / self.rate_hz),
            )
        file.seek(self._start)
        for start in range(0, self.frames, size):
            data = file.read(min(size, self.frames - start) * layout.frame_bytes)
            yield layout.decode(data[: len(data) - len(data) % layout.frame_bytes])

    def _other_blocks(self, file: BinaryIO, size: int) -> Iterator[np.ndarray]:
        import soundfile

        frames = 0
        try:
            with soundfile.SoundFile(file.fileno(), closefd=False) as sound:
                for block in _decoded(sound, size):
                    frames += len(block)
                    yield block
                cut_off = frames < _WHOLE_SHARE * self.frames or _looks_cut_off(sound.extra_info)
        except soundfile.SoundFileError as error:
            if frames < self.frames:
                raise AudioError(
                    f"{self.path} is cut off or damaged after {frames / self.rate_hz:.1f} s. "
                    "Copy it again, or save what is left with: ffmpeg -i FILE out.wav"
                ) from error
            cut_off = True
        if cut_off:
            log.warning(
                "%s seems cut off after %.1f s. Using what is there; copy it again for the rest.",
                *(self.path, frames / self.rate_hz),
            )

    def blocks(self, channels: tuple[int, ...]) -> Iterator[np.ndarray]:
        """Float32 `(n, len(channels))` at 16 kHz. A float file's NaNs come through."""
        resampler = Resampler(self.rate_hz, channels)
        size = _BLOCK_VALUES // self.channels
        with self.path.open("rb") as file:
            layout = self._layout
            for block in self._wav_blocks(file, layout, size) if layout else self._other_blocks(file, size):
                yield resampler.push(block)
        yield resampler.flush()


def _finite_blocks(audio: AudioFile, channels: tuple[int, ...]) -> Iterator[np.ndarray]:
    warned = False
    for block in audio.blocks(channels):
        if not np.isfinite(block).all():
            if not warned:
                log.warning("%s holds samples that are not numbers. They count as silence.", audio.path)
            block = np.nan_to_num(block, posinf=0, neginf=0)
            warned = True
        if len(block):
            yield block


def _check_fits_memory(path: Path | str) -> None:
    if duration_s(path) > MAX_WHOLE_FILE_S:
        raise AudioError(
            f"{path} is longer than {MAX_WHOLE_FILE_S // 3600} hours. "
            "Split it with: sox FILE part.wav trim 0 3600 : newfile : restart"
        )


def read_blocks(path: Path | str, channels: tuple[int, ...] = (0, 1)) -> Iterator[np.ndarray]:
    """These channels as finite float32 `(n, channels)` blocks at 16 kHz, in bounded memory."""
    audio = AudioFile(path)
    check_channels(str(path), audio.channels, channels)
    return _finite_blocks(audio, channels)


def read_pair(path: Path | str, channels: tuple[int, ...] = (0, 1)) -> np.ndarray:
    """These channels, whole, as float32 `(n, channels)` at 16 kHz."""
    _check_fits_memory(path)
    return np.concatenate([np.empty((0, len(channels)), np.float32), *read_blocks(path, channels)])


def read_mono(path: Path | str) -> np.ndarray:
    """The mean of the channels, whole, as float32 `(n,)` at 16 kHz."""
    _check_fits_memory(path)
    audio = AudioFile(path)
    blocks = _finite_blocks(audio, tuple(range(audio.channels)))
    return np.concatenate([np.empty(0, np.float32), *(block.mean(axis=1) for block in blocks)])


def duration_s(path: Path | str) -> float:
    """The length of the audio that is really there. Only a file that states none is decoded."""
    audio = AudioFile(path)
    return audio.frames / audio.rate_hz


def find_audio(folder: Path | str, more_suffixes: Collection[str] = ()) -> list[Path]:
    """The audio files in and below a folder, sorted, without hidden files and what file managers leave."""
    suffixes = {*_SUFFIXES, *more_suffixes}
    found = []
    seen = set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        real = Path(parent).resolve()
        if real in seen:  # a link back to a folder already read
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(f for f in folders if not f.startswith((".", "__MACOSX", "$RECYCLE", "@eaDir")))
        paths = (Path(parent, name) for name in names if not name.startswith("."))
        found += [path for path in paths if path.suffix.lower() in suffixes and path.is_file()]
    return sorted(found)
