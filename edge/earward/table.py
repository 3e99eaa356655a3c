"""Tables as people and spreadsheets save them: any usual delimiter, below any title, with loosely spelt names."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from earward.errors import EarwardError

DIGITS = r"'?([+-]? ?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:e[+-]?[0-9]+)?) ?"

_DELIMITERS = ",;\t|"
_TITLE_LINES = 50
_MAX_LINES = 1_100_000  # a spreadsheet may save all its blank rows
_MAX_LINE_LENGTH = 100_000
_DASHES = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))


def number_in(cell: str, pattern: re.Pattern[str]) -> tuple[float, str] | None:
    """The finite number and its digits, if the cell fits a pattern that begins with `DIGITS`."""
    match = pattern.fullmatch(unicodedata.normalize("NFKC", cell[:100]).translate(_DASHES).lower())
    value = float(match[1].replace(",", ".").replace(" ", "")) if match else math.nan
    return (value, match[1]) if match and math.isfinite(value) else None


def no_number(column: str, cell: str) -> str:
    """What to say where `number_in` found none."""
    return f"{column} {cell[:40]!r} is not a number." if cell else f"{column} is empty."


class Table:
    """Finds the header, and with it the delimiter and the order of the columns.

    `spellings` has each column's names in lower-case letters and digits. The header is the first line with all
    those that are `needed`.
    """

    def __init__(
        self,
        path: Path,
        text: str,
        spellings: Mapping[str, Sequence[str]],
        needed: Sequence[str],
        error: type[EarwardError],
        header_cure: str | None = None,
    ) -> None:
        if text.count("\n") > _MAX_LINES or max(map(len, text.split("\n"))) > _MAX_LINE_LENGTH:
            raise error(
                f"{path} is past the limit of {_MAX_LINES:,} lines of {_MAX_LINE_LENGTH:,} characters. "
                "Is it the right file?"
            )
        self._path = path
        self._error = error
        self._lines = io.StringIO(text)
        self._names = {spelling: column for column, each in spellings.items() for spelling in each}
        for row, line in enumerate(islice(self._lines, _TITLE_LINES), start=1):
            self.header_row = row
            for self.delimiter in _DELIMITERS:
                self.titles: list[str] = next(self._reader([line]), [])
                self.columns = [self.column(title) for title in self.titles]
                if not all(column in self.columns for column in needed):
                    continue
                if twice := next((column for column in spellings if self.columns.count(column) > 1), None):
                    raise error(
                        f"{path}, row {row}: more than one column could be {twice}. Rename or delete the others."
                    )
                return
        cure = header_cure or f"Make its first line: {','.join(needed)}"
        raise error(f"{path} has no header that names the columns. {cure}")

    def _reader(self, lines: Iterable[str]) -> Any:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)

    def column(self, title: str) -> str:
        """The name that `rows` gives the column with this title."""
        spelling = re.sub("[^a-z0-9]", "", unicodedata.normalize("NFKC", title).lower())
        return self._names.get(spelling, spelling)

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """The line number and the cells by column, of each row that holds something. A short row lacks some."""
        reader = self._reader(self._lines)
        row = self.header_row + 1
        try:
            for raw in reader:
                cells = [cell.strip().strip("\u200b") for cell in raw]
                if self._holds_something(row, cells):
                    yield row, dict(zip(self.columns, cells, strict=False))
                row = self.header_row + reader.line_num + 1
        except csv.Error as cause:
            raise self._error(
                f"{self._path}, row {row}: {cause}. Look for a quote that is not closed."
            ) from cause

    def _holds_something(self, row: int, cells: list[str]) -> bool:
        if not any(cells) or cells[0].startswith("# ") or (cells[0].startswith("#") and not any(cells[1:])):
            return False
        if self.column(cells[0]) == self.columns[0] and list(map(self.column, cells)) == self.columns:
            return False  # the header again, where two files were joined
        # A note may run over several lines, but one that holds whole rows comes from a stray quote.
        later_lines = [line for cell in cells for line in cell.split("\n")[1:]]
        if any(line.count(self.delimiter) >= len(self.columns) - 1 for line in later_lines):
            raise self._error(
                f"{self._path}, row {row}: a quote is not closed, and hides the rows below. Remove it."
            )
        if any(cells[len(self.columns) :]):
            raise self._error(
                f"{self._path}, row {row} has more cells than the header has names. Write decimals with "
                f"a point, and put quotes around text that holds {self.delimiter!r}."
            )
        return True
