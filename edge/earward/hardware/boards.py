"""Profiles of two-microphone HATs, from their makers' board files and drivers. None was tried on a board."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

from earward.errors import SettingsError

if TYPE_CHECKING:  # It needs numpy, which --help should not wait for.
    from earward.hardware.array import Array

# Tried in turn. At 16 kHz, ALSA's linear resampler would alias a shared card, and a HAT's playback would be pinned.
CAPTURE_RATES_HZ = (48_000, 16_000)
USUAL_BUTTON_PIN = 17  # that of the ReSpeaker 2-Mics and the Voice Bonnet


@dataclass(frozen=True)
class SpiLeds:
    """APA102 LEDs on /dev/spidev<bus>.<device>. In a row the first is the leftmost, on the side of channel 0."""

    count: int = 3
    bus: int = 0
    device: int = 1
    speed_hz: int = 8_000_000
    power_pin: int | None = None  # BCM number; high turns them on
    ring: tuple[int, int] | None = None  # if they form one: the LEDs that lie at channels 0 and 1


@dataclass(frozen=True)
class GpioLeds:
    """APA102 LEDs on two GPIO pins, by BCM number."""

    data_pin: int
    clock_pin: int
    count: int = 3
    order: str = "bgr"  # of the colours on the wire


@dataclass(frozen=True)
class SingleLed:
    """One plain LED, by BCM number."""

    pin: int


@dataclass(frozen=True)
class Board:
    """What Earward needs to know of a HAT, or of an array that is sold."""

    name: str  # as given to --board
    title: str
    device_pattern: str | None  # searched for in the device's name, in lower case without punctuation
    codec: str | None
    spacing_m: float | None  # None where no source gives it
    rates_hz: tuple[int, ...] = CAPTURE_RATES_HZ
    sample_format: str = "s16le"
    leds: SpiLeds | GpioLeds | SingleLed | None = None
    button_pin: int | None = USUAL_BUTTON_PIN  # BCM number; low when pressed
    array: "Array | None" = None  # of a board with more than two microphones


# The first match wins, so v2 stands before v1, whose card has the same name.
BOARDS = (
    Board("respeaker-v2", "ReSpeaker 2-Mics v2", "seeed2mic.*tlv320", "aic3104", None, leds=SpiLeds()),
    Board("respeaker-v1", "ReSpeaker 2-Mics v1", "seeed2mic", "wm8960", 0.0589, leds=SpiLeds()),
    # The Bonnet borrows another board's overlay, and with it that board's name.
    # Its LEDs take red, blue, green, as in Adafruit's own voice2json example.
    Board("voice-bonnet", "Adafruit Voice Bonnet", None, "wm8960", 0.0593, leds=GpioLeds(5, 6, order="rbg")),
    Board("waveshare", "Waveshare WM8960 HAT", "wm8960soundcard", "wm8960", None),
    Board(
        "aiy",
        "AIY Voice HAT or two I2S microphones",
        "sndrpigooglevoi",
        None,
        None,
        rates_hz=(48_000,),
        sample_format="s32le",
        leds=SingleLed(25),
        button_pin=23,
    ),
)


def squeeze(device_name: str) -> str:
    """Lower-case letters and digits only: overlays and ALSA punctuate one card's name in several ways."""
    return "".join(filter(str.isalnum, device_name.casefold()))


def detect_board(device_name: str) -> Board | None:
    """The profile that a capture device's name points to."""
    name = squeeze(device_name)
    for board in BOARDS:
        if board.device_pattern and re.search(board.device_pattern, name):
            return board
    return None


def board_named(name: str) -> Board:
    """The profile that --board names."""
    for board in BOARDS:
        if board.name == name:
            return board
    raise SettingsError(f"No board is called {name!r}. Choose from: {', '.join(b.name for b in BOARDS)}")
