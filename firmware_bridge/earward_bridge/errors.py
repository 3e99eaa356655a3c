"""How a fault of the bridge reads."""

from earward.errors import EarwardError
from earward.extras import explain_missing


class BridgeError(EarwardError):
    """The LEDs, the button or the serial port cannot be used."""


def explain(fault: Exception) -> str:
    """One line for any fault. Drivers raise classes of their own, such as `lgpio.error`."""
    if isinstance(fault, BridgeError):
        return str(fault)
    if isinstance(fault, ModuleNotFoundError) and (cure := explain_missing(fault)):
        return cure
    return f"{type(fault).__name__}: {' '.join(str(fault).split())}. Check the wiring, then restart Earward."
