"""A serial port that blocks no longer than it is told to, and whose faults name their cure."""

import errno
import os
import select
import termios
import time
from contextlib import suppress

import serial

from earward_bridge.errors import BridgeError

BAUD = 115_200
ABSENT = "does not exist. Plug the device in, or look for its name in /dev/serial/by-id."

_DRAIN_S = 0.5  # A full UART buffer, 4 kB, drains in 0.36 s.
_IN_USE = "is in use. Close the serial monitor, or the other program that holds it."
_CURES = {
    errno.ENOENT: ABSENT,
    errno.EACCES: "may not be opened. Run: sudo usermod -aG dialout $USER, and log in again.",
    errno.EPERM: "may not be opened. Allow the device in the container or the service that runs Earward.",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


class SerialPort:
    """Opened and set up by pyserial, at 8N1 with no flow control. Raises `BridgeError` if it cannot be."""

    def __init__(self, path: str) -> None:
        try:
            self._serial = serial.Serial(path, BAUD, timeout=0, exclusive=True)
        except (OSError, termios.error, ValueError) as cause:
            cure = _CURES.get(
                getattr(cause, "errno", None) or 0,
                "is not a working serial port. Give one such as /dev/ttyACM0, and check its cable.",
            )
            raise BridgeError(f"{path} {cure}") from cause

    def fileno(self) -> int:
        return self._serial.fileno()

    def read(self, patience_s: float) -> bytes:
        """What arrives within that time. Raises `OSError`, as `write` does, once the device is gone."""
        return self._serial.read(4096) if select.select([self], [], [], patience_s)[0] else b""

    def write(self, data: bytes, patience_s: float) -> int:
        """How many of the bytes the driver took within that time."""
        # On a full buffer pyserial 3.5 spins: for ever if its timeout is 0, else until it raises.
        deadline = time.monotonic() + patience_s
        taken = 0
        while True:
            with suppress(BlockingIOError):
                taken += os.write(self.fileno(), data[taken:])
            left_s = deadline - time.monotonic()
            if taken == len(data) or left_s <= 0 or not select.select([], [self], [], left_s)[1]:
                return taken

    def discard_output(self) -> None:
        """Take back what the driver has not sent yet."""
        with suppress(termios.error):
            self._serial.reset_output_buffer()

    def close(self) -> None:
        """Give the last bytes a moment. Left alone, Linux would wait 30 s for a device that takes none."""
        deadline = time.monotonic() + _DRAIN_S
        with suppress(OSError):
            while self._serial.out_waiting and time.monotonic() < deadline:
                time.sleep(0.01)
            if self._serial.out_waiting:
                self.discard_output()
        with suppress(OSError):
            self._serial.close()
