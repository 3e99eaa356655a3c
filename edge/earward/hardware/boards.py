"""Profiles of two-microphone HATs, from their makers' board files and drivers. None was tried on a board."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from earward.errors import SettingsError
from earward.hardware.housing import Housing

if TYPE_CHECKING:  # It needs numpy, which --help should not wait for.
    from earward.hardware.array import Array

# Tried in turn. At 16 kHz, ALSA's linear resampler would alias a shared card, and a HAT's playback would be pinned.
CAPTURE_RATES_HZ = (48_000, 16_000)
# For USB boards that capture at 16 kHz. A plugin in front of one would accept 48 kHz too, and resample.
USB_RATES_HZ = (16_000, 48_000)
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
    device_pattern: str | None  # searched for in the device's name, after `squeeze`
    codec: str | None
    spacing_m: float | None  # None where no source gives it
    rates_hz: tuple[int, ...] = CAPTURE_RATES_HZ
    sample_format: str = "s16le"
    leds: SpiLeds | GpioLeds | SingleLed | None = None
    button_pin: int | None = USUAL_BUTTON_PIN  # BCM number; low when pressed
    array: "Array | None" = None  # of a board with more than two microphones
    driver_cure: str | None = None  # for a board that the system does not list
    raw_channels_cure: str | None = None  # for one whose firmware may deliver only processed sound
    is_quiet: bool = False  # Its speech is faint by nature, and no setting raises it.
    candidates: tuple["Board", ...] = ()  # if it stands for several boards that share a name
    housing: Housing = Housing.OPEN  # as it is sold

    @property
    def channels(self) -> int:
        """Those of its sound card."""
        return self.array.width if self.array else 2

    @property
    def codecs(self) -> tuple[str, ...]:
        """Those that it may have."""
        return tuple(each.codec for each in self.candidates or (self,) if each.codec)

    def is_called(self, device_name: str) -> bool:
        return bool(self.device_pattern and re.search(self.device_pattern, squeeze(device_name)))

    def has_id(self, name: str) -> bool:
        """Whether that is its card's id, with nothing added."""
        return bool(self.device_pattern and re.fullmatch(self.device_pattern, squeeze(name)))

    def may_be(self, other: "Board") -> bool:
        """Whether one sound card can be both. HATs with one codec borrow each other's overlays, and so names."""
        own_names = {each.name for each in self.candidates or (self,)}
        other_names = {each.name for each in other.candidates or (other,)}
        return bool(own_names & other_names or set(self.codecs) & set(other.codecs))

    def wired_as(self, array: "Array") -> "Board | None":
        """Itself, or that one of its candidates, which has microphones on just the array's channels."""
        for board in self.candidates or (self,):
            if board.array and board.array.channels == array.channels:
                return board
        return None

    def without_layout(self) -> "Board":
        """For a use of only some of an array's microphones: what holds for its sound card, and no more."""
        return replace(self, array=None, leds=None, button_pin=USUAL_BUTTON_PIN, candidates=())


_OVERLAY_CURE = "Add its overlay, as docs/pi-setup.md shows."
_SEEED_2_MICS = "seeed2mic(voicec)?"

BOARDS = (
    Board(
        "respeaker-v1",
        "ReSpeaker 2-Mics v1",
        _SEEED_2_MICS,
        "wm8960",
        0.0589,
        leds=SpiLeds(),
        driver_cure=_OVERLAY_CURE,
    ),
    Board(
        "respeaker-v2",
        "ReSpeaker 2-Mics v2",
        _SEEED_2_MICS,
        "aic3104",
        None,
        leds=SpiLeds(),
        driver_cure=_OVERLAY_CURE,
    ),
    # The Bonnet borrows another board's overlay, and with it that board's name.
    # Its LEDs take red, blue, green, as in Adafruit's own voice2json example.
    Board(
        "voice-bonnet",
        "Adafruit Voice Bonnet",
        None,
        "wm8960",
        0.0593,
        leds=GpioLeds(5, 6, order="rbg"),
        driver_cure=_OVERLAY_CURE,
    ),
    Board("waveshare", "Waveshare WM8960 HAT", "wm8960soundcard", "wm8960", None, driver_cure=_OVERLAY_CURE),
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
        driver_cure=_OVERLAY_CURE,
        housing=Housing.UNKNOWN,  # The builder decides.
    ),
)
# It gives no direction, so --board does not offer it. It is known in order to say why.
RESPEAKER_LITE = Board(
    "respeaker-lite",
    "ReSpeaker Lite",
    "respeakerlite",
    None,
    None,
    rates_hz=USB_RATES_HZ,
    raw_channels_cure="The ReSpeaker Lite's USB firmware puts one processed signal on both channels, so it can "
    "give no direction. Use a board with raw microphones, such as the ReSpeaker 2-Mics HAT.",
)
# What in a device's name tells its codec. Only the old driver, which has no v2, spells out "voicecard".
_CODEC_MARKS = {"tlv320": "aic3104", "wm8960": "wm8960", "seeed2micvoicecard": "wm8960"}


def squeeze(device_name: str) -> str:
    """Lower-case letters and digits only: overlays and ALSA punctuate one card's name in several ways."""
    return "".join(filter(str.isalnum, device_name.casefold()))


def one_of(boards: Sequence[Board]) -> Board:
    """A profile for a device that may be any of these. They share a driver, but not their microphones' places."""
    if len(boards) == 1:
        return boards[0]
    title = " or ".join(board.title for board in boards)
    return replace(boards[0], title=title, codec=None, spacing_m=None, candidates=tuple(boards))


def hats_called(device_name: str) -> list[Board]:
    """Those that a card or a device may be. Only the name of its PCM tells a ReSpeaker v2 from a v1."""
    hats = [board for board in BOARDS if board.is_called(device_name)]
    for mark, codec in _CODEC_MARKS.items():
        if mark in squeeze(device_name):
            return [board for board in hats if board.codec == codec]
    return hats


def detect_board(device_name: str) -> Board | None:
    """The two-microphone profile that a capture device's name points to."""
    if hats := hats_called(device_name):
        return one_of(hats)
    return RESPEAKER_LITE if RESPEAKER_LITE.is_called(device_name) else None


def board_named(name: str) -> Board:
    """The profile that --board names."""
    for board in BOARDS:
        if board.name == name:
            return board
    raise SettingsError(f"No board is called {name!r}. Choose from: {', '.join(b.name for b in BOARDS)}")
