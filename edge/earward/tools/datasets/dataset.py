"""A dataset: a folder of audio with `labels.csv` and, optionally, `dataset.json` and an array's `mics.csv`."""

import json
import logging
import os
import posixpath
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from earward.audio.audio_file import duration_s, find_audio
from earward.errors import DatasetError
from earward.files import clear_leftovers_of, write_atomically
from earward.hardware.array import Array, Shape, unit_vectors
from earward.hardware.array_boards import AUTO, find_array
from earward.hardware.array_file import FILE_NAME as ARRAY_FILE
from earward.hardware.array_file import array_file_in, format_array, read_array
from earward.hardware.geometry import free_field_delay_s, head_delay_s
from earward.text import read_text
from earward.tools.datasets.audacity import audio_of, is_label_track, tracks_in
from earward.tools.datasets.labels import MAX_LABELS, Label, format_labels, read_label_track, read_labels

__all__ = ["DELAY_LAWS", "Dataset", "Label", "Recording", "load_dataset", "write_info", "write_labels"]

log = logging.getLogger(__name__)

LABELS_FILE = "labels.csv"
INFO_FILE = "dataset.json"
FORMAT_VERSION = 1
MAX_FILES = 100_000
SPACING_RANGE_MM = (5.0, 1000.0)
DELAY_LAWS = {"free-field": free_field_delay_s, "head": head_delay_s}

_END_SLACK_S = 0.5  # people round the length of a file up


@dataclass(frozen=True)
class Recording:
    """One audio file. `name` is its path within the dataset; audio that no label covers is unlabelled."""

    path: Path
    name: str
    labels: tuple[Label, ...] = ()


@dataclass(frozen=True)
class Dataset:
    """The recordings in name order, and what `dataset.json` says about the microphones."""

    folder: Path
    recordings: tuple[Recording, ...]
    spacing_m: float | None = None
    delay_law: str = "free-field"  # a key of DELAY_LAWS
    array: Array | None = None  # None for a pair, of which only the spacing is known

    def channels(self, pair: tuple[int, int] | None = None) -> tuple[int, ...]:
        """Those of its array, or else this pair, or the first two."""
        return self.array.channels if self.array else pair or (0, 1)


def load_dataset(
    path: Path | str,
    *,
    need_labels: bool = True,
    array: Array | Path | str | None = None,
    pair: tuple[int, int] | None = None,
) -> Dataset:
    """Read a dataset's folder, or another file of labels in it, such as `truth.csv`.

    Without a `labels.csv`, Audacity's label files beside the audio are read.
    A subfolder with a `labels.csv` of its own is another dataset, and is left out. Each label has both
    `start_s` and `end_s`, or neither. The folder's `mics.csv` makes it an array's, unless a `pair` or another
    `array` is given.
    """
    path = Path(path)
    if not path.exists():
        clear_leftovers_of(Path(os.path.realpath(path)))  # A killed simulation may have set it aside.
    if path.is_file() and path.suffix.lower() in (".csv", ".tsv", ".txt"):
        folder = path.parent
        labels_path = path
    elif path.is_dir():
        folder = path
        labels_path = _find_labels(path) or path / LABELS_FILE
    else:
        raise DatasetError(
            f"{path} is not a folder. Give a dataset: a folder of audio files with {LABELS_FILE}."
        )
    whole = _find_microphones(folder, array, pair)
    files = _own_audio(folder)
    if labels_path.exists() and not is_label_track(labels_path):
        rows = read_labels(labels_path, whole_circle=whole is not None)
        track_of = {}
    else:
        tracks = [labels_path] if labels_path.exists() else tracks_in(folder, files)
        names = audio_of(tracks, files)
        rows = _read_tracks(folder, names, whole_circle=whole is not None)
        track_of = {name: track for track, name in names.items()}
        labels_path = tracks[0] if len(tracks) == 1 else labels_path
    listener = _pair_of(whole, pair) if whole and pair else whole
    if listener and listener.shape in (Shape.LINE, Shape.UPRIGHT, Shape.TILTED):
        rows = _as_heard(labels_path, rows, listener, pair)
    if need_labels and not rows:
        raise DatasetError(
            f"{folder} has no labels. List files and angles in {labels_path.name}, under the header "
            "file,azimuth_deg, or make a dataset with: earward record, or earward simulate"
        )
    labels = _labels_by_file(labels_path, rows, files)
    recordings = tuple(
        Recording(file, name, _checked_spans(track_of.get(name, labels_path), file, labels.get(name, [])))
        for name, file in files.items()
    )
    spacing_m, delay_law = _read_info(folder / INFO_FILE)
    return Dataset(
        folder, recordings, listener.span_m if listener else spacing_m, delay_law, None if pair else whole
    )


def _read_tracks(folder: Path, names: dict[Path, str], *, whole_circle: bool) -> list[tuple[str, Label]]:
    """The labels of Audacity's files, given the name of each one's audio."""
    rows = []
    for track, name in names.items():
        rows += read_label_track(track, name, whole_circle=whole_circle)
        if len(rows) > MAX_LABELS:
            raise DatasetError(
                f"{folder} has more than the limit of {MAX_LABELS:,} labels. Label longer spans."
            )
    return rows


def _find_microphones(
    folder: Path, array: Array | Path | str | None, pair: tuple[int, int] | None
) -> Array | None:
    if array is not None and pair:
        raise DatasetError("An array names its own channels. Leave out --pair or --array.")
    path = array_file_in(folder)
    if array is not None and (array != AUTO or path is None):
        return find_array(array)
    own = path and read_array(path)
    return own if own and set(pair or ()) <= set(own.channels) else None


def _pair_of(array: Array, pair: tuple[int, int]) -> Array:
    return Array.of(pair, [array.places_mm[array.channels.index(channel)] for channel in pair])


def _as_heard(
    labels_path: Path, rows: list[tuple[str, Label]], array: Array, pair: tuple[int, int] | None
) -> list[tuple[str, Label]]:
    """Labels all around, as the angles that these microphones can tell. Those within 90 degrees already are."""
    if array.is_line and all(abs(label.azimuth_deg) <= 90 and not label.elevation_deg for _, label in rows):
        return rows
    vectors = unit_vectors(
        *np.reshape([(label.azimuth_deg, label.elevation_deg or 0) for _, label in rows], (-1, 2)).T
    )
    angles_deg = (
        array.heard_angles(vectors)[0].round(6) * (-1 if pair and tuple(pair) != array.channels else 1) + 0.0
    )
    if array.is_line:
        log.info("%s holds directions all around. They are turned into angles from broadside.", labels_path)
    return [
        (
            name,
            replace(
                label, azimuth_deg=angle_deg, elevation_deg=None if array.is_line else label.elevation_deg
            ),
        )
        for (name, label), angle_deg in zip(rows, angles_deg.tolist(), strict=True)
    ]


def write_labels(path: Path, recordings: Iterable[Recording]) -> None:
    """Write the labels of `recordings` atomically, to the file `path` or that folder's `labels.csv`."""
    rows = [(recording.name, label) for recording in recordings for label in recording.labels]
    write_atomically(
        (_find_labels(path) or path / LABELS_FILE) if path.is_dir() else path, format_labels(rows)
    )


def write_info(folder: Path, spacing_m: float | None, delay_law: str = Dataset.delay_law) -> None:
    """Write `dataset.json` atomically."""
    spacing_mm = None if spacing_m is None else round(spacing_m * 1000, 3)
    info = {"format": FORMAT_VERSION, "spacing_mm": spacing_mm, "delay_law": delay_law}
    write_atomically(folder / INFO_FILE, json.dumps(info, indent=2) + "\n")


def write_array(folder: Path, array: Array) -> None:
    """Write `mics.csv` atomically."""
    write_atomically(folder / ARRAY_FILE, format_array(array))


def _read_info(path: Path) -> tuple[float | None, str]:
    if not path.exists():
        return None, Dataset.delay_law
    try:
        info = json.loads(read_text(path, DatasetError))
        version = info.pop("format", FORMAT_VERSION)
        spacing_mm = info.pop("spacing_mm", None)
        if version > FORMAT_VERSION:
            raise DatasetError(
                f"{path} has format {version}, from a newer Earward. Upgrade Earward to read it."
            )
    except (ValueError, TypeError, AttributeError, RecursionError) as cause:
        raise DatasetError(
            f'{path} is damaged. Delete it, or make it like this: {{"format": 1, "spacing_mm": 59}}'
        ) from cause
    low, high = SPACING_RANGE_MM
    if spacing_mm is not None and not (isinstance(spacing_mm, int | float) and low <= spacing_mm <= high):
        raise DatasetError(
            f"{path}: spacing_mm is {spacing_mm!r}. Give a number of millimetres from {low:g} to {high:g}."
        )
    delay_law = str(info.pop("delay_law", Dataset.delay_law))
    if delay_law not in DELAY_LAWS:
        raise DatasetError(f"{path}: delay_law is {delay_law!r}. Choose {' or '.join(DELAY_LAWS)}.")
    if misspelt := [key for key in info if key.lower().startswith(("spacing", "delay"))]:
        raise DatasetError(f"{path}: {misspelt[0]!r} is not a known key. Write spacing_mm or delay_law.")
    return None if spacing_mm is None else spacing_mm / 1000, delay_law


def _find_labels(folder: Path) -> Path | None:
    if (folder / LABELS_FILE).exists():
        return folder / LABELS_FILE
    return min(folder.glob("[Ll][Aa][Bb][Ee][Ll][Ss].[Cc][Ss][Vv]"), default=None)


def _own_audio(folder: Path) -> dict[str, Path]:
    @cache
    def is_own(subfolder: Path) -> bool:
        return subfolder == folder or (_find_labels(subfolder) is None and is_own(subfolder.parent))

    files = {file.relative_to(folder).as_posix(): file for file in find_audio(folder) if is_own(file.parent)}
    if len(files) > MAX_FILES:
        raise DatasetError(
            f"{folder} holds more than the limit of {MAX_FILES:,} audio files. Join short ones, or split it."
        )
    return files


def _loose(name: str) -> str:
    """Windows and macOS ignore letter case, and macOS stores accents apart from their letters."""
    return unicodedata.normalize("NFKC", name).casefold()


def _labels_by_file(
    labels_path: Path, rows: list[tuple[str, Label]], files: dict[str, Path]
) -> dict[str, list[Label]]:
    folder = labels_path.parent
    alike = defaultdict(list)
    for name in files:
        alike[_loose(name)].append(name)
    labels = defaultdict(list)
    prefix = f"{folder.absolute().as_posix()}/"
    for typed, label in rows:
        name = typed if typed in files else posixpath.normpath(typed.replace("\\", "/")).removeprefix(prefix)
        matches = [name] if name in files else alike.get(_loose(name), [])
        if len(matches) != 1:
            found = f"could be {' or '.join(matches)}" if matches else f"is not an audio file of {folder}"
            raise DatasetError(
                f"{labels_path}, row {label.row}: {typed[:200]!r} {found}. {_cure(folder, name, files)}"
            )
        labels[matches[0]].append(label)
    return labels


def _cure(folder: Path, name: str, files: dict[str, Path]) -> str:
    stem = _loose(Path(name).stem)
    if near := [other for other, file in files.items() if _loose(file.stem) == stem]:
        return f"Did you mean {near[0]}?"
    if "/" in name and len(name) < 255 and _find_labels((folder / name).parent):
        return f"Its folder has a {LABELS_FILE} of its own, which makes it another dataset."
    return "Give its path from that folder, or delete the row."


def _checked_spans(labels_path: Path, file: Path, labels: list[Label]) -> tuple[Label, ...]:
    """The labels in time order, with open spans closed. Where spans overlap, several people talk."""
    if any(label.start_s is not None or label.end_s is not None for label in labels):
        length_s = duration_s(file)
        labels = [_closed(labels_path, file, label, length_s) for label in labels]
    return tuple(sorted(labels, key=lambda label: label.start_s or 0))


def _closed(labels_path: Path, file: Path, label: Label, length_s: float) -> Label:
    if label.start_s is None and label.end_s is None:
        return label
    start_s = label.start_s or 0.0
    end_s = label.end_s or length_s
    if start_s >= length_s or end_s > length_s + _END_SLACK_S:
        raise DatasetError(
            f"{labels_path}, row {label.row}: the span reaches {max(start_s, end_s):g} s, but {file.name} "
            f"lasts {length_s:.1f} s. Give seconds from the start of the file, and check it is not cut off."
        )
    return replace(label, start_s=start_s, end_s=end_s)
