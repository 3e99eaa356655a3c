"""What a training was asked to do. An unfinished run resumes only for the request that began it."""

import json
import os
import zlib
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from earward.hardware.array import Array
from earward.tools.datasets.dataset import Label, Recording

_FINGERPRINT_BYTES = 1 << 20  # Stored runs hold checksums of so many, so it must not change.


class Fingerprint(NamedTuple):
    """Takes that are recorded again have the same name and size, so their last bytes count too."""

    name: str
    size_bytes: int
    checksum: int
    labels: tuple[Label, ...]

    @classmethod
    def of(cls, recording: Recording) -> Self:
        with recording.path.open("rb") as file:
            size_bytes = file.seek(0, os.SEEK_END)
            file.seek(max(0, size_bytes - _FINGERPRINT_BYTES))
            return cls(recording.name, size_bytes, zlib.crc32(file.read()), recording.labels)

    def stored(self) -> dict[str, Any]:
        """Without the labels' rows, so that a remark in labels.csv changes nothing."""
        labels = [(each.azimuth_deg, each.start_s, each.end_s, each.elevation_deg) for each in self.labels]
        return {"audio": [self.size_bytes, self.checksum], "labels": zlib.crc32(json.dumps(labels).encode())}


@dataclass(frozen=True)
class Request:
    """It leaves out --minutes and --device, which may change when a run resumes."""

    command: str
    options: dict[str, Any]  # JSON values, by the names of the flags; the spacing is `spacing_m`
    recordings: tuple[Fingerprint, ...] = ()
    array: Array | None = None
    defaults: frozenset[str] = frozenset()  # the options whose values the user need not have given
    stock_id: str | None = None  # the run_id of the stock model that it builds on, if it does

    def stored(self) -> dict[str, Any]:
        """As JSON values."""
        microphones = None
        if self.array:
            places = zip(self.array.channels, self.array.places_mm, strict=True)
            microphones = [[int(channel), *map(float, place_mm)] for channel, place_mm in places]
        return {
            "command": self.command,
            "options": self.options,
            "microphones": microphones,
            "stock": self.stock_id,
            "recordings": {each.name: each.stored() for each in self.recordings},
        }


def difference(begun: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """Of two stored requests, in words that follow "the run was begun". None if they are the same."""
    if begun["command"] != wanted["command"]:
        return f"by earward {begun['command']}"
    if begun["microphones"] != wanted["microphones"]:
        return "with another --array or mics.csv"
    for name, value in wanted["options"].items():
        if begun["options"][name] != value:
            return f"with {_as_typed(name, begun['options'][name])}, not {_as_typed(name, value)}"
    return _change_of_recordings(begun["recordings"], wanted["recordings"])


def _as_typed(name: str, value: Any) -> str:
    if name == "spacing_m":
        return "no stated spacing" if value is None else f"a spacing of {value * 1000:g} mm"
    if name == "pair":
        return f"--pair {value[0]},{value[1]}"
    if isinstance(value, list):
        return " ".join(f"--{name} {each}" for each in value) or f"no --{name}"
    return f"--{name} {value}"


def _change_of_recordings(begun: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    for name in begun | wanted:
        if name not in wanted:
            return f"with {name}, which this dataset lacks"
        if name not in begun:
            return f"without {name}"
        if begun[name]["audio"] != wanted[name]["audio"]:
            return f"with other audio in {name}"
        if begun[name]["labels"] != wanted[name]["labels"]:
            return f"with other labels for {name}"
    return None
