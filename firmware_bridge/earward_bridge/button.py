"""A push button between a GPIO pin and ground."""

import logging
import math
import time
from collections.abc import Callable

import gpiozero

from earward.messages import Message
from earward_bridge.errors import explain
from earward_bridge.gpio import claiming

log = logging.getLogger(__name__)

_BOUNCE_S = 0.04  # a choice: longer than a tactile switch bounces, and shorter than a double press


class Button:
    """Calls `on_press` once for each press, from the pin driver's thread."""

    def __init__(self, pin: int, on_press: Callable[[], object]) -> None:
        self._on_press = on_press
        self._released_at = -math.inf
        # gpiozero's bounce_time means something else to each pin driver, and some then lose whole presses.
        with claiming(pin):
            self._button = gpiozero.Button(pin, pull_up=True)
            self._button.when_released = self._released
            self._button.when_pressed = self._pressed

    def _released(self) -> None:
        self._released_at = time.monotonic()

    def _pressed(self) -> None:
        if time.monotonic() - self._released_at < _BOUNCE_S:
            return
        try:
            self._on_press()
        except Exception as fault:  # It would end the driver's thread, and with it every later press.
            log.warning("A press of the button had no effect: %s", explain(fault))

    def send(self, message: Message) -> None:
        """A button shows nothing. It is a sink so as to be closed with the others."""

    def close(self) -> None:
        self._button.close()
