"""Which capture device is meant: the one that --device names, or else a board's own sound card.

`default`, `pulse` and the other plugins claim any number of channels, whatever lies behind them. So they never stand
in for a board or an array, and are opened only by name, or for a pair of which nothing is known.
"""

import re

from earward.audio.sources.base import SourceSettings
from earward.audio.sources.devices import CaptureDevice, system_cards
from earward.errors import AudioError
from earward.hardware.array import Array
from earward.hardware.array_boards import board_like, boards_called
from earward.hardware.boards import RESPEAKER_LITE, Board, hats_called, one_of, squeeze

_BUSY_HINT = "A card that another program holds is not listed; docs/pi-setup.md shows how to share it."
_ALSA_NAME = re.compile(
    r"(?:plughw|hw|sysdefault|default|front|dsnoop):(?:CARD=)?(?P<card>[^,]+)(?:,(?:DEV=)?(?P<pcm>\d+)(?:,.*)?)?",
    re.IGNORECASE,
)


class Absent(AudioError):
    """The board that was meant is not there, or is busy."""


def _channels_needed(array: Array | None) -> int:
    return max(array.channels) + 1 if array else 2


def listed_hat() -> Board | None:
    """The HAT in the system's card list, even if it is busy. That list cannot tell a ReSpeaker v1 from a v2."""
    for card in system_cards():
        if hats := hats_called(card.name):
            return one_of(hats)
    return None


def listed_array(array: Array | None = None) -> Board | None:
    """A known array in the card list that has enough channels for `array`; at best one with the very same."""
    large_enough = [
        one_of(boards)
        for card in system_cards()
        if (boards := boards_called(card.name)) and boards[0].channels >= _channels_needed(array)
    ]
    wired_alike = [board for board in large_enough if array and board.wired_as(array)]
    return next(iter(wired_alike or large_enough), None)


def meant_board(settings: SourceSettings) -> Board | None:
    """The board to open or to wait for: the one that was named, or listed, or the HAT that was there before."""
    needed = _channels_needed(settings.array)
    if settings.device or (settings.board and settings.board.channels >= needed):
        return settings.board
    if settings.array and needed > 2:  # Here --board can only name a HAT that lends its LEDs.
        named = board_like(settings.array) if settings.array.width else None
        return named or listed_array(settings.array)
    if hat := listed_hat():
        return hat
    # Only the card's name counts, since a v2 may have taken the place of a v1.
    last_card_name = (settings.last_device or "").partition(":")[0]
    if hats := hats_called(last_card_name):
        return one_of(hats)
    return listed_array()


def _names(devices: list[CaptureDevice]) -> str:
    return ", ".join(repr(device.name) for device in devices)


def _offer(devices: list[CaptureDevice]) -> str:
    return f" To use another device, give --device: {_names(devices)}." if devices else ""


def _by_alsa_name(devices: list[CaptureDevice], card: str, pcm: int) -> list[CaptureDevice]:
    """For plughw:1,0, hw:CARD=Device,DEV=0 and the like. PortAudio offers each card only as hw."""
    numbers = {each.id: each.number for each in system_cards()}
    number = card if card.isdecimal() else numbers.get(card)
    if number is not None:
        found = [each for each in devices if each.card == number]
    elif squeeze(card):  # An id is made from the card's name, and cut short.
        found = [each for each in devices if squeeze(card) in squeeze(each.name.partition(":")[0])]
    else:
        found = []
    with_that_pcm = [each for each in found if each.name.endswith(f",{pcm})")]
    return with_that_pcm or [each for each in found if not each.card]


def _by_name(devices: list[CaptureDevice], wanted: str) -> CaptureDevice:
    matches = [device for device in devices if wanted in (device.name, device.lasting_name)]
    if not matches and (alsa_name := _ALSA_NAME.fullmatch(wanted)):
        matches = _by_alsa_name(devices, alsa_name["card"].strip("\"'"), int(alsa_name["pcm"] or 0))
    elif not matches:
        matches = [device for device in devices if squeeze(wanted) in squeeze(device.name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise AudioError(
            f"{wanted!r} fits several devices: {_names(matches)}. Give more of the name to --device."
        )
    raise Absent(f"No capture device is called {wanted!r}. Choose from: {_names(devices)}. {_BUSY_HINT}")


def _why_absent(board: Board, devices: list[CaptureDevice]) -> str:
    other_hats = [each.board for each in devices if each.is_sound_card and each.board and each.is_hat]
    if other_hats and board.array is None:
        return f"The {other_hats[0].title} is here: check --board."
    for card in system_cards():
        if any(board.may_be(each) for each in (*hats_called(card.name), *boards_called(card.name))):
            return (
                f"The system has it as card {card.number}, so stop the program that holds it, or share it as "
                "docs/pi-setup.md shows. Opening it also takes the group audio."
            )
    cure = board.driver_cure or board.raw_channels_cure or "Check its cable."
    return f"{_BUSY_HINT} If `arecord -l` lacks it too: {cure}"


def _by_board(devices: list[CaptureDevice], board: Board) -> CaptureDevice:
    cards = [each for each in devices if each.is_sound_card and each.profile and each.profile.may_be(board)]
    if not cards:
        raise Absent(f"The {board.title} is missing or busy. {_why_absent(board, devices)}{_offer(devices)}")
    return min(cards, key=lambda each: (each.card is None, each.profile != board))


def _by_channels(devices: list[CaptureDevice], array: Array) -> CaptureDevice:
    """For a layout of the user's own. A known array is likelier to carry it than any other card."""
    needed = _channels_needed(array)
    cards = [each for each in devices if each.is_sound_card and each.channels >= needed]
    known = [each for each in cards if each.arrays]
    wired_alike = [each for each in known if each.profile and each.profile.wired_as(array)]
    best = wired_alike or known or cards
    if len(best) == 1:
        return best[0]
    if best:
        raise AudioError(
            f"Several sound cards have {needed} channels: {_names(best)}. Name one with --device."
        )
    raise Absent(
        f"The sound card of {array} is missing or busy: none has {needed} channels. {_BUSY_HINT}{_offer(devices)}"
    )


def _for_a_pair(devices: list[CaptureDevice]) -> CaptureDevice:
    """A container may hide the card list, so known boards are looked for here too."""
    cards = [each for each in devices if each.is_sound_card]
    known = [each for each in cards if each.is_hat] or [each for each in cards if each.arrays]
    if known:
        return known[0]
    stereo = [each for each in cards if each.channels >= 2]
    if len(stereo) == 1 and stereo[0].board is RESPEAKER_LITE:  # `default` would hide why it gives no angle.
        return stereo[0]
    return min(devices, key=lambda device: (not device.is_default, device.channels < 2))


def choose_device(
    devices: list[CaptureDevice], wanted: str | None, array: Array | None = None, board: Board | None = None
) -> CaptureDevice:
    """The device that `wanted` names; without one, the board's, the array's, a known one or else the default."""
    if wanted is None and board:
        return _by_board(devices, board)
    if not devices:
        raise Absent(f"No microphone was found. Check `arecord -l` and the audio group. {_BUSY_HINT}")
    if wanted is not None:
        return _by_name(devices, wanted)
    if array and _channels_needed(array) > 2:
        return _by_channels(devices, array)
    return _for_a_pair(devices)
