"""Arrays from files. The kind of file is told by what it holds, and each kind has a module of its own."""

import re
from pathlib import Path

from earward.errors import SettingsError
from earward.hardware.array import Array
from earward.text import read_text

FILE_NAME = "mics.csv"
HEADER = "channel,x_mm,y_mm,z_mm"
MAX_BYTES = 4 << 20

_LIBCONFIG = re.compile(r"(?i)\bmics\s*[:=]\s*\(|@include\b")


def read_array(path: Path) -> Array:
    """From a `mics.csv`, an ODAS `.cfg`, or the XML of Acoular."""
    text = read_text(path, max_bytes=MAX_BYTES)
    if text.lstrip().startswith("<"):
        from earward.hardware.acoular_xml import array_from_xml

        return array_from_xml(path, text)
    if path.suffix.lower() == ".cfg" or _LIBCONFIG.search(text):
        from earward.hardware.odas_config import array_from_config

        return array_from_config(path, text, MAX_BYTES)
    if path.suffix.lower() in (".json", ".yaml", ".yml", ".toml") or text.lstrip().startswith("{"):
        raise SettingsError(
            f"{path} is no table, ODAS .cfg or Acoular XML. Write a {FILE_NAME} in its place: "
            f"the line {HEADER}, and then a line for each microphone."
        )
    from earward.hardware.mics_table import array_from_table

    return array_from_table(path, text)


def array_file_in(folder: Path) -> Path | None:
    """The folder's `mics.csv`, in any letter case."""
    return max(folder.glob("[Mm][Ii][Cc][Ss].[Cc][Ss][Vv]"), default=None)


def format_array(array: Array) -> str:
    """The text of a `mics.csv`."""
    rows = (
        ",".join((str(channel), *(f"{part:g}" for part in place)))
        for channel, place in sorted(zip(array.channels, array.places_mm, strict=True))
    )
    return "\n".join((HEADER, *rows, ""))
