"""Knowing compressed audio by its first bytes, which as samples would only be static."""

import re
from collections.abc import Callable

from earward.audio.headers import Read

_SIGNATURES = {
    rb"fLaC": "FLAC",
    rb"OggS": "Ogg",
    rb"ID3[\x02-\x04]\x00": "MP3 or AAC",
    rb"....(ftyp|styp|moov|moof|mdat)": "MP4 or M4A",
    rb"\x1a\x45\xdf\xa3": "WebM or Matroska",
    rb"\x0b\x77...[\x30-\x47\x80-\x87]": "AC-3",
    rb"#!AMR": "AMR",
    rb"wvpk": "WavPack",
    rb"MAC [\x80-\xff]\x0f": "Monkey's Audio",
    rb"TTA1": "True Audio",
    rb"\x30\x26\xb2\x75\x8e\x66": "WMA",
    rb"FLV\x01": "Flash video",
    rb"RIFF....AVI ": "AVI",
    rb"\x00\x00\x01\xba[\x21-\x7f]": "an MPEG stream",
    rb"nut/multi": "NUT",
    rb"Creative Voi": "VOC",
    rb"FORM....(8SVX|16SV)": "8SVX",
}
_FRAMES = 4  # in a row: one frame's header could just as well be two samples
_LAYER_3_KBPS = (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0)
_LAYER_2_KBPS = (0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 0)
_LOW_RATE_KBPS = (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0)


def _mpeg_bytes(head: bytes) -> int:
    version = head[1] >> 3 & 3
    layer = 4 - (head[1] >> 1 & 3)
    rate = head[2] >> 2 & 3
    if head[0] != 0xFF or head[1] < 0xE0 or version == 1 or layer not in (2, 3) or rate == 3:
        return 0
    kbps = (_LOW_RATE_KBPS if version < 3 else _LAYER_3_KBPS if layer == 3 else _LAYER_2_KBPS)[head[2] >> 4]
    rate_hz = (44_100, 48_000, 32_000)[rate] >> min(3 - version, 2)
    return kbps and (72_000 if layer == 3 and version < 3 else 144_000) * kbps // rate_hz + (head[2] >> 1 & 1)


def _adts_bytes(head: bytes) -> int:
    return int.from_bytes(head[3:6]) >> 5 & 0x1FFF if head[0] == 0xFF and head[1] & 0xF6 == 0xF0 else 0


def _transport_bytes(head: bytes) -> int:
    return 188 * (head[0] == 0x47 and head[1] < 0x80 and head[3] & 0x30 > 0)


_FRAMED: dict[str, Callable[[bytes], int]] = {
    "MP3": _mpeg_bytes,
    "AAC": _adts_bytes,
    "an MPEG stream": _transport_bytes,
}


def compressed_kind(start: bytes, read: Read) -> tuple[str | None, bytes]:
    """Its name, if it is compressed, and all that has been read of it. Raw samples are seldom kept waiting."""
    for signature, kind in _SIGNATURES.items():
        if re.match(signature, start, re.DOTALL):
            return kind, start
    for kind, frame_bytes in _FRAMED.items():
        position = 0
        for _ in range(_FRAMES):
            start += read(max(0, position + 6 - len(start)))
            if len(start) < position + 6 or (size := frame_bytes(start[position : position + 6])) < 7:
                break
            position += size
        else:
            if len(set(start)) > 32:  # A constant offset repeats any header too.
                return kind, start
    return None, start
