"""Opens the parts of the bridge that were asked for. Each imports its own library only then."""

import logging
import os
import re
from collections.abc import Callable

from earward.daemon.mute import MuteSwitch
from earward.hardware.array import Array
from earward.hardware.boards import BOARDS, USUAL_BUTTON_PIN, Board
from earward.messages import Sink
from earward_bridge.errors import BridgeError, explain

log = logging.getLogger(__name__)

_PIN_VARIABLE = "EARWARD_BUTTON_PIN"


def open_bridge(
    *,
    board: Board | None,
    leds: bool,
    button: bool,
    serial_path: str | None,
    mute: MuteSwitch,
    array: Array | None = None,
    offset_deg: float = 0,
    on_heading: Callable[[float], object] | None = None,
) -> list[Sink]:
    """The sinks that could be opened. For each that could not, one line is logged and nothing is raised."""
    sinks = [
        _unless_faulty("--leds", lambda: _leds(board, array, offset_deg)) if leds else None,
        open_button(board, lambda: mute.toggle("button")) if button else None,
        _unless_faulty("--serial", lambda: _serial_link(serial_path, mute, on_heading))
        if serial_path
        else None,
    ]
    return [sink for sink in sinks if sink is not None]


def open_button(board: Board | None, on_press: Callable[[], object]) -> Sink | None:
    """The board's button or, with no board, one on the usual pin. None, after one logged line, on a fault."""
    return _unless_faulty("--button", lambda: _button(board, on_press))


def _unless_faulty(option: str, open_sink: Callable[[], Sink]) -> Sink | None:
    try:
        return open_sink()
    except Exception as fault:
        log.warning("Going on without %s: %s", option, explain(fault))
        return None


def _leds(board: Board | None, array: Array | None, offset_deg: float) -> Sink:
    from earward_bridge.displays import open_display
    from earward_bridge.leds import Leds

    if board is None or board.leds is None:
        found = (
            "the board is unknown" if board is None else f"the {board.title} has no LEDs that Earward drives"
        )
        names = ", ".join(each.name for each in BOARDS if each.leds)
        raise BridgeError(f"{found}. Name one that has some with --board: {names}.")
    return Leds(open_display(board.leds, array, offset_deg))


def _button(board: Board | None, on_press: Callable[[], object]) -> Sink:
    from earward_bridge.button import Button

    pin = board.button_pin if board else USUAL_BUTTON_PIN
    if chosen := os.environ.get(_PIN_VARIABLE, "").strip():
        if not re.fullmatch(r"1?[0-9]|2[0-7]", chosen):
            raise BridgeError(f"{_PIN_VARIABLE} is {chosen[:20]!r}. Give a GPIO (BCM) number from 0 to 27.")
        pin = int(chosen)
    if pin is None:
        raise BridgeError(f"this board has no button. Wire one, and give its pin in {_PIN_VARIABLE}.")
    return Button(pin, on_press)


def _serial_link(path: str, mute: MuteSwitch, on_heading: Callable[[float], object] | None) -> Sink:
    from earward_bridge.serial_link import SerialLink

    return SerialLink(path, mute, on_heading)
