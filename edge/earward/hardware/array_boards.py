"""The arrays that are known by name. None was tried on a board; docs/arrays.md says where each fact is from."""

import difflib
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from earward.errors import SettingsError
from earward.hardware.array import Array
from earward.hardware.boards import USB_RATES_HZ, Board, SpiLeds, detect_board, one_of, squeeze
from earward.hardware.housing import Housing

AUTO = "auto"

_ALIKE_M = 0.001  # Files give places to a millimetre at worst.


def _board(
    name: str,
    title: str,
    device_pattern: str,
    places_mm: list[tuple[float, float]],
    *,
    first_channel: int = 0,
    width: int = 0,
    reference: int | None = None,
    rotates: bool = False,
    button_pin: int | None = None,
    codec: str | None = None,
    housing: Housing = Housing.OPEN,
    **profile: Any,
) -> Board:
    channels = range(first_channel, first_channel + len(places_mm))
    array = Array.of(channels, [(*place, 0) for place in places_mm], f"the {title}")
    array = replace(
        array, width=width or channels.stop, reference=reference, rotates=rotates, housing=housing
    )
    return Board(
        name,
        title,
        device_pattern,
        codec,
        None,
        button_pin=button_pin,
        array=array,
        housing=housing,
        **profile,
    )


_AC108: dict[str, Any] = {
    "rotates": True,
    "sample_format": "s32le",
    "driver_cure": "Seeed's driver does not build on current kernels. Install your kernel's branch of "
    "HinTak/seeed-voicecard, as docs/pi-setup.md shows.",
}
_KIT: dict[str, Any] = _AC108 | {"width": 8, "reference": 6, "button_pin": 26}
_MATRIX_CURE = "MATRIX's driver does not build on current kernels. docs/pi-setup.md says what is left to try."

ARRAY_BOARDS = (
    _board(
        "respeaker-4mic",
        "ReSpeaker 4-Mic Array",
        "seeed4mic(voicec)?",
        [(-40.5, 0), (0, 40.5), (40.5, 0), (0, -40.5)],
        leds=SpiLeds(12, power_pin=5, ring=(7, 10)),
        **_AC108,
    ),
    _board(
        "respeaker-4mic-linear",
        "ReSpeaker 4-Mic Linear Array",
        "seeed8mic(voicec)?",
        [(-74.8, 0), (-24.9, 0), (24.9, 0), (74.8, 0)],
        **_KIT,
    ),
    _board(
        "respeaker-6mic",
        "ReSpeaker 6-Mic Circular Array",
        "seeed8mic(voicec)?",
        [(-23.2, 40.1), (-46.3, 0), (-23.2, -40.1), (23.2, -40.1), (46.3, 0), (23.2, 40.1)],
        leds=SpiLeds(12, power_pin=5, ring=(10, 0)),
        **_KIT,
    ),
    _board(
        "respeaker-usb",
        "ReSpeaker USB 4-Mic Array",
        "respeaker4micarray|arrayuac10",
        [(22.85, 22.85), (-22.85, 22.85), (-22.85, -22.85), (22.85, -22.85)],
        first_channel=1,
        width=6,
        reference=5,
        rates_hz=USB_RATES_HZ,
        raw_channels_cure="Its raw microphones need a 6-channel firmware, from respeaker/usb_4_mic_array.",
    ),
    _board(
        "xvf3800",
        "reSpeaker XVF3800",
        "respeakerxvf3800|xvf38004mic",  # The reSpeaker Flex has that chip too, and other microphones.
        [(33, -33), (33, 33), (-33, 33), (-33, -33)],
        first_channel=2,
        codec="xvf3800",
        rates_hz=USB_RATES_HZ,
        raw_channels_cure="Its raw microphones need the 6-channel USB firmware, with 6ch in its name, from "
        "respeaker/reSpeaker_XVF3800_USB_4MIC_ARRAY; and then its capture switches on.",
    ),
    _board(
        "matrix-voice",
        "MATRIX Voice",
        "matrixio(sound)?",
        [(0, 0), (-38.1, 3.6), (-21, 32), (12, 36.4), (35.9, 13.3), (32.8, -19.8), (5, -38), (-26.6, -27.6)],
        driver_cure=_MATRIX_CURE,
    ),
    _board(
        "matrix-creator",
        "MATRIX Creator",
        "matrixio(sound)?",
        [
            (20.1, -48.5),
            (-20.1, -48.5),
            (-48.5, -20.1),
            (-48.5, 20.1),
            (-20.1, 48.5),
            (20.1, 48.5),
            (48.5, 20.1),
            (48.5, -20.1),
        ],
        driver_cure=_MATRIX_CURE,
    ),
    _board(
        "uma-8",
        "miniDSP UMA-8",
        "micarrayraw",
        [(0, 0), (0, 43), (37.2, 21.5), (37.2, -21.5), (0, -43), (-37.2, -21.5), (-37.2, 21.5)],
        width=8,
        sample_format="s32le",
        raw_channels_cure="Its raw microphones need miniDSP's RAW firmware, with which it is called micArray RAW.",
        # Inferred: its capsules give -29 dBFS at 94 dB SPL, so talk at 60 dB SPL is near -63 dBFS.
        is_quiet=True,
    ),
    _board(
        "ps-eye",
        "PlayStation Eye",
        "camerab(409241|404271|304061)",  # It is named after its firmware.
        [(-30, 0), (10, 0), (-10, 0), (30, 0)],
        rates_hz=USB_RATES_HZ,
        housing=Housing.UNKNOWN,  # Its microphones lie behind the grille of a camera.
    ),
)
_OTHER_NAMES = {"respeaker-usb": "respeakerusb4mic", "respeaker-4mic-linear": "respeakerlinear"}


def boards_called(device_name: str) -> list[Board]:
    """Those that a capture device may be. Some share a driver, and with it their name."""
    return [board for board in ARRAY_BOARDS if board.is_called(device_name)]


def profile_of(device_name: str) -> Board | None:
    """The known board, a pair or an array, that a capture device's name points to."""
    arrays = boards_called(device_name)
    return one_of(arrays) if arrays else detect_board(device_name)


def array_board(name: str) -> Board | None:
    """By its name or its title, however that is punctuated."""
    wanted = squeeze(name).removesuffix("array")
    for board in ARRAY_BOARDS:
        if wanted in (
            squeeze(board.name),
            squeeze(board.title).removesuffix("array"),
            _OTHER_NAMES.get(board.name),
        ):
            return board
    return None


def board_like(array: Array) -> Board | None:
    """The one with these microphones on these channels, however it is turned."""
    for board in ARRAY_BOARDS:
        own = board.array
        is_wired_alike = own and own.channels == array.channels and array.width in (0, own.width)
        if own and is_wired_alike and abs(own.distances_m - array.distances_m).max() < _ALIKE_M:
            return board
    return None


def with_board_facts(array: Array) -> Array:
    """Models and ODAS's files say nothing of a board's other channels, so those are taken from its profile."""
    board = board_like(array)
    if board is None or board.array is None:
        return array
    own = board.array
    return replace(array, width=own.width, reference=own.reference, rotates=own.rotates, housing=own.housing)


def find_array(wanted: Array | Path | str) -> Array:
    """A board's array, or a file's."""
    if isinstance(wanted, Array):
        return wanted
    if not isinstance(wanted, str | PathLike):
        raise SettingsError(
            "An array is a board's name or a file. Put the places of its microphones in a mics.csv."
        )
    board = array_board(wanted) if isinstance(wanted, str) else None
    if board and board.array:
        return board.array
    path = Path(wanted)
    if path.suffix or len(path.parts) > 1 or path.exists():
        from earward.hardware.array_file import read_array

        array = read_array(path)
        return with_board_facts(array) if array.width else array  # Only ODAS's files give a width.
    names = [each.name for each in ARRAY_BOARDS]
    close = difflib.get_close_matches(str(wanted), names, 1)
    cure = (
        f"Did you mean {close[0]}?"
        if close
        else f"Give a mics.csv, an ODAS .cfg, or one of: {', '.join(names)}"
    )
    if wanted == AUTO:
        raise SettingsError(f"{AUTO} goes by a capture device's name, and there is none here. {cure}")
    raise SettingsError(f"No array and no file is called {str(wanted)[:80]!r}. {cure}")
