"""WAV headers, read without seeking. libsndfile trusts lengths that pipes and killed recorders get wrong."""

import struct
from collections.abc import Callable
from typing import NamedTuple

from earward.audio.pcm import PcmLayout, check_limits
from earward.errors import AudioError

MAGIC_BYTES = 12
_MAX_HEADER_BYTES = 64 << 20  # room for cover art before the samples
_MAX_CHUNKS = 1000
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_FORMATS = {
    (_INTEGER, 1): "u8",
    (_INTEGER, 2): "s16le",
    (_INTEGER, 3): "s24le",
    (_INTEGER, 4): "s32le",
    (_FLOAT, 4): "f32le",
    (_FLOAT, 8): "f64le",
}


class WavHeader(NamedTuple):
    layout: PcmLayout | None  # None for a compressed encoding
    data_bytes: int | None  # None where the writer left a placeholder


def is_wav(magic: bytes) -> bool:
    """Whether a stream that starts with these `MAGIC_BYTES` is a little-endian WAV."""
    return magic[:4] in (b"RIFF", b"RF64", b"BW64") and magic[8:12] == b"WAVE"


def _is_placeholder(size: int) -> bool:
    """Writers put 0, or about the largest signed or unsigned length, which some round to whole frames."""
    return size == 0 or any(0 <= limit - size <= 0x20000 for limit in (1 << 31, 1 << 32, 1 << 63, 1 << 64))


def _layout(name: str, chunk: bytes) -> PcmLayout | None:
    encoding, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunk)
    if encoding == _EXTENSIBLE:
        (encoding,) = struct.unpack_from("<H", chunk, 24)
    check_limits(name, rate_hz, channels)
    width = frame_bytes // channels
    if (encoding, width, bits) == (_INTEGER, 4, 24):
        raise AudioError(
            f"{name} holds 24-bit samples in 32 bits and does not say at which end. "
            "Record with: arecord -f S32_LE ..."
        )
    sample_format = _FORMATS.get((encoding, width))
    return PcmLayout(sample_format, rate_hz, channels) if sample_format else None


def read_wav_header(name: str, read: Callable[[int], bytes]) -> WavHeader:
    """Read from after the magic bytes up to the first sample. `read(n)` returns fewer only at the end."""
    chunks: dict[bytes, bytes] = {}
    budget = _MAX_HEADER_BYTES
    try:
        for _ in range(_MAX_CHUNKS):
            kind, size = struct.unpack("<4sI", read(8))
            if kind == b"data":
                if size == 0xFFFFFFFF and b"ds64" in chunks:
                    (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
                return WavHeader(_layout(name, chunks[b"fmt "]), None if _is_placeholder(size) else size)
            budget -= size
            if budget < 0:
                break
            chunks[kind] = read(size + size % 2)[:40]
    except (struct.error, KeyError):
        pass
    raise AudioError(f"{name} is cut off or damaged before its first sample. Copy or record it again.")
