"""What Earward takes from an ODAS `.cfg`, which is written in libconfig's syntax. See docs/odas.md."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from earward.errors import SettingsError
from earward.hardware.array import MAX_MICROPHONES, Array, Place
from earward.hardware.array_limits import MAX_CHANNEL, checked_array
from earward.text import read_text

_MAX_INCLUDES = 32
_RAW_FORMATS = {8: "s8", 16: "s16le", 24: "s24le", 32: "s32le"}  # by nBits, as ODAS reads a raw file

_INCLUDE_OR_REMARK = re.compile(
    r'@include[ \t]+"(?P<file>[^"\n]*)"|"[^"\n]*"|#[^\n]*|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL
)
_GROUP = r"\{[^{}]*+\}"


def array_from_config(path: Path, text: str, max_bytes: int) -> Array:
    """`max_bytes` is for the file together with those that it includes."""
    text = _Expansion(max_bytes).of(path, text)
    channels = _numbers(path, "map", text)
    microphones = _groups("mics", text)
    if channels is None or not microphones:
        raise SettingsError(
            f"{path} does not hold one map and a list of mics, as ODAS's settings do. Is it cut off, or another file?"
        )
    places_m = [_numbers(path, "mu", each) or [] for each in microphones]
    if not all(len(place) == 3 for place in places_m):
        raise SettingsError(
            f"{path}: a microphone's mu is not three numbers. Give x, y and z, with decimal points."
        )
    if len(channels) != len(places_m) and len(places_m) <= MAX_MICROPHONES:
        raise SettingsError(
            f"{path} maps {len(channels)} channels to {len(places_m)} microphones. Give one channel for each."
        )
    array = checked_array(path, channels, places_m, "metres", first_channel=1)
    return replace(
        _with_raw_layout(path, array, text),
        facing=_facing(path, microphones, _groups("spatialfilters", text)),
    )


class _Expansion:
    """The text without its remarks and strings, and with each included file in its place."""

    def __init__(self, max_bytes: int) -> None:
        self._bytes_left = max_bytes
        self._includes_left = _MAX_INCLUDES

    def of(self, path: Path, text: str) -> str:
        self._bytes_left -= len(text)
        if self._bytes_left < 0:
            raise SettingsError(f"{path} makes the settings too large. Is it the right file to include?")
        return _INCLUDE_OR_REMARK.sub(
            lambda found: " " if found["file"] is None else self._included(path, found["file"]),
            text.replace("\u2212", "-"),
        )

    def _included(self, parent: Path, name: str) -> str:
        self._includes_left -= 1
        if self._includes_left < 0:
            raise SettingsError(
                f"{parent} is past the limit of {_MAX_INCLUDES} included files. Does one include itself?"
            )
        # ODAS looks in its working folder, which is mostly the folder of the file.
        path = next((each for each in (parent.parent / name, Path(name)) if each.is_file()), None)
        if path is None:
            raise SettingsError(
                f"{parent} includes {name[:200]!r}, which is not there. Put it beside that file."
            )
        return self.of(path, read_text(path))


def _number(path: Path, name: str, text: str) -> float:
    digits = text.strip().rstrip("L")
    try:
        return float(int(digits, 16) if digits.lower().startswith("0x") else digits)
    except (ValueError, OverflowError):
        raise SettingsError(f"{path}: {name} holds {digits[:40]!r}, which is not a number.") from None


def _numbers(path: Path, name: str, text: str) -> list[float] | None:
    """The list of that name, if there is just one."""
    found = re.findall(rf"(?i)\b{name}\s*+[:=]\s*+[(\[]([^()\[\]{{}}]*+)[)\]]", text)
    if len(found) != 1:
        return None
    return [_number(path, name, each) for each in found[0].split(",") if each.strip()]


def _groups(name: str, text: str) -> list[str]:
    """The text of each group in the list of that name."""
    found = re.search(rf"(?i)\b{name}\s*+[:=]\s*+\(((?:[\s,]*+{_GROUP})*+)[\s,]*+\)", text)
    groups = re.finditer(_GROUP, found[1] if found else "")
    return [each[0] for each in islice(groups, MAX_MICROPHONES + 1)]


def _raw_setting(path: Path, name: str, text: str) -> int | None:
    """Of the input. ODAS's outputs have settings of the same names, so the group `raw` is searched alone."""
    raw = re.search(rf"(?i)\braw\s*+[:=]\s*+\{{((?:[^{{}}]++|{_GROUP})*+)\}}", text)
    within = raw[1] if raw else text if name == "nChannels" else ""
    found = re.search(rf"(?i)\b{name}\s*+[:=]\s*+([\w.]{{1,12}})", within)
    if not found:
        return None
    value = _number(path, name, found[1])
    if not 0 < value < 1e7:
        raise SettingsError(f"{path}: {name} cannot be {found[1]}. Correct it.")
    return round(value)


def _with_raw_layout(path: Path, array: Array, text: str) -> Array:
    width = _raw_setting(path, "nChannels", text)
    if width and max(array.channels) >= width:
        raise SettingsError(
            f"{path} maps channel {max(array.channels) + 1} of only {width}. Correct map or nChannels."
        )
    return replace(
        array,
        width=min(width or 0, MAX_CHANNEL + 1),
        raw_rate_hz=_raw_setting(path, "fS", text),
        raw_format=_RAW_FORMATS.get(_raw_setting(path, "nBits", text) or 0),
    )


def _facing(path: Path, microphones: list[str], filters: list[str]) -> Place | None:
    """The side that ODAS listens to. A spatial filter counts for as much as all the microphones together."""
    of_microphones = [_favoured_direction(path, each) / len(microphones) for each in microphones]
    of_filters = [_favoured_direction(path, each) for each in filters]
    x, y, z = np.sum(of_microphones + of_filters, axis=0).round(3).tolist()
    return (x, y, z) if any((x, y, z)) else None


def _favoured_direction(path: Path, group: str) -> np.ndarray:
    """A unit vector, or zeros where sound from the opposite side passes too."""
    direction = np.array(_numbers(path, "direction", group) or [0.0] * 3)
    if len(direction) != 3 or not np.all(np.abs(direction) < 1e6):
        raise SettingsError(
            f"{path}: a direction is not three numbers. Give x, y and z, with decimal points."
        )
    passed_deg = (_numbers(path, "angle", group) or [0.0])[0]
    length = np.linalg.norm(direction)
    return direction / length if length > 0 and passed_deg < 180 else np.zeros(3)
