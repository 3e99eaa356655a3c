"""The file of `--heading`: a table with the columns `t` and `heading_deg`."""

import logging
import math
import re
from itertools import pairwise
from pathlib import Path

from earward.errors import SettingsError
from earward.table import DIGITS, Table, no_number, number_in
from earward.text import read_text
from earward.turning.headings import STALE_S

log = logging.getLogger(__name__)

_SPELLINGS = {
    "t": ("t", "ts", "time", "times", "seconds"),
    "heading_deg": ("headingdeg", "heading", "headingdegrees"),
}
_PATTERNS = {"t": re.compile(DIGITS + "s?"), "heading_deg": re.compile(DIGITS + "(?:°|deg|degrees)?")}
# These are choices, not measurements.
_LATEST_START_S = 86_400.0
_RADIAN_ROWS = 10
_STILL_DEG = 1.0


def read_headings(path: Path) -> list[tuple[float, float]]:
    """Seconds of audio and degrees, in the order of time."""
    table = Table(path, read_text(path), _SPELLINGS, tuple(_SPELLINGS), SettingsError)
    by_time: dict[float, float] = {}
    for row, cells in table.rows():
        t, heading_deg = (_number(path, row, column, cells.get(column, "")) for column in _SPELLINGS)
        if math.remainder(by_time.setdefault(t, heading_deg) - heading_deg, 360):
            raise SettingsError(
                f"{path}, row {row}: {t:g} s has two headings. Delete one, or save the times with more digits."
            )
    if not by_time:
        raise SettingsError(f"{path} has no headings. Add rows such as 0.5,-30 below its first line.")
    if min(by_time) > _LATEST_START_S:
        raise SettingsError(
            f"{path} begins at t = {min(by_time):.0f}, which looks like the time of day. "
            "Give seconds from the start of the audio."
        )
    largest = max(map(abs, by_time.values()))
    if len(set(by_time.values())) >= _RADIAN_ROWS and largest <= 2 * math.pi + 0.01:
        log.warning(
            "No heading in %s is beyond %.2g. They are taken as degrees, not as radians.", path, largest
        )
    rows = sorted(by_time.items())
    for (start_s, first_deg), (end_s, last_deg) in pairwise(rows):
        if end_s - start_s > STALE_S and abs(math.remainder(last_deg - first_deg, 360)) > _STILL_DEG:
            log.warning(
                "%s has no row from t = %g to %g, so the device is taken to have turned evenly in between. "
                "If it did not, add rows. If those are milliseconds, give seconds.",
                *(path, start_s, end_s),
            )
            break
    return rows


def _number(path: Path, row: int, column: str, cell: str) -> float:
    if (found := number_in(cell, _PATTERNS[column])) is None:
        raise SettingsError(f"{path}, row {row}: {no_number(column, cell)} Give seconds and degrees.")
    return found[0]
