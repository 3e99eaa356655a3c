"""`labels.csv`: reading it as people and spreadsheets save it, and writing it plainly."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from earward.errors import DatasetError
from earward.table import DIGITS, Table, no_number, number_in
from earward.text import read_text
from earward.tools.datasets.audacity import spans

COLUMNS = ("file", "azimuth_deg", "start_s", "end_s")
MAX_LABELS = 200_000

_ELEVATION = "elevation_deg"
_SPELLINGS = {
    "file": ("file", "filename"),
    "azimuth_deg": ("azimuthdeg", "azimuthdegrees", "azimuth"),
    "start_s": ("starts", "startsec", "startseconds"),
    "end_s": ("ends", "endsec", "endseconds"),
}
_ARRAY_SPELLINGS = _SPELLINGS | {_ELEVATION: ("elevationdeg", "elevationdegrees", "elevation")}
# NFKC turns the look-alikes of ° into o and a ring.
_ANGLE = re.compile(DIGITS + "(°|o|\u030a|deg|degrees?)?")
_TIME = re.compile(DIGITS + "(s|sec)?")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Label:
    """The talker's angle during a span of one file or, without `start_s` and `end_s`, all through it."""

    azimuth_deg: float
    start_s: float | None = None
    end_s: float | None = None
    row: int = 0  # the line of labels.csv, for messages; 0 if it came from no file
    elevation_deg: float | None = None  # read for arrays only


def read_labels(path: Path, *, whole_circle: bool = False) -> list[tuple[str, Label]]:
    """Each row's file, as it was typed, and its label. A row may give only one end of its span."""
    spellings = _ARRAY_SPELLINGS if whole_circle else _SPELLINGS
    table = Table(path, read_text(path, DatasetError), spellings, COLUMNS[:2], DatasetError)
    _check_header(path, table)
    return _labels(path, _rows(path, table, spellings), whole_circle, table.delimiter == ",")


def read_label_track(path: Path, name: str, *, whole_circle: bool = False) -> list[tuple[str, Label]]:
    """The same from one of Audacity's files, which labels the audio of this name."""
    return _labels(path, ((row, cells | {"file": name}) for row, cells in spans(path)), whole_circle, True)


def _labels(
    path: Path, found: Iterator[tuple[int, dict[str, str]]], whole_circle: bool, has_points: bool
) -> list[tuple[str, Label]]:
    rows = list(islice(found, MAX_LABELS + 1))
    if len(rows) > MAX_LABELS:
        raise DatasetError(f"{path} has more than the limit of {MAX_LABELS:,} labels. Label longer spans.")
    numbers = [cells[column] for _, cells in rows for column in COLUMNS[1:]]
    marks = {mark for mark in ".," if any(mark in cell for cell in numbers) or (mark == "." and has_points)}
    labels = [
        (cells["file"], _label(path, row, cells, marks, 180 if whole_circle else 90)) for row, cells in rows
    ]
    in_degrees = any(not cells["azimuth_deg"][-1].isdigit() for _, cells in rows)
    _check_angles(path, [label for _, label in labels], in_degrees, whole_circle)
    return [(name, _within_a_turn(label)) for name, label in labels]


def _within_a_turn(label: Label) -> Label:
    """Above -180 and up to 180, so that each direction has one number."""
    return (
        label
        if -180 < label.azimuth_deg <= 180
        else replace(label, azimuth_deg=180 - (180 - label.azimuth_deg) % 360)
    )


def format_labels(labels: Iterable[tuple[str, Label]]) -> str:
    """The text of a `labels.csv`. The time columns appear only if some label has a span."""
    rows = _cells(list(labels))
    columns = COLUMNS if any(cells["start_s"] or cells["end_s"] for cells in rows) else COLUMNS[:2]
    rises = (_ELEVATION,) if any(cells[_ELEVATION] for cells in rows) else ()
    text = io.StringIO()
    writer = csv.DictWriter(text, (*columns, *rises), extrasaction="ignore", lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def _cells(labels: list[tuple[str, Label]]) -> list[dict[str, str]]:
    unit = " deg" if _look_like_radians([label.azimuth_deg for _, label in labels]) else ""
    return [
        {
            # The prefix keeps a spreadsheet from taking the name for a formula.
            "file": name if name[0].isalnum() else f"./{name}",
            "azimuth_deg": _plain(label.azimuth_deg) + unit,
            "start_s": _plain(label.start_s),
            "end_s": _plain(label.end_s),
            _ELEVATION: _plain(label.elevation_deg),
        }
        for name, label in labels
    ]


def _plain(value: float | None) -> str:
    return "" if value is None else f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")


def _check_header(path: Path, table: Table) -> None:
    """Ignoring a column of times as an extra one would silently stretch each label over its whole file."""
    present = set(table.columns)
    for title, spelling in zip(table.titles, table.columns, strict=True):
        for column, pattern in (("start_s", "start|begin|onset|from$"), ("end_s", "end|stop|offset|to$|dur")):
            if column not in present and re.match(pattern, spelling):
                if spelling.startswith("dur") and "start_s" not in present:
                    continue
                raise DatasetError(
                    f"{path}, row {table.header_row}: is the column {title.strip()!r} a time within the file? "
                    f"If so give {column}, in seconds; if not, rename it."
                )


def _rows(path: Path, table: Table, columns: Iterable[str]) -> Iterator[tuple[int, dict[str, str]]]:
    has_ends = "end_s" in table.columns
    for row, cells in table.rows():
        if cells.get("start_s") and has_ends and "end_s" not in cells:
            raise DatasetError(f"{path}, row {row} stops before end_s. Complete it, with decimal points.")
        yield row, {column: cells.get(column, "") for column in columns}


def _label(path: Path, row: int, cells: dict[str, str], decimal_marks: set[str], limit_deg: int) -> Label:
    where = f"{path}, row {row}"

    def number(column: str, pattern: re.Pattern[str], cure: str) -> float:
        cell = cells[column]
        if not (found := number_in(cell, pattern)):
            raise DatasetError(f"{where}: {no_number(column, cell)} {cure}")
        value, digits = found
        if pattern is _TIME and _MAYBE_THOUSANDS.fullmatch(digits) and len(decimal_marks) > 1:
            raise DatasetError(
                f"{where}: {column} {cell!r} could be {value:g} or {value * 1000:g} seconds, since the file "
                "uses both commas and points. Write decimals with a point, and no thousands separator."
            )
        return value

    if not cells["file"]:
        raise DatasetError(f"{where} names no file. Fill it in, or delete the row.")
    cure = f"Give degrees from {-limit_deg} to {limit_deg}, or delete the row to leave that audio unlabelled."
    azimuth_deg = number("azimuth_deg", _ANGLE, cure)
    start_s, end_s = (
        number(column, _TIME, "Give seconds, such as 1.5.") if cells[column] else None
        for column in ("start_s", "end_s")
    )
    if (start_s or 0) < 0 or (end_s is not None and end_s <= (start_s or 0)):
        raise DatasetError(
            f"{where}: start_s must be 0 or more, and end_s later than start_s. Correct the times."
        )
    cure = "Give degrees from -90 to 90, or nothing."
    elevation_deg = number(_ELEVATION, _ANGLE, cure) if cells.get(_ELEVATION) else None
    if abs(elevation_deg or 0) > 90:
        raise DatasetError(f"{where}: {_ELEVATION} is {elevation_deg:g}. {cure}")
    return Label(azimuth_deg, start_s, end_s, row, elevation_deg)


def _look_like_radians(angles: list[float]) -> bool:
    return all(abs(angle) < 2 * math.pi + 0.01 for angle in angles) and any(angle % 1 for angle in angles)


def _check_angles(path: Path, labels: list[Label], in_degrees: bool, whole_circle: bool) -> None:
    angles = [label.azimuth_deg for label in labels]
    outside = next(
        (label for label in labels if abs(label.azimuth_deg) > (360 if whole_circle else 90)), None
    )
    if outside and whole_circle:
        raise DatasetError(
            f"{path}, row {outside.row}: azimuth_deg {outside.azimuth_deg:g} is no angle. Give -180 to 180."
        )
    if outside:
        if min(angles) >= 0 and max(angles) <= 180:
            cure = "Do the angles run from 0 to 180, with broadside at 90? Then subtract 90 from each."
        elif min(angles) >= 0 and max(angles) <= 360:
            cure = (
                "Do the angles run from 0 to 360? Then write 330 as -30, and mirror those behind: 150 as 30."
            )
        else:
            cure = "Give degrees from broadside, and mirror an angle behind the microphones: 150 is 30."
        raise DatasetError(
            f"{path}, row {outside.row}: azimuth_deg {outside.azimuth_deg:g} is outside -90 to 90. {cure} "
            "For an array, add --array or a mics.csv."
        )
    if not in_degrees and _look_like_radians(angles):
        largest = max(labels, key=lambda label: abs(label.azimuth_deg))
        raise DatasetError(
            f"{path}, row {largest.row}: the largest angle is only {largest.azimuth_deg:g}: radians? "
            "Convert the angles to degrees or, if they are degrees, write deg after one of them."
        )
