"""HAT LEDs and button, and the serial link to a microcontroller."""

from earward_bridge.outputs import open_bridge, open_button

__all__ = ["open_bridge", "open_button"]
