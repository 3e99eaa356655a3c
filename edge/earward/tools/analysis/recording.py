"""Recordings as users have them: files and folders, of audio or of video. Each can be read several times."""

import logging
import shutil
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earward.audio.audio_file import AudioFile
from earward.audio.compressed import compressed_kind
from earward.audio.headers import MAGIC_BYTES
from earward.audio.sources import Source, SourceSettings, is_a_stream, open_source
from earward.errors import AudioError
from earward.files import scratch_folder
from earward.framing import RATE_HZ, STEP_SAMPLES

log = logging.getLogger(__name__)

FFMPEG_SUFFIXES = ".m4a .aac .mp4 .m4v .mov .mkv .mka .webm .avi .mts .m2ts .3gp .wma .wmv .ac3 .wv".split()  # noqa: SIM905

BLOCK_SAMPLES = 80 * STEP_SAMPLES  # A choice: a sentence or two.

# Is told how many seconds of the recording have just been read.
Advance = Callable[[float], None]


@dataclass(frozen=True)
class Recording:
    path: Path
    decoded: Path  # the same, unless ffmpeg had to convert it
    settings: SourceSettings
    duration_s: float

    def open(self) -> Source:
        try:
            source = open_source(str(self.decoded), self.settings)
        except AudioError as error:
            raise AudioError(str(error).replace(str(self.decoded), str(self.path))) from error
        source.name = str(self.path)
        return source

    def blocks(self, advance: Advance) -> Iterator[np.ndarray]:
        """One more pass: `(BLOCK_SAMPLES, inputs)` at 16 kHz. The last block may be shorter."""
        held: list[np.ndarray] = []
        with self.open() as source:
            for block in source.blocks():
                held.append(block.samples)
                while sum(map(len, held)) >= BLOCK_SAMPLES:
                    samples = np.concatenate(held)
                    held = [samples[BLOCK_SAMPLES:]]
                    yield samples[:BLOCK_SAMPLES]
                    advance(BLOCK_SAMPLES / RATE_HZ)
        if sum(map(len, held)):
            yield np.concatenate(held)


@contextmanager
def open_recording(path: Path, settings: SourceSettings, work_folder: Path) -> Iterator[Recording]:
    """What ffmpeg converts is kept below `work_folder` until the block ends."""
    if str(path) == "-" or path.is_fifo():
        raise AudioError(
            f"{path} is a pipe, and the analysis reads its audio twice. Save it as a file first."
        )
    if is_a_stream(str(path)):
        yield Recording(path, path, settings, _raw_duration_s(path, settings))
        return
    with ExitStack() as stack:
        try:
            audio = AudioFile(path)
        except AudioError:
            if not (kind := _kind_for_ffmpeg(path)):
                raise
            audio = _converted(path, kind, stack.enter_context(scratch_folder(work_folder)))
        if audio.channels == 1:
            raise AudioError(
                f"{path} has 1 channel, and talkers are told apart by the sound at two or more microphones. "
                "Give the original recording or, if each microphone has a file, join them: sox -M FILES joined.wav"
            )
        yield Recording(path, audio.path, settings, audio.frames / audio.rate_hz)


def _raw_duration_s(path: Path, settings: SourceSettings) -> float:
    with open_source(str(path), settings) as source:
        frames = sum(len(block.samples) for block in source.blocks())
        source.refuse_misreading()
    return frames / RATE_HZ


def _kind_for_ffmpeg(path: Path) -> str | None:
    try:
        with path.open("rb") as file:
            start = file.read(MAGIC_BYTES)
            kind, _ = compressed_kind(start, file.read)
    except OSError:
        return None
    if kind is None and start and path.suffix.lower() in FFMPEG_SUFFIXES:
        return path.suffix[1:].upper()
    return None if kind == "FLAC" else kind


def _converted(path: Path, kind: str, folder: Path) -> AudioFile:
    """The first track of audio, with all its channels."""
    if not shutil.which("ffmpeg"):
        raise AudioError(f"{path} is {kind}, which takes ffmpeg. Install it: sudo apt install ffmpeg")
    target = folder / "audio.wav"
    # A playlist could otherwise make ffmpeg fetch from the network.
    reading = ["-protocol_whitelist", "file", "-i", f"file:{path}"]
    writing = ["-map", "0:a:0", "-ar", str(RATE_HZ), "-c:a", "pcm_s24le", "-rf64", "auto", f"file:{target}"]
    # Silence fills a late start and any gap, so that the times are those that a player shows.
    timing = ["-af", "aresample=async=1:first_pts=0"]
    command = ["ffmpeg", "-nostdin", "-loglevel", "error", *reading, *timing, *writing]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if "matches no streams" in result.stderr:
        raise AudioError(f"{path} has no sound track. Give a recording with sound.")
    if result.returncode:
        said = result.stderr.strip().rpartition(": ")[2].rstrip(".")
        raise AudioError(f"ffmpeg cannot convert {path}: {said}. Copy it again, and check the free space.")
    if result.stderr.strip():
        log.warning(
            "%s is cut off or damaged. Using what ffmpeg could read; copy it again for the rest.", path
        )
    try:
        return AudioFile(target)
    except AudioError as error:
        raise AudioError(f"ffmpeg finds no usable sound in {path}. Copy or record it again.") from error
