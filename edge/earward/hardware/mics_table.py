"""`mics.csv`, as people and spreadsheets write it."""

import logging
import re
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from earward.errors import SettingsError
from earward.hardware.array import MAX_MICROPHONES, Array
from earward.hardware.array_limits import checked_array
from earward.table import DIGITS, Table, no_number, number_in

log = logging.getLogger(__name__)

_AXES = ("x_mm", "y_mm", "z_mm")
_SPELLINGS = {"channel": ("channel", "channels", "chan", "ch")} | {
    axis: (axis[0], f"{axis[0]}mm", f"{axis[0]}inmm") for axis in _AXES
}
_LENGTH = re.compile(DIGITS + "(mm)?")
_CHANNEL = re.compile("#? ?" + DIGITS)

# These are matched against a column's title in lower-case letters and digits.
_HEIGHT = re.compile("(h|up|height)(mm|inmm)?")
_MICROPHONE_NUMBER = re.compile("(mic|mics|microphone)?(no|nr|num|number|id|index)?")
_MAY_BE_A_COORDINATE = re.compile(
    "(pos|position)?[xyzh](pos|position)?(in)?(m|cm|metres|meters|inch|inches)?"
    "|(up|height|elev|alt|depth|vert).*|.*(mm|cm)"
)
_OTHER_UNIT = re.compile(r"(?i)(?<![a-z])[xyz][ _(\[]*(m|cm|metres|meters|in|inch|inches)(?![a-z]| mm)")


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]


def array_from_table(path: Path, text: str) -> Array:
    table = _open(path, text)
    rows = _rows_in_use(path, table)
    others = _other_numeric_columns(table, rows)
    channel_column = _channel_column(path, table, rows, others)
    axis_columns = _axis_columns(path, table, rows, [each for each in others if each != channel_column])
    channels = [
        number if channel_column is None else _number(path, row, channel_column, _CHANNEL)
        for number, row in enumerate(rows)
    ]
    places_mm = [
        [0.0 if column is None else _number(path, row, column, _LENGTH) for column in axis_columns]
        for row in rows
    ]
    return checked_array(path, channels, places_mm, "millimetres")


def _open(path: Path, text: str) -> Table:
    header = ",".join(_SPELLINGS)
    cure = f"Write the line {header}, and then a line of those numbers for each microphone."
    try:
        return Table(path, text, _SPELLINGS, ["x_mm"], SettingsError, cure)
    except SettingsError:
        if unit := _OTHER_UNIT.search(text[:2000]):
            raise SettingsError(
                f"{path} has places in {unit[1]}. Give millimetres, under the header {header}"
            ) from None
        raise


def _rows_in_use(path: Path, table: Table) -> list[_Row]:
    """A # before every row's number is a number sign. Before only some, it makes them remarks."""
    rows = [_Row(*each) for each in islice(table.rows(), 4 * MAX_MICROPHONES)]
    remarks = [row for row in rows if row.cells[table.columns[0]].startswith("#")]
    if len(remarks) == len(rows):
        return rows
    for row in remarks:
        log.warning("%s, row %d starts with #, so it is left out. To use it, delete the #.", path, row.line)
    return [row for row in rows if row not in remarks]


def _other_numeric_columns(table: Table, rows: list[_Row]) -> list[str]:
    return [
        column
        for column in dict.fromkeys(table.columns)
        if column not in _SPELLINGS and any(re.match(_CHANNEL, row.cells.get(column, "")) for row in rows)
    ]


def _title(table: Table, column: str) -> str:
    return table.titles[table.columns.index(column)].strip()[:40]


def _channel_column(path: Path, table: Table, rows: list[_Row], others: list[str]) -> str | None:
    """None if the rows are simply in the order of the channels."""
    if "channel" in table.columns:
        return "channel"
    for column in others:
        if _HEIGHT.fullmatch(column) or _MAY_BE_A_COORDINATE.fullmatch(column):
            continue
        numbers = [found[0] for row in rows if (found := number_in(row.cells.get(column, ""), _CHANNEL))]
        if _MICROPHONE_NUMBER.fullmatch(column) and 0 in numbers:
            return column
        raise SettingsError(
            f"{path}: is the column {_title(table, column)!r} the channel, and is that counted from 0 or from 1? "
            "Give a column called channel, counted from 0."
        )
    return None


def _axis_columns(path: Path, table: Table, rows: list[_Row], others: list[str]) -> list[str | None]:
    """The column of each axis, or None for an axis that is 0 throughout."""
    columns = {axis: axis if any(row.cells.get(axis) for row in rows) else None for axis in _AXES}
    heights = [each for each in others if _HEIGHT.fullmatch(each)]
    if columns["z_mm"] is None and len(heights) == 1:
        columns["z_mm"] = heights[0]
    missing = [axis for axis, column in columns.items() if column is None]
    for column in others if missing else ():
        if column in columns.values():
            continue
        title = _title(table, column)
        meaning = "the height" if missing == ["z_mm"] else "a coordinate"
        cure = f"give it in millimetres and call it {' or '.join(missing)}"
        if _MAY_BE_A_COORDINATE.fullmatch(column):
            raise SettingsError(
                f"{path}: is the column {title!r} {meaning}? If so {cure}; if not, rename it."
            )
        log.warning("%s: the column %r is not used. If it is %s, %s.", path, title, meaning, cure)
    return list(columns.values())


def _number(path: Path, row: _Row, column: str, pattern: re.Pattern[str]) -> float:
    cell = row.cells.get(column, "")
    if found := number_in(cell, pattern):
        return found[0]
    cure = "Give its number, counted from 0." if pattern is _CHANNEL else "Give millimetres, such as -28.5."
    raise SettingsError(f"{path}, row {row.line}: {no_number(column, cell)} {cure}")
