"""PortAudio's capture devices: listing them without ALSA's chatter, and choosing one by name."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from earward.errors import AudioError
from earward.hardware.array import Array
from earward.hardware.array_boards import boards_called
from earward.hardware.boards import Board, detect_board, squeeze

CARDS_PATH = Path("/proc/asound/cards")
_BUSY_HINT = "A card that another program holds is not listed; docs/pi-setup.md shows how to share it."


@dataclass(frozen=True)
class CaptureDevice:
    index: int  # valid only until PortAudio starts again
    name: str
    channels: int
    rate_hz: int
    is_default: bool = False

    @property
    def board(self) -> Board | None:
        return detect_board(self.name)

    @property
    def arrays(self) -> list[Board]:
        """The known arrays that it may be."""
        return boards_called(self.name)

    def board_of(self, array: Array) -> Board | None:
        """The one of those that has the array's channels."""
        return next(
            (each for each in self.arrays if each.array and each.array.channels == array.channels), None
        )

    @property
    def card(self) -> str | None:
        """ALSA's card number, which may change at the next boot or plugging."""
        match = re.search(r"\((?:plug)?hw:(\d+),\d+\)$", self.name)
        return match[1] if match else None

    @property
    def lasting_name(self) -> str:
        return self.name.rpartition(" (")[0] if self.card else self.name


@contextmanager
def quiet_stderr() -> Iterator[None]:
    """ALSA, JACK and PortAudio each write to descriptor 2 themselves, so only redirecting it silences all."""
    sys.stderr.flush()
    saved = os.dup(2)
    null = os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(null)


def start_portaudio() -> Any:
    """A `PyAudio`. PortAudio looks for devices only when it starts with no other instance alive."""
    import pyaudio

    with quiet_stderr():
        return pyaudio.PyAudio()


def inputs_of(portaudio: Any) -> list[CaptureDevice]:
    """The devices that can capture."""
    try:
        default = portaudio.get_default_input_device_info()["index"]
    except OSError:
        default = None
    infos = map(portaudio.get_device_info_by_index, range(portaudio.get_device_count()))
    return [
        CaptureDevice(
            index, info["name"], info["maxInputChannels"], int(info["defaultSampleRate"]), index == default
        )
        for index, info in enumerate(infos)
        if info["maxInputChannels"] > 0
    ]


def list_devices() -> list[CaptureDevice]:
    """The devices that can capture and are free now."""
    portaudio = start_portaudio()
    try:
        return inputs_of(portaudio)
    finally:
        portaudio.terminate()


class Absent(AudioError):
    """The board that was meant is not there, or is busy."""


def system_cards() -> dict[str, tuple[str, str]]:
    """ALSA's id and name for each card's number. Unlike PortAudio, it lists the busy ones too."""
    try:
        text = CARDS_PATH.read_text(errors="replace")
    except OSError:
        return {}
    return {number: (key, name) for number, key, name in re.findall(r"(?m)^ *(\d+) \[(\S+) *\]: (.*)$", text)}


def _by_alsa_name(devices: list[CaptureDevice], wanted: str) -> list[CaptureDevice]:
    """For plughw:1,0, hw:CARD=Device,DEV=0 and the like. PortAudio offers each card only as hw."""
    match = re.fullmatch(
        r"(?i)(?:plughw|hw|sysdefault|default|front|dsnoop):(?:CARD=)?([^,]+)(?:,(?:DEV=)?(\d+)(?:,.*)?)?",
        wanted,
    )
    if not match:
        return []
    card = match[1].strip("\"'")
    cards = system_cards()
    number = card if card.isdecimal() else next((key for key in cards if cards[key][0] == card), None)
    if number is None:  # An id is made from the card's name, and cut short.
        found = [
            each
            for each in devices
            if squeeze(card) and squeeze(card) in squeeze(each.name.partition(":")[0])
        ]
    else:
        found = [each for each in devices if each.card == number]
    return [each for each in found if each.name.endswith(f",{int(match[2] or 0)})")] or [
        each for each in found if not each.card
    ]


def _named(devices: list[CaptureDevice], wanted: str) -> CaptureDevice:
    matches = [device for device in devices if wanted in (device.name, device.lasting_name)]
    matches = matches or _by_alsa_name(devices, wanted)
    matches = matches or [device for device in devices if squeeze(wanted) in squeeze(device.name)]
    if len(matches) == 1:
        return matches[0]
    names = ", ".join(repr(device.name) for device in matches or devices)
    if matches:
        raise AudioError(f"{wanted!r} fits several devices: {names}. Give more of the name to --device.")
    raise Absent(f"No capture device is called {wanted!r}. Choose from: {names}. {_BUSY_HINT}")


def _meant(devices: list[CaptureDevice], board: Board) -> CaptureDevice:
    """Boards with one codec share their overlays, and so their names."""
    kin = [each for each in devices if each.board and each.board.codec == board.codec]
    if not kin:
        others = f" To use another, give --device: {', '.join(repr(each.name) for each in devices)}." * bool(
            devices
        )
        raise Absent(f"The {board.title} is missing or busy.{others} {_BUSY_HINT}")
    return min(kin, key=lambda each: each.board != board)


def expected_hat(remembered: str | None = None) -> Board | None:
    """The HAT that the system has, even if it is busy, or else the one that had this name before."""
    names = [*(name for _, name in system_cards().values()), remembered or ""]
    return next(filter(None, map(detect_board, names)), None)


def choose_device(
    devices: list[CaptureDevice], wanted: str | None, array: Array | None = None, board: Board | None = None
) -> CaptureDevice:
    """The device that `wanted` names; without one, the array, the board, a known HAT or else the default."""
    is_array = array is not None and len(array) > 2
    if wanted is None and board and not is_array:
        return _meant(devices, board)
    if not devices:
        raise Absent(f"No microphone was found. Check `arecord -l` and the audio group. {_BUSY_HINT}")
    if wanted is not None:
        return _named(devices, wanted)
    if array and is_array:
        needed = max(array.channels) + 1
        device = min(
            devices,
            key=lambda each: (
                not each.board_of(array),
                each.channels < needed,
                not each.arrays,
                not each.is_default,
            ),
        )
        if board and device.channels < needed:
            raise Absent(
                f"The {board.title} is missing or busy: no device has {needed} channels. {_BUSY_HINT}"
            )
        return device
    return min(devices, key=lambda device: (not device.board, not device.is_default, device.channels < 2))
