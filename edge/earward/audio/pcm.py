"""Sample formats, and the limits on what Earward takes as audio."""

from dataclasses import dataclass

import numpy as np

from earward.errors import AudioError

MIN_RATE_HZ = 8_000
MAX_RATE_HZ = 768_000
MAX_CHANNELS = 128

_DTYPES = {"u8": "u1", "s16le": "<i2", "s32le": "<i4", "f32le": "<f4", "f64le": "<f8"}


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


def check_pair(name: str, channels: int, pair: tuple[int, int]) -> None:
    """Refuse a pair that is not two of the channels."""
    if channels < 2:
        raise AudioError(f"{name} has 1 channel; direction needs 2. Record with: arecord -c 2 ...")
    if len(pair) != 2 or pair[0] == pair[1] or not all(0 <= channel < channels for channel in pair):
        raise AudioError(
            f"{name} has channels 0 to {channels - 1}, and {','.join(map(str, pair))} is not a pair of them. "
            "Name two different ones, as in: --pair 0,1"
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


@dataclass(frozen=True)
class PcmLayout:
    """How a stream of bytes holds interleaved samples. `s24le` is packed in three bytes."""

    sample_format: str = "s16le"
    rate_hz: int = 16_000
    channels: int = 2

    @property
    def frame_bytes(self) -> int:
        return self.channels * int(self.sample_format[1:].removesuffix("le")) // 8

    def decode(self, data: bytes) -> np.ndarray:
        """Whole frames as float32 `(frames, channels)`."""
        if self.sample_format == "s24le":
            padded = np.zeros((len(data) // 3, 4), np.uint8)
            padded[:, 1:] = np.frombuffer(data, np.uint8).reshape(-1, 3)
            samples = padded.view("<i4")
        else:
            samples = np.frombuffer(data, _DTYPES[self.sample_format])
        return to_float(samples).reshape(-1, self.channels)
