"""Headers that are made of chunks, WAV's above all, read without seeking.

libsndfile trusts lengths that pipes and killed recorders get wrong.
"""

import struct
from collections.abc import Callable
from typing import NamedTuple

from earward.audio.pcm import WIDTHS, PcmLayout, check_limits
from earward.errors import AudioError

Read = Callable[[int], bytes]  # returns fewer than it was asked for only at the end

MAX_HEADER_BYTES = 64 << 20  # room for cover art before the samples
MAX_CHUNKS = 1000
_KEPT_BYTES = 40
MAGIC_BYTES = 12
_INTEGER = 1
_FLOAT = 3
_EXTENSIBLE = 0xFFFE
_LAWS = {6: "alaw", 7: "mulaw"}


def damaged(name: str) -> AudioError:
    return AudioError(f"{name} is cut off or damaged before its first sample. Copy or record it again.")


def _too_large(name: str) -> AudioError:
    return AudioError(
        f"{name} is damaged, or its header is past the limit of {MAX_HEADER_BYTES >> 20} MB in {MAX_CHUNKS} chunks. "
        "Copy or record it again."
    )


def read_exactly(name: str, read: Read, count: int) -> bytes:
    """A part of a header."""
    if count > MAX_HEADER_BYTES:
        raise _too_large(name)
    if count < 0 or len(data := read(count)) < count:
        raise damaged(name)
    return data


def chunks_until(
    last: bytes, name: str, read: Read, head: str, align: int = 2, counts_head: bool = False
) -> tuple[dict[bytes, bytes], int]:
    """The start of each chunk before `last`, and the size of that one. `head` unpacks to a name and a size."""
    chunks = dict[bytes, bytes]()
    budget = MAX_HEADER_BYTES
    head_bytes = struct.calcsize(head)
    for _ in range(MAX_CHUNKS):
        kind, size = struct.unpack(head, read_exactly(name, read, head_bytes))
        size -= head_bytes * counts_head
        if kind == last:
            return chunks, size
        if (budget := budget - size) < 0:
            break
        chunks[kind] = read_exactly(name, read, size + -size % align)[:_KEPT_BYTES]
    raise _too_large(name)


def linear(bits: int, order: str, *, is_float: bool = False) -> str | None:
    """The format of signed samples in struct's byte `order`, if there is one."""
    name = f"{'f' if is_float else 's'}{bits}{'' if bits == 8 else 'be' if order == '>' else 'le'}"
    return name if name in WIDTHS else None


class WavHeader(NamedTuple):
    layout: PcmLayout | None  # None for a compressed encoding
    data_bytes: int | None  # None where the writer left a placeholder


def is_wav(magic: bytes) -> bool:
    """Whether a stream that starts with these `MAGIC_BYTES` is a little-endian WAV."""
    return magic[:4] in (b"RIFF", b"RF64", b"BW64") and magic[8:12] == b"WAVE"


def _is_placeholder(size: int) -> bool:
    """Writers put 0, or about the largest signed or unsigned length, which some round to whole frames."""
    return size == 0 or any(0 <= limit - size <= 0x20000 for limit in (1 << 31, 1 << 32, 1 << 63, 1 << 64))


def wav_layout(name: str, chunk: bytes, order: str = "<") -> PcmLayout | None:
    """From the chunk "fmt "."""
    encoding, channels, rate_hz, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if encoding == _EXTENSIBLE:
        encoding = max(struct.unpack_from(f"{order}HH", chunk, 24))  # Big-endian writers disagree on which.
    check_limits(name, rate_hz, channels)
    width = frame_bytes // channels
    if (encoding, width, bits) == (_INTEGER, 4, 24):
        raise AudioError(
            f"{name} holds 24-bit samples in 32 bits and does not say at which end. "
            "Record with: arecord -f S32_LE ..."
        )
    if encoding in (_INTEGER, _FLOAT):
        sample_format = "u8" if width == 1 else linear(8 * width, order, is_float=encoding == _FLOAT)
    else:
        sample_format = _LAWS.get(encoding)
    return PcmLayout(sample_format, rate_hz, channels) if sample_format else None


def read_wav_header(name: str, read: Read, order: str = "<") -> WavHeader:
    """Read from after the magic bytes up to the first sample."""
    chunks, size = chunks_until(b"data", name, read, f"{order}4sI")
    try:
        if size == 0xFFFFFFFF and b"ds64" in chunks:
            (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        return WavHeader(wav_layout(name, chunks[b"fmt "], order), None if _is_placeholder(size) else size)
    except (struct.error, KeyError) as cause:
        raise damaged(name) from cause
