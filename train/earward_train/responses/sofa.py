"""SOFA files (AES69) of impulse responses: HDF5, with `Data.IR` as (measurements, receivers, samples)."""

import logging
from pathlib import Path

import h5py
import numpy as np

from earward.errors import DatasetError
from earward_train.responses.response import Response, check_length, resampled_pair

_log = logging.getLogger(__name__)

_MAX_MEASUREMENTS = 200_000
_MAX_VALUES = 2**27
_LEVEL_DEG = 0.5


def read_sofa(path: Path, pair: tuple[int, int]) -> list[Response]:
    """The responses in front of the listener, at the elevation nearest to ear height."""
    try:
        with h5py.File(path, "r") as file:
            return _read(path, file, pair)
    except (OSError, KeyError, ValueError, IndexError, TypeError, OverflowError) as cause:
        raise DatasetError(
            f"{path} is damaged, or is not a SOFA file of impulse responses (data type FIR). "
            "Fetch it again, or export the responses as WAV files with a labels.csv."
        ) from cause


def _read(path: Path, file: h5py.File, pair: tuple[int, int]) -> list[Response]:
    impulses = file["Data.IR"]
    count, receivers, length = impulses.shape
    _check_size(path, count <= _MAX_MEASUREMENTS and receivers * length <= _MAX_VALUES)
    ahead, left, up = _source_directions(file, count).T
    elevations_deg = np.abs(np.degrees(np.arcsin(np.clip(up, -1, 1))))
    chosen = np.flatnonzero((elevations_deg <= elevations_deg.min() + _LEVEL_DEG) & (ahead > -1e-4))
    _check_size(path, len(chosen) * receivers * length <= _MAX_VALUES)
    if len(chosen) < count:
        _log.info(
            "%s: using the %d of %d positions that are in front and at ear height.", path, len(chosen), count
        )

    rates_hz = np.broadcast_to(file["Data.SamplingRate"][()].ravel(), count)
    delays = np.broadcast_to(file["Data.Delay"][()] if "Data.Delay" in file else 0, (count, receivers))
    toward_channel_1 = _side_of_channel_1(file, pair)
    responses = []
    for index in chosen:
        delay = delays[index] - delays[index].min()
        check_length(str(path), (length + delay.max()) / max(rates_hz[index], 1))
        samples = resampled_pair(str(path), _delayed(impulses[index], delay).T, round(rates_hz[index]), pair)
        azimuth_deg = np.degrees(np.arcsin(np.clip(toward_channel_1 * left[index], -1, 1)))
        responses.append(Response(round(float(azimuth_deg), 2) + 0.0, samples))
    return responses


def _check_size(path: Path, fits: bool) -> None:
    if not fits:
        raise DatasetError(
            f"{path} is past the limit of {_MAX_MEASUREMENTS:,} positions, or of {_MAX_VALUES:,} samples "
            "in use. Export the responses you need as WAV files with a labels.csv."
        )


def _cartesian(
    file: h5py.File, name: str, default: tuple[float, float, float], typed_by: str = ""
) -> np.ndarray:
    """A variable as `(rows, 3)`: x ahead, y to the left, z up."""
    if name not in file:
        return np.array([default], float)
    values = np.asarray(file[name], float)
    values = values[..., 0] if values.ndim == 3 else np.atleast_2d(values)
    if "spherical" not in str(file.get(typed_by or name, file[name]).attrs.get("Type")).lower():
        return values
    azimuth, elevation = np.radians(values[:, :2]).T
    level = np.cos(elevation)
    return values[:, 2:] * np.stack(
        (level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)), axis=1
    )


def _unit(vectors: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
    if not np.all(lengths > 0):
        raise ValueError("a position without a direction")
    return vectors / lengths


def _source_directions(file: h5py.File, count: int) -> np.ndarray:
    """Unit vectors `(count, 3)` as the listener sees them. Some sets move the source, some turn the head."""
    offsets = _unit(
        _cartesian(file, "SourcePosition", (0, 0, 0)) - _cartesian(file, "ListenerPosition", (0, 0, 0))
    )
    ahead = _unit(_cartesian(file, "ListenerView", (1, 0, 0)))
    left = _unit(np.cross(_cartesian(file, "ListenerUp", (0, 0, 1), typed_by="ListenerView"), ahead))
    axes = (ahead, left, np.cross(ahead, left))
    return np.stack([np.broadcast_to((offsets * axis).sum(axis=1), count) for axis in axes], axis=1)


def _side_of_channel_1(file: h5py.File, pair: tuple[int, int]) -> int:
    """+1 for left and -1 for right. Where the positions do not tell, the first receiver is the left ear."""
    lefts_m = _cartesian(file, "ReceiverPosition", (0, 0, 0))[:, 1]
    if (
        min(pair) >= 0
        and max(pair) < len(lefts_m)
        and abs(apart_m := lefts_m[pair[1]] - lefts_m[pair[0]]) > 1e-4
    ):
        return int(np.sign(apart_m))
    return -1 if pair[1] > pair[0] else 1


def _delayed(channels: np.ndarray, delays: np.ndarray) -> np.ndarray:
    """Minimum-phase sets keep the time between the ears apart, in samples."""
    if not delays.any():
        return channels
    size = channels.shape[1] + int(delays.max()) + 64
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(size) * (delays[:, None] + 32))
    return np.fft.irfft(np.fft.rfft(channels, size) * shift, size)
