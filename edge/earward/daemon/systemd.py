"""systemd's notification protocol (sd_notify), which does nothing outside a service."""

import os
import socket
from contextlib import suppress


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        interval_us = os.environ.get("WATCHDOG_USEC", "")
        for_this_process = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._ping_s = int(interval_us) / 2e6 if interval_us.isdecimal() and for_this_process else None
        self._next_ping = 0.0

    def notify(self, state: str) -> None:
        """Send `READY=1` or the like. A lost datagram is systemd's to notice."""
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
                channel.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)

    def pulse(self, now: float) -> None:
        """Feed the watchdog if that is due at the monotonic time `now`."""
        if self._ping_s is not None and now >= self._next_ping:
            self._next_ping = now + self._ping_s
            self.notify("WATCHDOG=1")
