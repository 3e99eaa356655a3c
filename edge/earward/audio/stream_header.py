"""What is on a pipe: one of the containers that need no seeking, something compressed, or raw samples."""

import re
import struct
from collections.abc import Callable

from earward.audio.compressed import compressed_kind
from earward.audio.headers import (
    MAGIC_BYTES,
    Read,
    chunks_until,
    damaged,
    is_wav,
    linear,
    read_exactly,
    read_wav_header,
    wav_layout,
)
from earward.audio.pcm import PcmLayout, check_limits
from earward.errors import AudioError

_Found = tuple[str | None, int, int]  # the format, None if it is compressed; the rate; the channels

_AU_BITS = {2: 8, 3: 16, 4: 24, 5: 32, 6: 32, 7: 64}
_LAWS = {1: "mulaw", 27: "alaw", b"ulaw": "mulaw", b"alaw": "alaw"}
_IRCAM_LAWS = {0x10001: "alaw", 0x20001: "mulaw"}
_AIFF_OTHERS = _LAWS | {b"fl32": "f32be", b"fl64": "f64be", b"raw ": "u8"}
_AIFF_ORDERS = dict.fromkeys((b"none", b"twos", b"in24", b"in32"), ">") | {b"sowt": "<"}


def _fields(layout: PcmLayout | None) -> _Found:
    return (layout.sample_format, layout.rate_hz, layout.channels) if layout else (None, 0, 0)


def _wav(name: str, magic: bytes, read: Read) -> _Found:
    return _fields(read_wav_header(name, read, "<" if is_wav(magic) else ">").layout)


def _wave64(name: str, magic: bytes, read: Read) -> _Found:
    read_exactly(name, read, 40 - MAGIC_BYTES)
    chunks, _ = chunks_until(b"data", name, read, "<4s12xq", align=8, counts_head=True)
    return _fields(wav_layout(name, chunks[b"fmt "]))


def _au(name: str, magic: bytes, read: Read) -> _Found:
    order = ">" if magic.startswith(b".snd") else "<"
    start, _, encoding, rate_hz, channels = struct.unpack(f"{order}4x5I", magic + read(24 - MAGIC_BYTES))
    read_exactly(name, read, start - 24)
    sample_format = _LAWS.get(encoding) or linear(_AU_BITS.get(encoding, 0), order, is_float=encoding > 5)
    return sample_format, rate_hz, channels


def _aiff(name: str, magic: bytes, read: Read) -> _Found:
    common = chunks_until(b"SSND", name, read, ">4sI")[0][b"COMM"]
    channels, bits, exponent, mantissa = struct.unpack_from(">H4xHHQ", common)
    read_exactly(name, read, *struct.unpack(">I4x", read(8)))
    coding = common[18:22].lower() if magic.endswith(b"AIFC") else b"none"
    order = _AIFF_ORDERS.get(coding)
    rate_hz = round(mantissa * 2.0 ** (min(exponent, 16_430) - 16_383 - 63))
    return linear(bits + -bits % 8, order) if order else _AIFF_OTHERS.get(coding), rate_hz, channels


def _caf(name: str, magic: bytes, read: Read) -> _Found:
    """Its description always comes first, and the magic bytes end with that chunk's name."""
    description = read_exactly(name, read, *struct.unpack(">q", read(8)))
    rate_hz, coding, flags, frame_bytes, _, channels, bits = struct.unpack_from(">d4s5I", description)
    chunks_until(b"data", name, read, ">4sq", align=1)
    read_exactly(name, read, 4)
    is_linear = coding == b"lpcm" and 8 * frame_bytes == bits * channels
    sample_format = linear(bits, "<" if flags & 2 else ">", is_float=bool(flags & 1)) if is_linear else None
    return sample_format or _LAWS.get(coding), round(rate_hz), channels


def _sphere(name: str, magic: bytes, read: Read) -> _Found:
    text = read_exactly(name, read, int(magic[8:] + read(4)) - 16)[: 1 << 16]
    fields = dict(re.findall(rb"(?m)^(\w+) -\w+ (\S+)", text))
    order = ">" if fields.get(b"sample_byte_format") == b"10" else "<"
    coding = fields.get(b"sample_coding", b"pcm")
    sample_format = (
        linear(8 * int(fields[b"sample_n_bytes"]), order) if coding == b"pcm" else _LAWS.get(coding)
    )
    return sample_format, round(float(fields[b"sample_rate"])), int(fields[b"channel_count"])


def _ircam(name: str, magic: bytes, read: Read) -> _Found:
    """Writers disagree on what its magic says of the byte order, so the number of channels tells."""
    order = "<" if magic[8] else ">"
    rate_hz, channels, coding = struct.unpack_from(
        f"{order}4xfII", magic + read_exactly(name, read, 1024 - MAGIC_BYTES)
    )
    sample_format = _IRCAM_LAWS.get(coding) or linear(8 * (coding & 0xFF), order, is_float=coding in (4, 8))
    return sample_format, round(rate_hz), channels


_CONTAINERS: dict[bytes, Callable[[str, bytes, Read], _Found]] = {
    rb"(RIF[FX]|RF64|BW64)....WAVE": _wav,
    rb"riff\x2e\x91\xcf\x11": _wave64,
    rb"\.snd|dns\.": _au,
    rb"FORM....AIF[FC]": _aiff,
    rb"caff....desc": _caf,
    rb"NIST_1A\n": _sphere,
    rb"\x64\xa3[\x01-\x04]\x00|\x00[\x01-\x04]\xa3\x64": _ircam,
}


def _undecodable(name: str, what: str) -> AudioError:
    # An MP4 file mostly has its index at the end, which ffmpeg cannot reach through a pipe either.
    return AudioError(f"{name} carries {what}. Decode it: ffmpeg -i FILE -f wav - | earward listen -")


def read_stream_header(name: str, read: Read) -> tuple[PcmLayout | None, bytes]:
    """The layout, or None for raw samples; and the samples that had to be read to learn that."""
    magic = read(MAGIC_BYTES)
    parse = next((each for start, each in _CONTAINERS.items() if re.match(start, magic, re.DOTALL)), None)
    if parse is None:
        kind, seen = compressed_kind(magic, read)
        if kind:
            raise _undecodable(name, f"{kind}, not plain samples")
        return None, seen
    try:
        sample_format, rate_hz, channels = parse(name, magic, read)
    except (struct.error, KeyError, ValueError, OverflowError) as cause:
        raise damaged(name) from cause
    if sample_format is None:
        raise _undecodable(name, "samples in a compressed or unusual encoding")
    check_limits(name, rate_hz, channels)
    return PcmLayout(sample_format, rate_hz, channels), b""
