"""`labels.csv`: reading it as people and spreadsheets save it, and writing it plainly."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from earward.errors import DatasetError
from earward.text import read_text

COLUMNS = ("file", "azimuth_deg", "start_s", "end_s")
MAX_LABELS = 200_000

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_MAX_LINES = 1_100_000  # a spreadsheet may save all its blank rows
_MAX_LINE_LENGTH = 100_000
_SPELLINGS = {
    "file": ("file", "filename"),
    "azimuth_deg": ("azimuthdeg", "azimuthdegrees", "azimuth"),
    "start_s": ("starts", "startsec", "startseconds"),
    "end_s": ("ends", "endsec", "endseconds"),
}
_COLUMN_OF = {spelling: column for column, spellings in _SPELLINGS.items() for spelling in spellings}
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_DIGITS = r"'?([+-]? ?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]+)?) ?"
_ANGLE = re.compile(
    _DIGITS + "(°|o|\u030a|deg|degrees?)?"
)  # NFKC turns the look-alikes of ° into o and a ring
_TIME = re.compile(_DIGITS + "(s|sec)?")
_MAYBE_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class Label:
    """The talker's angle during a span of one file or, without `start_s` and `end_s`, all through it."""

    azimuth_deg: float
    start_s: float | None = None
    end_s: float | None = None
    row: int = 0  # the line of labels.csv, for messages; 0 if it came from no file


def read_labels(path: Path) -> list[tuple[str, Label]]:
    """Each row's file, as it was typed, and its label. A row may give only one end of its span."""
    table = _Table(path, read_text(path, DatasetError))
    rows = list(islice(table.rows(), MAX_LABELS + 1))
    if len(rows) > MAX_LABELS:
        raise DatasetError(f"{path} has more than the limit of {MAX_LABELS:,} labels. Label longer spans.")
    numbers = [cells[column] for _, cells in rows for column in COLUMNS[1:]]
    marks = {mark for mark in ".," if any(mark in cell for cell in numbers)}
    if table.delimiter == ",":
        marks.add(".")
    labels = [(cells["file"], _label(path, row, cells, marks)) for row, cells in rows]
    in_degrees = any(not cells["azimuth_deg"][-1].isdigit() for _, cells in rows)
    _check_angles(path, [label for _, label in labels], in_degrees)
    return labels


def format_labels(labels: Iterable[tuple[str, Label]]) -> str:
    """The text of a `labels.csv`. The time columns appear only if some label has a span."""
    rows = _cells(list(labels))
    columns = COLUMNS if any(cells["start_s"] or cells["end_s"] for cells in rows) else COLUMNS[:2]
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore", lineterminator="\n")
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
        }
        for name, label in labels
    ]


def _plain(value: float | None) -> str:
    return "" if value is None else f"{round(value, 6) + 0.0:.6f}".rstrip("0").rstrip(".")


class _Table:
    """Finds the header below any title, and with it the delimiter and the order of the columns."""

    def __init__(self, path: Path, text: str) -> None:
        if text.count("\n") > _MAX_LINES or max(map(len, text.split("\n"))) > _MAX_LINE_LENGTH:
            raise DatasetError(
                f"{path} is past the limit of {_MAX_LINES:,} lines of {_MAX_LINE_LENGTH:,} characters. "
                "Is it the right file?"
            )
        self._path = path
        self._lines = lines = io.StringIO(text)
        for row, line in enumerate(islice(lines, _TITLE_LINES), start=1):
            self._header_row = row
            for self.delimiter in _DELIMITERS:
                titles: list[str] = next(self._reader([line]), [])
                self.columns = [_column(title) for title in titles]
                if "file" in self.columns and "azimuth_deg" in self.columns:
                    self._check_header(titles)
                    return
        raise DatasetError(
            f"{path} has no header that names the columns. Make its first line: file,azimuth_deg"
        )

    def _reader(self, lines: Iterable[str]) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)

    def _check_header(self, titles: list[str]) -> None:
        where = f"{self._path}, row {self._header_row}"
        for column in COLUMNS:
            if self.columns.count(column) > 1:
                raise DatasetError(
                    f"{where}: more than one column could be {column}. Rename or delete the others."
                )
        # Ignoring such a column as an extra one would silently stretch each label over its whole file.
        for title, spelling in zip(titles, self.columns, strict=True):
            for column, pattern in (
                ("start_s", "start|begin|onset|from$"),
                ("end_s", "end|stop|offset|to$|dur"),
            ):
                if column not in self.columns and re.match(pattern, spelling):
                    if spelling.startswith("dur") and "start_s" not in self.columns:
                        continue
                    raise DatasetError(
                        f"{where}: is the column {title.strip()!r} a time within the file? "
                        f"If so give {column}, in seconds; if not, rename it."
                    )

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """The line number and known cells of each row that holds a label."""
        reader = self._reader(self._lines)
        row = self._header_row + 1
        try:
            for raw in reader:
                cells = [cell.strip().strip("\u200b") for cell in raw]
                if self._holds_label(row, cells):
                    named = dict(zip(self.columns, cells, strict=False))
                    if named.get("start_s") and "end_s" in self.columns and "end_s" not in named:
                        raise DatasetError(
                            f"{self._path}, row {row} stops before end_s. Complete it, with decimal points."
                        )
                    yield row, {column: named.get(column, "") for column in COLUMNS}
                row = self._header_row + reader.line_num + 1
        except csv.Error as cause:
            raise DatasetError(
                f"{self._path}, row {row}: {cause}. Look for a quote that is not closed."
            ) from cause

    def _holds_label(self, row: int, cells: list[str]) -> bool:
        if not any(cells) or cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:])):
            return False
        if _column(cells[0]) == self.columns[0] and [_column(cell) for cell in cells] == self.columns:
            return False  # the header again, where two files were joined
        # A note may run over several lines, but one that holds whole rows comes from a stray quote.
        later_lines = [line for cell in cells for line in cell.split("\n")[1:]]
        if any(line.count(self.delimiter) >= len(self.columns) - 1 for line in later_lines):
            raise DatasetError(
                f"{self._path}, row {row}: a quote is not closed, and hides the rows below. Remove it."
            )
        if any(cells[len(self.columns) :]):
            raise DatasetError(
                f"{self._path}, row {row} has more cells than the header has names. Write decimals with "
                f"a point, and put quotes around text that holds {self.delimiter!r}."
            )
        return True


def _column(title: str) -> str:
    spelling = re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKC", title).lower())
    return _COLUMN_OF.get(spelling, spelling)


def _label(path: Path, row: int, cells: dict[str, str], decimal_marks: set[str]) -> Label:
    where = f"{path}, row {row}"

    def number(column: str, pattern: re.Pattern[str], cure: str) -> float:
        cell = cells[column]
        match = pattern.fullmatch(unicodedata.normalize("NFKC", cell[:100]).translate(_DASHES).lower())
        value = float(match[1].replace(",", ".").replace(" ", "")) if match else math.nan
        if not match or not math.isfinite(value):
            found = f"{cell[:40]!r} is not a number" if cell else "is empty"
            raise DatasetError(f"{where}: {column} {found}. {cure}")
        if pattern is _TIME and _MAYBE_THOUSANDS.fullmatch(match[1]) and len(decimal_marks) > 1:
            raise DatasetError(
                f"{where}: {column} {cell!r} could be {value:g} or {value * 1000:g} seconds, since the file "
                "uses both commas and points. Write decimals with a point, and no thousands separator."
            )
        return value

    if not cells["file"]:
        raise DatasetError(f"{where} names no file. Fill it in, or delete the row.")
    azimuth_deg = number(
        "azimuth_deg",
        _ANGLE,
        "Give degrees from -90 to 90, or delete the row to leave that audio unlabelled.",
    )
    start_s, end_s = (
        number(column, _TIME, "Give seconds, such as 1.5.") if cells[column] else None
        for column in COLUMNS[2:]
    )
    if (start_s or 0) < 0 or (end_s is not None and end_s <= (start_s or 0)):
        raise DatasetError(
            f"{where}: start_s must be 0 or more, and end_s later than start_s. Correct the times."
        )
    return Label(azimuth_deg, start_s, end_s, row)


def _look_like_radians(angles: list[float]) -> bool:
    return all(abs(angle) < 2 * math.pi + 0.01 for angle in angles) and any(angle % 1 for angle in angles)


def _check_angles(path: Path, labels: list[Label], in_degrees: bool) -> None:
    angles = [label.azimuth_deg for label in labels]
    outside = next((label for label in labels if abs(label.azimuth_deg) > 90), None)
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
            f"{path}, row {outside.row}: azimuth_deg {outside.azimuth_deg:g} is outside -90 to 90. {cure}"
        )
    if not in_degrees and _look_like_radians(angles):
        largest = max(labels, key=lambda label: abs(label.azimuth_deg))
        raise DatasetError(
            f"{path}, row {largest.row}: the largest angle is only {largest.azimuth_deg:g}: radians? "
            "Convert the angles to degrees or, if they are degrees, write deg after one of them."
        )
