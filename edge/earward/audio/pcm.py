"""Sample formats, and the limits on what Earward takes as audio."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from earward.errors import AudioError
from earward.hardware.array import Array

MIN_RATE_HZ = 8_000
MAX_RATE_HZ = 768_000
MAX_CHANNELS = 128
NO_REFERENCE = -1  # in place of a channel: do not use the board's

# Earward's names of formats are mostly ffmpeg's. Those of ALSA, PulseAudio and PipeWire are taken too.
# Widths are in bytes. s24 is packed, and s24_32 lies in the low three of four.
WIDTHS = {"u8": 1, "s8": 1, "mulaw": 1, "alaw": 1} | {
    kind + order: width
    for kind, width in {"s16": 2, "s24": 3, "s24_32": 4, "s32": 4, "f32": 4, "f64": 8}.items()
    for order in ("le", "be")
}

_KINDS = {"s24_3": "s24", "float": "f32", "float32": "f32", "float64": "f64"}
_OTHER_NAMES = {
    "s24_le": "s24_32le",
    "s24_be": "s24_32be",
    "mu_law": "mulaw",
    "ulaw": "mulaw",
    "a_law": "alaw",
}


def format_named(text: str) -> str:
    """The key of `WIDTHS`. Beware that ALSA's S24_LE has four bytes, and everyone else's s24le three."""
    name = text.strip().lower().replace("-", "_").removeprefix("pcm_")
    if (name := _OTHER_NAMES.get(name, name)) in WIDTHS:
        return name
    kind, order = (name[:-2].removesuffix("_"), name[-2:]) if name.endswith(("le", "be")) else (name, "le")
    if (name := _KINDS.get(kind, kind) + order) not in WIDTHS:
        raise ValueError(f"{text!r} is no sample format. Give ALSA's name, or one of {', '.join(WIDTHS)}.")
    return name


def check_limits(name: str, rate_hz: int, channels: int) -> None:
    """Refuse a rate or a channel count that no recording of speech has."""
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise AudioError(
            f"{name} has a rate of {rate_hz} Hz; Earward takes {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz. "
            "Record with: arecord -r 16000 ..."
        )
    if not 1 <= channels <= MAX_CHANNELS:
        raise AudioError(
            f"{name} has {channels} channels; Earward takes up to {MAX_CHANNELS}. "
            "Keep two with: sox IN OUT remix 1 2"
        )


def check_channels(name: str, count: int, wanted: Sequence[int]) -> None:
    """Refuse microphones that are not among so many channels."""
    if len(wanted) > 2 and max(wanted) >= count:
        cure = (
            "Are its channels counted from 1? Count from 0. "
            if min(wanted) > 0 and max(wanted) == count
            else ""
        )
        raise AudioError(
            f"{name} has {count} channel{'s' * (count > 1)}, so the array's channel {max(wanted)} is missing. "
            f"{cure}Check --array, or record all {max(wanted) + 1} or more."
        )
    if count < 2:
        raise AudioError(f"{name} has 1 channel; direction needs 2. Record with: arecord -c 2 ...")
    if len(set(wanted)) < max(2, len(wanted)) or not all(0 <= channel < count for channel in wanted):
        raise AudioError(
            f"{name} has channels 0 to {count - 1}, and {','.join(map(str, wanted))} is not a pair of them. "
            "Name two different ones, as in: --pair 0,1"
        )


def with_reference(name: str, count: int, array: Array, reference: int | None) -> Array:
    """The array with its playback on this one of so many channels, or on its own if that is None."""
    if reference is None:
        return array
    if reference in array.channels or reference not in range(NO_REFERENCE, count):
        fault = "is a microphone" if reference in array.channels else f"is not among 0 to {count - 1}"
        raise AudioError(
            f"Channel {reference} of {name} {fault}. Give --reference the one that carries the playback."
        )
    return replace(
        array,
        rotates=array.rotates and reference < array.width,
        reference=None if reference == NO_REFERENCE else reference,
    )


def to_float(samples: np.ndarray) -> np.ndarray:
    """Integers or floats as float32 whose full scale is 1."""
    if samples.dtype == np.float32:
        return samples
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore", invalid="ignore"):
            return samples.astype(np.float32)
    if samples.dtype == np.uint8:
        return samples.astype(np.float32) / 128 - 1
    if samples.dtype.kind != "i" or samples.itemsize > 4:
        raise AudioError(f"Samples of type {samples.dtype} have no full scale. Pass int16, int32 or floats.")
    scaled = samples.astype(np.float32)
    scaled *= 2.0 ** (1 - 8 * samples.itemsize)
    return scaled


@cache
def _expansion(law: str) -> np.ndarray:
    """The value of each byte under G.711."""
    codes = np.arange(256) ^ (0xFF if law == "mulaw" else 0xD5)
    exponents = codes >> 4 & 7
    steps = codes & 15
    if law == "mulaw":
        sizes = ((2 * steps + 33 << exponents) - 33) * 4
    else:
        sizes = np.where(exponents, 2 * steps + 33 << exponents, 4 * steps + 2) * 4
    return (np.where(codes & 0x80, -sizes, sizes) / 32768).astype(np.float32)


def stored_values(data: bytes, sample_format: str) -> np.ndarray:
    """Whole samples, in a type that `to_float` takes."""
    order = ">" if sample_format.endswith("be") else "<"
    if sample_format in ("mulaw", "alaw"):
        return _expansion(sample_format)[np.frombuffer(data, np.uint8)]
    if sample_format.startswith("s24_32"):
        return np.frombuffer(data, f"{order}i4") << 8
    if sample_format.startswith("s24"):
        padded = np.zeros((len(data) // 3, 4), np.uint8)
        padded[:, slice(3) if order == ">" else slice(1, 4)] = np.frombuffer(data, np.uint8).reshape(-1, 3)
        return padded.view(f"{order}i4").ravel()
    return np.frombuffer(data, f"{order}{sample_format[0].replace('s', 'i')}{WIDTHS[sample_format]}")


@dataclass(frozen=True)
class PcmLayout:
    """How a stream of bytes holds interleaved samples."""

    sample_format: str = "s16le"
    rate_hz: int = 16_000
    channels: int = 2

    @property
    def frame_bytes(self) -> int:
        return self.channels * WIDTHS[self.sample_format]

    def decode(self, data: bytes) -> np.ndarray:
        """Whole frames as float32 `(frames, channels)`."""
        return to_float(stored_values(data, self.sample_format)).reshape(-1, self.channels)
