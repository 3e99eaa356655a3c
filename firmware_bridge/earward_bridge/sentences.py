"""The NMEA-style sentences of the serial link. arduino/Earward/src/Earward.c is the other end."""

import re
from functools import reduce
from operator import xor
from typing import NamedTuple

MAX_SENTENCE_BYTES = 48  # from "$" to the checksum's last digit

_SEQUENCES = 1 << 16
_RECEIVED = re.compile(
    rb"\$(?P<body>PEW(?:M,(?P<mute>[01])|T,(?P<heading>[-+]?[0-9]+(?:\.[0-9]+)?))(?:,[^$*\x00-\x1f\x7f-\xff]*)?)"
    rb"\*(?P<checksum>[0-9A-Fa-f]{2})\Z"
)


def _checksum(body: bytes) -> int:
    return reduce(xor, body, 0)


def _sentence(kind: str, sequence: int, fields: str) -> bytes:
    body = f"{kind},{sequence % _SEQUENCES},{fields}".encode("ascii")
    return b"$%s*%02X\r\n" % (body, _checksum(body))


def direction(
    sequence: int,
    azimuth_deg: float,
    confidence: float,
    elevation_deg: float | None = None,
    bearing_deg: float | None = None,
) -> bytes:
    """Such as `$PEWD,41,-31.5,0.92*0E` and CR LF. The elevation and the bearing follow, if there are any."""
    further = "".join("," if each is None else f",{each:z.1f}" for each in (elevation_deg, bearing_deg))
    return _sentence("PEWD", sequence, f"{azimuth_deg:z.1f},{confidence:.2f}{further.rstrip(',')}")


def heartbeat(sequence: int, muted: bool) -> bytes:
    """Such as `$PEWH,42,0*3C` and CR LF."""
    return _sentence("PEWH", sequence, f"{muted:d}")


class Heading(NamedTuple):
    degrees: float


class Reader:
    """Finds its sentences among whatever else a microcontroller prints."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, received: bytes) -> list[bool | Heading]:
        """What these bytes complete: True for each mute, False for each unmute, and each heading."""
        *lines, unfinished = re.split(rb"[\r\n]", self._unfinished + received)
        self._unfinished = unfinished[-MAX_SENTENCE_BYTES:]
        matches = (_RECEIVED.search(line[-MAX_SENTENCE_BYTES:]) for line in lines)
        return [
            match["mute"] == b"1" if match["mute"] else Heading(float(match["heading"]))
            for match in matches
            if match and _checksum(match["body"]) == int(match["checksum"], 16)
        ]
