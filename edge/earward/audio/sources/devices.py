"""The machine's capture devices, as PortAudio and the system's card list show them."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from earward.hardware.array_boards import ARRAY_BOARDS, boards_called, profile_of
from earward.hardware.boards import BOARDS, Board, detect_board, hats_called

CARDS_PATH = Path("/proc/asound/cards")


@dataclass(frozen=True)
class CaptureDevice:
    index: int  # valid only until PortAudio starts again
    name: str
    channels: int
    rate_hz: int
    is_default: bool = False

    @property
    def board(self) -> Board | None:
        """The known two-microphone board that it is."""
        return detect_board(self.name)

    @property
    def is_hat(self) -> bool:
        return bool(hats_called(self.name))

    @property
    def arrays(self) -> list[Board]:
        """The known arrays that it may be."""
        return boards_called(self.name)

    @property
    def profile(self) -> Board | None:
        """The known board of either kind."""
        return profile_of(self.name)

    @property
    def is_sound_card(self) -> bool:
        """Not a plugin. An alias that bears just a known card's id counts as that card."""
        return self.card is not None or any(board.has_id(self.name) for board in (*BOARDS, *ARRAY_BOARDS))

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


class SystemCard(NamedTuple):
    number: str
    id: str  # as in hw:CARD=...
    name: str  # that of its driver, and then its own


def system_cards() -> list[SystemCard]:
    """Unlike PortAudio, it lists the busy ones too."""
    try:
        text = CARDS_PATH.read_text(errors="replace")
    except OSError:
        return []
    return [SystemCard(*fields) for fields in re.findall(r"(?m)^ *(\d+) \[(\S+) *\]: (.*)$", text)]
