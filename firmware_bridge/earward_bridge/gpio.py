"""Claiming GPIO pins through gpiozero, with one line in place of its warnings and tracebacks."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import gpiozero

from earward_bridge.errors import BridgeError

_NO_DRIVER = (
    "It takes a Raspberry Pi, a user in the gpio group, a writable working folder and lgpio "
    "(pip install lgpio, or sudo apt install python3-lgpio with a --system-site-packages venv)."
)


@contextmanager
def claiming(pin: int) -> Iterator[None]:
    """Wrap the making of a gpiozero device on this BCM pin. Any fault becomes a `BridgeError`."""
    with warnings.catch_warnings(record=True) as fallbacks:
        warnings.simplefilter("always")
        try:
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
