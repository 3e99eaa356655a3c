"""ODAS's streams of JSON, its tracks and its potential sources, and the addresses of all its streams."""

from collections.abc import Callable
from urllib.parse import urlsplit

from earward.errors import SettingsError
from earward.sinks.odas_connection import OdasConnection
from earward.sinks.odas_format import odas_object
from earward.sinks.odas_slots import SlottedSnapshot

# Where odas_web listens.
USUAL_PORTS = {"tracks": 9000, "potentials": 9001, "separated": 10000, "postfiltered": 10010}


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
    """An object for each step. They are numbered from 1 on each connection."""

    takes = SlottedSnapshot

    def __init__(self, address: tuple[str, int], slots_of: Callable[[SlottedSnapshot], list[str]]) -> None:
        self._connection = OdasConnection(address)
        self._slots_of = slots_of

    def send(self, snapshot: SlottedSnapshot) -> None:
        """Raises if it was dropped."""
        self._connection.send(odas_object(self._connection.count + 1, self._slots_of(snapshot)))

    def close(self) -> None:
        self._connection.close()
