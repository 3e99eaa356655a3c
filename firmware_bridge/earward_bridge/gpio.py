"""Claiming GPIO pins through gpiozero, with one line in place of its warnings and tracebacks."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import gpiozero

from earward_bridge.errors import BridgeError

CHIPS_PATH = Path("/dev")
_PI_5_HEADER = "pinctrl-rp1"
_NO_DRIVER = (
    "It takes a Raspberry Pi, a user in the gpio group, a writable working folder and lgpio "
    "(pip install lgpio, or sudo apt install python3-lgpio with a --system-site-packages venv)."
)


def _header_chip() -> int | None:
    """The number of a Pi 5's chip, which depends on the kernel. None on any other machine, or without lgpio."""
    try:
        import lgpio
    except (ImportError, OSError):  # gpiozero will meet the same fault, and name it.
        return None
    for path in sorted(CHIPS_PATH.glob("gpiochip*")):
        with suppress(lgpio.error, ValueError):
            number = int(path.name.removeprefix("gpiochip"))
            handle = lgpio.gpiochip_open(number)
            try:
                if lgpio.gpio_get_chip_info(handle)[3] == _PI_5_HEADER:
                    return number
            finally:
                lgpio.gpiochip_close(handle)
    return None


def _choose_chip() -> None:
    """gpiozero guesses 4 or 0, and another chip may have that number."""
    is_left_to_us = os.environ.get("GPIOZERO_PIN_FACTORY", "lgpio").lower() == "lgpio"
    if gpiozero.Device.pin_factory is None and is_left_to_us and (chip := _header_chip()) is not None:
        from gpiozero.pins.lgpio import LGPIOFactory

        gpiozero.Device.pin_factory = LGPIOFactory(chip)


@contextmanager
def claiming(pin: int) -> Iterator[None]:
    """Wrap the making of a gpiozero device on this BCM pin. Any fault becomes a `BridgeError`."""
    with warnings.catch_warnings(record=True) as fallbacks:
        warnings.simplefilter("always")
        try:
            _choose_chip()
            yield
        except Exception as cause:
            raise BridgeError(f"GPIO{pin} {_cure(cause, fallbacks)}") from cause


def _cure(cause: Exception, fallbacks: list[warnings.WarningMessage]) -> str:
    if isinstance(cause, gpiozero.GPIOPinInUse) or "busy" in str(cause).lower():
        return "is in use. Stop what holds it, such as another earward or an overlay; gpioinfo names it."
    # Why lgpio, the first driver that gpiozero tries, failed says more than how the last one did.
    reasons = [str(each.message) for each in fallbacks if each.category is gpiozero.PinFactoryFallback]
    reason = reasons[0].removeprefix("Falling back from ") if reasons else str(cause)
    return f"cannot be used ({' '.join(reason.split())}). {_NO_DRIVER}"
