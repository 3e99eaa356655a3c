"""Audacity's label files: a line for each span, with its start, its end and a text, which here is the angle."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from earward.errors import DatasetError
from earward.text import read_text

_TIME = r"(\d{1,9}(?:[.,]\d{0,12})?(?:[eE][-+]?\d\d?)?)"
_PADDING = r'[ "]*'
# (?>...) is matched in one way only. Otherwise each space between the times would be tried as the separator.
_LINE = re.compile(rf"{_PADDING}{_TIME}(?>{_PADDING}[\t ;]{_PADDING}){_TIME}{_PADDING}(?:[\t ;](.*))?")
_FIRST_BYTES = 400


def is_label_track(path: Path) -> bool:
    """Whether a text file has such a line near its start."""
    if path.suffix.lower() != ".txt" or path.name.startswith(".") or not path.is_file():
        return False
    with path.open("rb") as file:
        start = bytes(byte for byte in file.read(_FIRST_BYTES) if 0 < byte < 128).decode()  # in any encoding
    return any(_LINE.fullmatch(line.strip()) for line in _lines(start))


def _lines(text: str) -> list[str]:
    """Without remarks. A spreadsheet's #VALUE! is none."""
    return [line for line in text.splitlines() if not re.match(r"\s*($|#(?![A-Z]+[!?/]))", line)]


def tracks_in(folder: Path, audio: dict[str, Path]) -> list[Path]:
    """Those beside the audio files, or in the folder."""
    folders = {folder, *(path.parent for path in audio.values())}
    return sorted(path for each in folders for path in each.iterdir() if is_label_track(path))


def audio_of(tracks: list[Path], audio: dict[str, Path]) -> dict[Path, str]:
    """For each track, the name of the file beside it that has its own name, or of the only one there."""
    by_folder: dict[Path, list[str]] = defaultdict(list)
    by_name: dict[tuple[Path, str], list[str]] = defaultdict(list)
    for name, path in audio.items():
        by_folder[path.parent].append(name)
        for spelling in {path.stem.casefold(), path.name.casefold()}:
            by_name[path.parent, spelling].append(name)
    names = {}
    for track in tracks:
        matches = by_name[track.parent, track.stem.casefold()] or by_folder[track.parent]
        if len(matches) != 1:
            found = f"could label {' or '.join(matches[:3])}" if matches else "has no audio beside it"
            raise DatasetError(
                f"{track} {found}. Give it the name of its audio file, as in walk.txt for walk.wav."
            )
        names[track] = matches[0]
    return names


def spans(track: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """The line's number and the cells that labels.csv would have, but for the file."""
    for row, line in enumerate(read_text(track, DatasetError).splitlines(), start=1):
        # A backslash starts the frequencies of the span above.
        if not _lines(line) or line.startswith("\\"):
            continue
        if not (match := _LINE.fullmatch(line.strip())):
            raise DatasetError(
                f"{track}, row {row} is not a start, an end and an angle. Export the labels again."
            )
        start, end = (each.replace(",", ".") for each in match.group(1, 2))
        if float(start) == float(end):
            raise DatasetError(
                f"{track}, row {row} marks a point. Select the span in which someone talks, and label that."
            )
        yield row, {"azimuth_deg": (match[3] or "").strip().strip('"'), "start_s": start, "end_s": end}
