"""How a direction, silence and a mute look on the lights that a board has."""

import math
from typing import Protocol

import numpy as np

from earward.hardware.boards import GpioLeds, SingleLed, SpiLeds
from earward.messages import Estimate
from earward_bridge import apa102
from earward_bridge.apa102 import Pixel

_DARK = Pixel(0, 0, 0, 0)
_MUTED = Pixel(255, 0, 0, 2)
_BRIGHTEST = 12  # of 31, which dazzles
_COLOURS = {-90: (0, 0, 255), 0: (0, 255, 0), 90: (255, 128, 0)}  # plain red is kept for the mute


class Display(Protocol):
    def show(self, estimate: Estimate | None, muted: bool) -> None: ...

    def close(self) -> None: ...


def _pixels(estimate: Estimate, count: int) -> list[Pixel]:
    """Colour tells the angle best, since the LEDs can be 3 mm apart. The spot of light follows it too."""
    # A mounting offset can turn an angle past 90 degrees, and a row of lights shows only its side.
    azimuth_deg = math.degrees(math.asin(math.sin(math.radians(estimate.azimuth_deg))))
    colour = [np.interp(azimuth_deg, list(_COLOURS), part) for part in zip(*_COLOURS.values(), strict=True)]
    brightness = 1 + round((_BRIGHTEST - 1) * estimate.confidence)
    spot = (azimuth_deg + 90) / 180 * (count - 1)
    pixels = []
    for index in range(count):
        red, green, blue = (round(part * max(0.0, 1 - abs(index - spot))) for part in colour)
        pixels.append(Pixel(red, green, blue, brightness) if red or green or blue else _DARK)
    return pixels


class _Apa102Row:
    def __init__(self, wire: apa102.Wire, count: int) -> None:
        self._wire, self._count = wire, count

    def show(self, estimate: Estimate | None, muted: bool) -> None:
        if muted or estimate is None:
            pixels = [_MUTED if muted else _DARK] * self._count
        else:
            pixels = _pixels(estimate, self._count)
        self._wire.write(apa102.frame(pixels))

    def close(self) -> None:
        self._wire.close()


class _PlainLed:
    """Cannot show a direction: it is lit during speech, and blinks while muted."""

    def __init__(self, pin: int) -> None:
        import gpiozero

        from earward_bridge.gpio import claiming

        with claiming(pin):
            self._led = gpiozero.LED(pin)

    def show(self, estimate: Estimate | None, muted: bool) -> None:
        if muted:
            self._led.blink(on_time=0.5, off_time=0.5)
        elif estimate is None:
            self._led.off()
        else:
            self._led.on()

    def close(self) -> None:
        self._led.close()


def open_display(wiring: SpiLeds | GpioLeds | SingleLed) -> Display:
    """Claim the lights that a board's profile describes."""
    if isinstance(wiring, SpiLeds):
        return _Apa102Row(apa102.SpiWire(wiring.bus, wiring.device, wiring.speed_hz), wiring.count)
    if isinstance(wiring, GpioLeds):
        return _Apa102Row(apa102.GpioWire(wiring.data_pin, wiring.clock_pin), wiring.count)
    return _PlainLed(wiring.pin)
