"""Which recordings are meant, and what their results are called."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from earward.audio.audio_file import AudioFile, find_audio
from earward.errors import AudioError, SettingsError
from earward.files import refuse_overwrite
from earward.tools.analysis.recording import FFMPEG_SUFFIXES

_SUFFIXES = (".rttm", ".csv", ".txt", ".html")
_VOICE = re.compile(r"(.*)\.talker[1-9]\d*\.wav", re.DOTALL)
# Recordings whose results would have one name get the first of these that tells them apart.
_STEMS: tuple[Callable[[Path], str], ...] = (
    lambda path: path.stem,
    lambda path: f"{path.absolute().parent.name}-{path.stem}",
    lambda path: path.name,
    lambda path: "-".join(path.resolve().parts[1:]),
)


def is_a_voice(path: Path) -> bool:
    """Of an earlier analysis. A recording that merely has such a name has more channels."""
    try:
        return _VOICE.fullmatch(path.name) is not None and AudioFile(path).channels == 1
    except AudioError:
        return False


def recordings_in(path: Path) -> list[Path]:
    """A file itself, or those in and below a folder, but for the voices of an earlier analysis."""
    if not path.is_dir():
        return [path]
    found = [each for each in find_audio(path, FFMPEG_SUFFIXES) if not is_a_voice(each)]
    if not found:
        raise AudioError(f"{path} holds no audio or video files. Give a recording, or a folder of them.")
    return found


def stems_of(paths: Sequence[Path]) -> dict[Path, str]:
    """For each recording, once. They differ in more than case, which some disks ignore."""
    unnamed = list({path.resolve(): path for path in paths}.values())
    stems = dict.fromkeys(unnamed, "")
    for stem_of in _STEMS:
        counts = Counter(each.casefold() for each in (*stems.values(), *map(stem_of, unnamed)))
        stems |= {path: stem_of(path) for path in unnamed if counts[stem_of(path).casefold()] == 1}
        unnamed = [path for path in unnamed if not stems[path]]
    return stems | {path: f"{path.name}-{number}" for number, path in enumerate(unnamed, 1)}


@dataclass(frozen=True)
class Outputs:
    """The files of one recording."""

    folder: Path
    stem: str

    def path(self, suffix: str) -> Path:
        return self.folder / f"{self.stem}{suffix}"

    def voice_path(self, number: int) -> Path:
        return self.path(f".talker{number}.wav")

    def existing_voices(self) -> list[Path]:
        paths = self.folder.iterdir() if self.folder.is_dir() else ()
        return [each for each in paths if (match := _VOICE.fullmatch(each.name)) and match[1] == self.stem]

    def refuse_overwrite(self, with_voices: bool, force: bool) -> None:
        for path in (*map(self.path, _SUFFIXES), *(self.existing_voices() if with_voices else ())):
            if path.is_dir():
                raise SettingsError(f"{path} is a folder. Move it, or give -o another folder.")
            refuse_overwrite(path, force)
