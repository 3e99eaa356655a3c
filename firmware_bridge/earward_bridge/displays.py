"""How a direction, silence and a mute look on the lights that a board has."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from earward.hardware.array import Array
from earward.hardware.boards import GpioLeds, SingleLed, SpiLeds
from earward.messages import Estimate, Talker
from earward_bridge import apa102
from earward_bridge.apa102 import Pixel

_DARK = Pixel(0, 0, 0, 0)
_MUTED = Pixel(255, 0, 0, 2)
_BRIGHTEST = 12  # A choice, not tried on a board: the most, 31, dazzles.
_COLOURS = {-90: (0, 0, 255), 0: (0, 255, 0), 90: (255, 128, 0)}  # plain red is kept for the mute
_TALKER_COLOURS = ((0, 255, 0), (0, 64, 255), (255, 160, 0), (255, 0, 255))


Spot = Estimate | Talker


class Display(Protocol):
    def show(self, spots: Sequence[Spot], muted: bool) -> None: ...

    def close(self) -> None: ...


def _lit(colour: Sequence[float], distances: list[float], spot: Spot) -> list[Pixel]:
    """A spot of light, for LEDs that are so many places from its middle."""
    is_pausing = isinstance(spot, Talker) and not spot.active
    brightness = 1 if is_pausing else 1 + round((_BRIGHTEST - 1) * spot.confidence)
    pixels = []
    for distance in distances:
        red, green, blue = (round(part * max(0.0, 1 - distance)) for part in colour)
        pixels.append(Pixel(red, green, blue, brightness) if red or green or blue else _DARK)
    return pixels


def _row(spot: Spot, count: int) -> list[Pixel]:
    """Colour tells the angle best, since the LEDs can be 3 mm apart. The spot of light follows it too."""
    # A mounting offset can turn an angle past 90 degrees, and a row of lights shows only its side.
    azimuth_deg = math.degrees(math.asin(math.sin(math.radians(spot.azimuth_deg))))
    colour = [np.interp(azimuth_deg, list(_COLOURS), part) for part in zip(*_COLOURS.values(), strict=True)]
    middle = (azimuth_deg + 90) / 180 * (count - 1)
    return _lit(colour, [abs(index - middle) for index in range(count)], spot)


class Ring(NamedTuple):
    """Where the LEDs of a ring lie, in published angles."""

    first_deg: float
    step_deg: float

    @classmethod
    def of(cls, wiring: SpiLeds, array: Array, offset_deg: float) -> "Ring":
        """It goes by the microphones, so it is right for a board that is face down or has a frame of the user's."""
        assert wiring.ring is not None
        first_deg, second_deg = (math.degrees(math.atan2(x, y)) for x, y, _ in array.positions_m[:2])
        step_deg = math.copysign(360 / wiring.count, math.remainder(second_deg - first_deg, 360))
        step_deg *= math.copysign(1, math.remainder(wiring.ring[1] - wiring.ring[0], wiring.count))
        return cls(first_deg - wiring.ring[0] * step_deg + offset_deg, step_deg)

    def pixels(self, spot: Spot, count: int) -> list[Pixel]:
        """The one or two LEDs that point at the talker, in a colour that goes with their id."""
        talker_id = spot.id if isinstance(spot, Talker) else 1
        colour = _TALKER_COLOURS[(talker_id - 1) % len(_TALKER_COLOURS)]
        middle = (spot.azimuth_deg - self.first_deg) / self.step_deg
        return _lit(colour, [abs(math.remainder(index - middle, count)) for index in range(count)], spot)


class _Apa102Chain:
    def __init__(
        self, wire: apa102.Wire, count: int, ring: Ring | None = None, power: Any = None, order: str = "bgr"
    ) -> None:
        self._wire = wire
        self._count = count
        self._power = power
        self._order = order
        self._pixels = ring.pixels if ring else _row

    def show(self, spots: Sequence[Spot], muted: bool) -> None:
        layers = [[_MUTED if muted else _DARK] * self._count]
        if not muted:
            layers += [self._pixels(spot, self._count) for spot in spots]
        pixels = [
            max(each, key=lambda pixel: pixel.brightness * sum(pixel[:3]))
            for each in zip(*layers, strict=True)
        ]
        self._wire.write(apa102.frame(pixels, self._order))

    def close(self) -> None:
        self._wire.close()
        if self._power:
            self._power.close()


def _powered(pin: int) -> Any:
    import gpiozero

    from earward_bridge.gpio import claiming

    with claiming(pin):
        return gpiozero.OutputDevice(pin, initial_value=True)


class _PlainLed:
    """Cannot show a direction: it is lit during speech, and blinks while muted."""

    def __init__(self, pin: int) -> None:
        import gpiozero

        from earward_bridge.gpio import claiming

        with claiming(pin):
            self._led = gpiozero.LED(pin)

    def show(self, spots: Sequence[Spot], muted: bool) -> None:
        if muted:
            self._led.blink(on_time=0.5, off_time=0.5)
        elif not any(isinstance(spot, Estimate) or spot.active for spot in spots):
            self._led.off()
        else:
            self._led.on()

    def close(self) -> None:
        self._led.close()


def open_display(
    wiring: SpiLeds | GpioLeds | SingleLed, array: Array | None = None, offset_deg: float = 0
) -> Display:
    """Claim the lights that a board's profile describes. A ring needs the board's array, as it is listened to."""
    if isinstance(wiring, SpiLeds):
        wire = apa102.SpiWire(wiring.bus, wiring.device, wiring.speed_hz)
        ring = Ring.of(wiring, array, offset_deg) if wiring.ring and array else None
        power = _powered(wiring.power_pin) if wiring.power_pin else None
        return _Apa102Chain(wire, wiring.count, ring, power)
    if isinstance(wiring, GpioLeds):
        return _Apa102Chain(
            apa102.GpioWire(wiring.data_pin, wiring.clock_pin), wiring.count, order=wiring.order
        )
    return _PlainLed(wiring.pin)
