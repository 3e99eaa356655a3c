"""Keeping what was learned of the device across restarts, in `device.json`. See docs/formats.md."""

import json
import logging
import math
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from earward.errors import SettingsError
from earward.files import atomic_file
from earward.hardware.array import MAX_MICROPHONES
from earward.hardware.device import LIMITS, Device, Doubt
from earward.state_folder import StateFolder

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
FILE_NAME = "device.json"
MAX_BYTES = 4096
_SAVE_EVERY_S = 600.0  # at most, to spare the SD card


class Hardware(NamedTuple):
    """Whose state it is."""

    spacing_m: float  # of an array, its span
    channels: tuple[int, ...] = (0, 1)
    name: str | None = None  # of the sound card; None for a file or a pipe, which may come from any

    def __str__(self) -> str:
        card = f" of {self.name!r}" if self.name else ""
        return f"channels {','.join(map(str, self.channels))}{card} at {self.spacing_m * 1000:g} mm"

    def matches(self, other: "Hardware") -> bool:
        same_card = None in (self.name, other.name) or self.name == other.name
        return same_card and self.channels == other.channels and abs(self.spacing_m - other.spacing_m) < 5e-5


class UnusableState(SettingsError):
    """The text says why, and names the file."""


def _number(value: object, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not low <= value <= high:
        raise ValueError(value)
    return float(value)


def _parse(path: Path, content: bytes) -> tuple[Hardware, Device]:
    try:
        if len(content) > MAX_BYTES:
            raise UnusableState(f"{path} is over {MAX_BYTES} bytes, too large to be Earward's")
        found = json.loads(content)
        if (version := _number(found["format"], 1, 1e6)) > FORMAT_VERSION:
            raise UnusableState(f"{path} has format {version:g}, from a newer Earward")
        if version == 1:
            from earward.old_formats.state_1 import upgraded

            found = upgraded(found)
        spacing_m = _number(found["spacing_mm"], 1, 1000) / 1000
        name = found["source"]
        channels = tuple(int(_number(each, 0, 1e4)) for each in found["channels"])
        _number(len(channels), 2, MAX_MICROPHONES)
        growths, bends, skews = LIMITS
        device = Device(
            _number(found["size_mm"], 999 * spacing_m * growths[0], 1001 * spacing_m * growths[1]) / 1000,
            _number(found["bend"], *bends),
            _number(found["skew_samples"], *skews),
            Doubt(*(_number(found["doubt"][field], 1e-4, 10) for field in Doubt._fields)),
        )
    except (KeyError, TypeError, ValueError, RecursionError) as cause:
        raise UnusableState(f"{path} is damaged") from cause
    return Hardware(spacing_m, channels, None if name is None else str(name)), device


def last_source(folder: Path) -> str | None:
    """The sound card that the folder's state is from, if it has any."""
    path = folder / FILE_NAME
    with suppress(OSError, UnusableState):
        if path.is_file():
            with path.open("rb") as file:
                return _parse(path, file.read(MAX_BYTES + 1))[0].name
    return None


def read_device(folder: Path, hardware: Hardware) -> Device | None:
    """What the folder holds for this hardware, or None if it holds nothing. It changes nothing."""
    path = folder / FILE_NAME
    if folder.is_file():
        raise SettingsError(f"{folder} is a file. Give --state the folder that holds {FILE_NAME}.")
    try:
        if path.exists() and not path.is_file():
            raise UnusableState(f"{path} is not a file")
        with path.open("rb") as file:
            owner, device = _parse(path, file.read(MAX_BYTES + 1))
    except FileNotFoundError:
        return None
    except OSError as cause:
        raise UnusableState(f"{path} cannot be read ({cause.strerror})") from cause
    if not owner.matches(hardware):
        raise UnusableState(f"{path} is for {owner}, not {hardware}")
    return device


def _differs(device: Device, saved: Device | None) -> bool:
    """By enough to be worth a write."""
    if saved is None or saved.doubt is None or device.doubt is None:
        return device.doubt is not None
    moves = (
        math.log(device.size_m / saved.size_m),
        device.bend - saved.bend,
        device.skew_samples - saved.skew_samples,
    )
    has_moved = any(abs(move) > doubt / 2 for move, doubt in zip(moves, device.doubt, strict=True))
    return has_moved or device.doubt.size < 0.8 * saved.doubt.size


class DeviceFile:
    """Trouble with the file is a warning, and never stops the listening. Another process's is only read."""

    def __init__(self, folder: Path, hardware: Hardware) -> None:
        self._path = folder / FILE_NAME
        self._hardware = hardware
        self._saved_at = -math.inf
        self._warned = False
        self._folder = StateFolder.claim(folder)
        try:
            self.saved = read_device(folder, hardware)
        except UnusableState as error:
            self.saved = None
            log.warning("%s. %s, and the device is learned afresh.", error, self._set_aside())

    def _set_aside(self) -> str:
        if not self._folder.is_writer:
            return "It is left as it is"
        aside = self._path.with_name(f"{FILE_NAME}.old")
        try:
            self._path.replace(aside)
        except OSError as error:
            return f"It cannot be moved ({error.strerror})"
        return f"It is now {aside.name}"

    def offer(self, device: Device, t: float) -> None:
        """Save, unless the last time was under ten minutes of audio before `t`."""
        if t - self._saved_at >= _SAVE_EVERY_S and self.save(device):
            self._saved_at = t

    def save(self, device: Device) -> bool:
        """Write atomically, if there is anything new. Returns whether there was."""
        if (
            not self._folder.is_writer
            or device.doubt is None
            or not device.is_known(self._hardware.spacing_m)
            or not _differs(device, self.saved)
        ):
            return False
        content = {
            "format": FORMAT_VERSION,
            "source": self._hardware.name,
            "channels": [int(channel) for channel in self._hardware.channels],
            "spacing_mm": round(float(self._hardware.spacing_m) * 1000, 3),
            "size_mm": round(float(device.size_m) * 1000, 3),
            "bend": round(device.bend, 3),
            "skew_samples": round(device.skew_samples, 3),
            "doubt": {name: round(value, 4) for name, value in device.doubt._asdict().items()},
        }
        try:
            with atomic_file(self._path) as partial:
                partial.write_text(json.dumps(content, indent=2) + "\n")
                partial.chmod(0o644)  # It holds no secret, and doctor runs as another user than the service.
            self.saved = device
        except OSError as error:
            if not self._warned:
                log.warning(
                    "%s cannot be written (%s), so a restart will lose what was learned. Check its permissions "
                    "and the free space.",
                    *(self._path, error.strerror),
                )
            self._warned = True
        return True
