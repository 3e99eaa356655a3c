"""What every file of microphones has to satisfy, whatever its kind."""

from pathlib import Path

import numpy as np

from earward.errors import SettingsError
from earward.hardware.array import MAX_MICROPHONES, SPANS_M, Array

MAX_CHANNEL = 127

_MM_PER_UNIT = {"metres": 1000.0, "centimetres": 10.0, "millimetres": 1.0}
_CLOSEST_MM = 2.0  # Even the smallest MEMS microphones are wider than this.
_FARTHEST = 1e6  # of a coordinate, so that its square is still a number


def checked_array(
    path: Path, channels: list[float], places: list[list[float]], unit: str, first_channel: int = 0
) -> Array:
    """`channels` are as the file counts them, and `places` are in the `unit` that its kind prescribes."""
    if not 2 <= len(places) <= MAX_MICROPHONES:
        count = f"more than {MAX_MICROPHONES}" if len(places) > 2 else len(places)
        noun = "microphone" if count == 1 else "microphones"
        raise SettingsError(f"{path} lists {count} {noun}. Give 2 to {MAX_MICROPHONES}.")
    _check_channels(path, channels, first_channel)
    if not np.all(np.abs(places) < _FARTHEST):
        raise SettingsError(
            f"{path} has a place that is out of all range. Give {unit} from the array's centre."
        )
    places_mm = np.array(places) * _MM_PER_UNIT[unit]
    apart_mm = np.linalg.norm(places_mm[:, None] - places_mm, axis=2)
    _check_span(path, round(float(apart_mm.max()), 3), unit)
    for one, other in np.argwhere(np.triu(apart_mm < _CLOSEST_MM, 1)):
        raise SettingsError(
            f"{path} has channels {channels[one]:g} and {channels[other]:g} in one place. "
            "Correct one, or leave it out."
        )
    return Array.of([int(channel) - first_channel for channel in channels], places_mm, str(path))


def _check_channels(path: Path, channels: list[float], first: int) -> None:
    last = MAX_CHANNEL + first
    for channel in channels:
        if not (first <= channel <= last and channel % 1 == 0):
            raise SettingsError(
                f"{path}: there is no channel {channel:g}. Count them from {first}, up to {last}."
            )
        if channels.count(channel) > 1:
            raise SettingsError(f"{path} lists channel {channel:g} twice. Give each microphone its own.")


def _check_span(path: Path, span_mm: float, unit: str) -> None:
    least_mm, most_mm = (1000 * each for each in SPANS_M)
    if span_mm == 0 or least_mm <= span_mm <= most_mm:
        return
    as_written = span_mm / _MM_PER_UNIT[unit]
    fitting = [name for name, mm in _MM_PER_UNIT.items() if least_mm <= mm * as_written <= most_mm]
    cure = "Check them, or leave out the farthest microphones."
    if fitting:
        cure = f"Are they in {fitting[-1]}? Give {unit}."
    raise SettingsError(
        f"The places in {path} span {span_mm:.4g} mm, and Earward takes {least_mm:g} to {most_mm:g} mm. {cure}"
    )
