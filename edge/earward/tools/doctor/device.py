"""What the doctor says of the device: what `listen` has stored, and what it learns itself. It writes nothing."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from earward.hardware.device import CHECK_WIRING, Device
from earward.hardware.device_file import FILE_NAME, Hardware, UnusableState, read_device
from earward.tools.doctor.finding import Finding


class Stored(NamedTuple):
    """The content of a state folder, if one was given."""

    device: Device | None = None
    note: str | None = None

    @classmethod
    def read(cls, folder: Path, hardware: Hardware) -> "Stored":
        try:
            device = read_device(folder, hardware)
        except UnusableState as error:
            return cls(None, f"{error}; listen would start afresh")
        return cls(device, f"{folder / FILE_NAME}: {_in_words(device, hardware.spacing_m)}")


def _in_words(device: Device | None, spacing_m: float) -> str:
    if device is None or device.doubt is None:
        return "nothing learned yet"
    return f"{device.describe(spacing_m)} (size known to about {max(device.doubt.size, 0.01):.0%})"


def device_findings(
    stored: Stored, heard: Device | None, spacing_m: float, adapting: bool
) -> Iterator[Finding]:
    """A size or a skew that can be learned is no problem, since `listen` allows for it."""
    if stored.note:
        yield Finding("state", stored.note, True if stored.device else None)
    if not adapting:
        yield Finding("device", "not learned, since the settings turn that off", None)
    elif heard is None:
        yield Finding("device", "too little speech to learn its size from", None)
    elif heard.is_beyond_reach(spacing_m):
        yield Finding("device", heard.describe(spacing_m), False, [CHECK_WIRING])
    elif heard.is_vague:
        yield Finding(
            "device",
            heard.describe(spacing_m),
            None,
            ["Talk for longer, from several sides. If it stays so, check --spacing-mm."],
        )
    elif heard != stored.device:
        yield Finding("device", _in_words(heard, spacing_m))
