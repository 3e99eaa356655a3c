"""The socket of one of ODAS's streams, to a program that may be down or slow. As ODAS is, Earward is the client."""

import logging
import select
import socket
import time
from contextlib import suppress

log = logging.getLogger(__name__)

RETRY_S = 1.0

# These are choices, not measurements.
_CONNECT_S = 2.0
_PATIENCE_S = 0.5
_BUFFER_BYTES = 16_384  # What waits in it is old by the time that it is read.


class OdasConnection:
    """What it is given is never cut short, since readers keep a broken part even across connections."""

    def __init__(self, address: tuple[str, int]) -> None:
        self._address = address
        self._socket: socket.socket | None = None
        self._unsent = b""
        self._retry_at = 0.0
        self._is_slow = False
        self._was_down = False
        self.count = 0  # of what has been sent on this connection

    def __str__(self) -> str:
        return "{}:{}".format(*self._address)

    def send(self, data: bytes, is_patient: bool = False) -> None:
        """Raises `ConnectionError` or `TimeoutError` if it was dropped.

        It waits a moment for room: always if `is_patient`, and otherwise unless that was in vain the last time.
        """
        try:
            channel = self._socket or self._connect()
            is_ready = self._flush(channel, 0 if self._is_slow and not is_patient else _PATIENCE_S)
            if is_ready:
                self.count += 1
                self._unsent = data
                self._flush(channel, 0)
        except OSError as error:
            self._drop()
            raise ConnectionError(
                f"nothing listens at {self}. Start the program that reads it; Earward keeps trying."
            ) from error
        self._is_slow = not is_ready
        if self._is_slow:
            raise TimeoutError(f"{self} reads too slowly, so some steps are left out.")

    def zero_the_unsent(self) -> None:
        self._unsent = bytes(len(self._unsent))

    def _connect(self) -> socket.socket:
        if time.monotonic() < self._retry_at:
            raise ConnectionRefusedError
        try:
            channel = socket.create_connection(self._address, _CONNECT_S)
        finally:
            self._retry_at = time.monotonic() + RETRY_S
        channel.setblocking(False)
        channel.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER_BYTES)
        channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._was_down:
            log.info("The ODAS feed is connected to %s.", self)
        self._socket = channel
        return channel

    def _flush(self, channel: socket.socket, patience_s: float) -> bool:
        """Whether nothing is left, and there is room for more."""
        while select.select([], [channel], [], patience_s)[1]:
            if not self._unsent:
                return True
            self._unsent = self._unsent[channel.send(self._unsent) :]
        return False

    def _drop(self) -> None:
        if self._socket:
            self._socket.close()
        self._socket = None
        self._unsent = b""
        self.count = 0
        self._was_down = True
        self._is_slow = False

    def close(self) -> None:
        if self._socket:
            with suppress(OSError):  # The reader has gone first.
                self._flush(self._socket, _PATIENCE_S * bool(self._unsent))
        self._drop()
