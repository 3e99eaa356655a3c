"""When the LEDs change: with each direction, each mute, silence and the exit."""

import logging
import threading
import time

from earward.messages import Estimate, Message, Mute, Speech, Talkers
from earward_bridge.displays import Display, Spot
from earward_bridge.errors import explain

log = logging.getLogger(__name__)

AFTERGLOW_S = 0.6  # bridges the gaps between words


class Leds:
    """A sink. It goes dark by the clock too, so a source that stalls leaves no direction lit."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._changed = threading.Condition()
        self._dark_at: float | None = None
        self._muted = False
        self._closing = False
        self._failing = False
        self._has_list = False  # of talkers, which then takes the place of the single direction
        self._show()  # APA102s keep what a killed program left on them.
        self._thread = threading.Thread(target=self._darken_in_silence, name="earward-leds", daemon=True)
        self._thread.start()

    def send(self, message: Message) -> None:
        with self._changed:
            if isinstance(message, Mute):
                self._muted = message.muted
                self._has_list = False
                self._show()
            elif isinstance(message, Talkers) and not self._muted:
                self._has_list = bool(message.talkers)
                self._show(*message.talkers)
                self._changed.notify()
            elif self._has_list:
                return
            elif isinstance(message, Estimate) and not self._muted:
                self._show(message)
                self._changed.notify()
            elif isinstance(message, Speech) and not message.active and self._dark_at is not None:
                self._show()

    def close(self) -> None:
        with self._changed:
            self._muted = False
            self._closing = True
            self._show()
            self._changed.notify()
        self._thread.join()
        self._display.close()

    def _show(self, *spots: Spot) -> None:
        try:
            self._display.show(spots, self._muted)
        except Exception as fault:
            if not self._failing:
                log.warning("The LEDs do not respond. %s", explain(fault))
            self._failing = True
        else:
            self._failing = False
        self._dark_at = time.monotonic() + AFTERGLOW_S if spots else None

    def _darken_in_silence(self) -> None:
        with self._changed:
            while not self._closing:
                if self._dark_at is None:
                    self._changed.wait()
                elif (left_s := self._dark_at - time.monotonic()) > 0:
                    self._changed.wait(left_s)
                else:
                    self._show()
