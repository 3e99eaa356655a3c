"""What the doctor says of the mute that `listen` has stored."""

from collections.abc import Collection
from pathlib import Path

from earward.tools.doctor.finding import Finding

_HOW_TO_LIFT = {
    "button": "Press the HAT's button.",
    "mqtt": "Send OFF to earward/NODE/mute/set, or turn off the switch in Home Assistant.",
    "serial": "Have the microcontroller send $PEWM,0*13.",
}


def mute_finding(path: Path, holders: Collection[str] | None) -> Finding:
    """`holders` is None if the file cannot be understood. A mute is somebody's wish, and so is no problem."""
    if holders is None:
        text = f"{path} is damaged, unreadable or from a newer release, so listen may be muted"
        return Finding("mute", text, None, ["Check its permissions, or stop listen and delete it."])
    names = sorted(holders)
    cure = [_HOW_TO_LIFT[name] for name in names if name in _HOW_TO_LIFT]
    cure.append(f"As a last resort, stop listen and delete {path}. The mute does not apply to doctor.")
    who = " and ".join(name if name in _HOW_TO_LIFT else repr(name[:20]) for name in names)
    return Finding("mute", f"listen is MUTED by {who}, and publishes no direction", None, cure)
