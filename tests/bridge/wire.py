"""A pty that stands in for a USB serial adapter, and NMEA's checksum written out apart from the product's."""

import os
import select
import time
import tty

PATIENCE_S = 60


def nmea(body):
    checksum = 0
    for character in body:
        checksum ^= ord(character)
    return f"${body}*{checksum:02X}\r\n".encode("latin-1")


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.01)


class Cable:
    """Earward opens `path`; the test is the microcontroller, at `far`."""

    def __init__(self, path):
        self.path = path
        self.far, self._near = os.openpty()
        tty.setraw(self._near)
        path.symlink_to(os.ttyname(self._near))
        self._received = b""

    def send(self, data):
        os.write(self.far, data)

    def line(self):
        while b"\n" not in self._received:
            assert select.select([self.far], [], [], PATIENCE_S)[0], "nothing arrived"
            self._received += os.read(self.far, 4096)
        line, _, self._received = self._received.partition(b"\n")
        return line + b"\n"

    def lines_until(self, pattern):
        """All lines up to and with the first that the compiled `pattern` finds."""
        deadline = time.monotonic() + PATIENCE_S
        lines = [self.line()]
        while not pattern.search(lines[-1]):
            assert time.monotonic() < deadline, f"{pattern} never arrived"
            lines.append(self.line())
        return lines

    def unplug(self):
        if self.path.is_symlink():
            self.path.unlink()
            os.close(self._near)
            os.close(self.far)
