"""One of ODAS's two streams, to a program that may be down or slow at any time. As ODAS is, Earward is the client."""

import logging
import select
import socket
import time
from collections.abc import Callable
from urllib.parse import urlsplit

from earward.errors import SettingsError
from earward.sinks.odas_format import odas_object
from earward.tracking.snapshots import Snapshot

log = logging.getLogger(__name__)

TRACKS_PORT = 9000
POTENTIALS_PORT = 9001
RETRY_S = 1.0

# These are choices, not measurements.
_CONNECT_S = 2.0
_PATIENCE_S = 0.5
_BUFFER_BYTES = 16_384  # What waits in it is old by the time that it is read.


def parse_address(text: str, usual_port: int) -> tuple[str, int]:
    """`HOST:PORT`, or the host alone."""
    try:
        parts = urlsplit(f"//{text.strip().removeprefix('tcp://')}")
        host = parts.hostname or ""
        port = usual_port if parts.port is None else parts.port
        host.encode("idna")
        if (
            host
            and port
            and not (host.isdecimal() or parts.path or parts.query or parts.username or " " in host)
        ):
            return host, port
    except ValueError:
        pass
    raise SettingsError(
        f"{text[:80]!r} is no address for the ODAS feed. Give HOST:PORT, as in localhost:{usual_port}"
    )


class OdasFeed:
    """Objects are dropped whole and never cut short, since readers keep a broken one even across connections."""

    takes = Snapshot

    def __init__(self, address: tuple[str, int], slots_of: Callable[[Snapshot], list[str]]) -> None:
        self._address = address
        self._slots_of = slots_of
        self._socket: socket.socket | None = None
        self._unsent = b""
        self._count = 0
        self._retry_at = 0.0
        self._is_slow = False
        self._was_down = False

    def __str__(self) -> str:
        return "{}:{}".format(*self._address)

    def send(self, snapshot: Snapshot) -> None:
        """Raises if it was dropped."""
        slots = self._slots_of(snapshot)
        try:
            channel = self._socket or self._connect()
            is_ready = self._flush(channel, 0 if self._is_slow else _PATIENCE_S)
            if is_ready:
                self._count += 1
                self._unsent = odas_object(self._count, slots)
                self._flush(channel, 0)
        except OSError as error:
            self._drop()
            raise ConnectionError(
                f"nothing listens at {self}. Start the program that reads it; Earward keeps trying."
            ) from error
        self._is_slow = not is_ready
        if self._is_slow:
            raise TimeoutError(f"{self} reads too slowly, so some steps are left out.")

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
        self._count = 0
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
        self._was_down = True
        self._is_slow = False

    def close(self) -> None:
        if self._socket:
            self._flush(self._socket, _PATIENCE_S * bool(self._unsent))
        self._drop()
