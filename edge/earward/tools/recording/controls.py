"""How the user starts a take: a line typed at the terminal, or a button."""

import os
import select
import termios
import threading
from contextlib import suppress
from typing import Self

from earward.errors import SettingsError


def _open_terminal(audio_on_stdin: bool) -> int | None:
    try:
        descriptor = os.open("/dev/tty", os.O_RDONLY) if audio_on_stdin else os.dup(0)
    except OSError:
        return None
    usable = os.isatty(descriptor)
    with suppress(OSError):  # A job in the background would be stopped as soon as it read.
        usable = usable and os.tcgetpgrp(descriptor) == os.getpgrp()
    if usable:
        return descriptor
    os.close(descriptor)
    return None


class Controls:
    """Never waits, so that audio is read all the while. Use it in a `with` block."""

    def __init__(self, audio_on_stdin: bool) -> None:
        self._terminal = _open_terminal(audio_on_stdin)
        self._pressed = threading.Event()
        self.has_keys = self._terminal is not None
        self.has_button = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._terminal is not None:
            os.close(self._terminal)

    def press(self) -> None:
        """For a button to call, from any thread."""
        self._pressed.set()

    def forget(self) -> None:
        """Drop what was pressed too early, which would start a take that nobody is ready for."""
        self._pressed.clear()
        if self._terminal is not None:
            with suppress(termios.error):
                termios.tcflush(self._terminal, termios.TCIFLUSH)

    def poll(self) -> str | None:
        """The first letter of a typed line, "" for Enter alone or the button, or None for nothing yet."""
        if self._pressed.is_set():
            return ""
        if self._terminal is None or not select.select([self._terminal], [], [], 0)[0]:
            return None
        line = b""
        with suppress(OSError):
            line = os.read(self._terminal, 4096)
        if not line:
            raise SettingsError(
                "The terminal's input ended. Earlier takes are saved; run this again for more."
            )
        return line.decode(errors="replace").strip().lower()[:1]
