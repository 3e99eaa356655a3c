"""What raw bytes show of their own layout: the format in which they run smoothly, and the period of their channels."""

import math
from typing import NamedTuple

import numpy as np

from earward.audio.pcm import WIDTHS, stored_values, to_float

LOOK_BYTES = 1680 * 24  # In any format, that is a whole number of frames of any of these:
_PERIODS = (2, 3, 4, 5, 6, 7, 8, 10, 12, 14, 16)

_INTEGERS = ("s32le", "s32be", "s24_32le", "s24_32be", "s24le", "s24be", "s16le", "s16be", "u8", "s8")
_FLOATS = ("f64le", "f64be", "f32le", "f32be")
# Set by hand, unless a line says otherwise. `benchmarks/mistakes.py --split train` shows their effect.
_FORMAT_BYTES = 2400
_TIE = 0.25  # This and the next two are in bits a byte.
_CLEAR = 0.6
_RANDOM = 7.75
_SCALE_BITS = 1.5  # for each sample, to say how large its step is
_NEIGHBOURS = np.r_[-24:-2, 3:25]
_PRESENT = 60.0  # a spectral line over its neighbours
_ABSENT = 10.0  # the same
_LEAST_DEPTH = 0.012  # the line over the mean
_MIRROR_BANDS = 36
_MIRRORED = 0.25
_SMOOTHER = 0.85  # Next samples of one channel differ less than those further apart.


class Reading(NamedTuple):
    sample_format: str
    is_clear: bool  # It fits far better than the stated one. Half of a wide sample can pass for a narrow one.


def _looks_like_floats(data: bytes, sample_format: str) -> bool:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(stored_values(data, sample_format))
        sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return len(sizes) > 32 and np.mean((sizes > 1e-10) & (sizes < 1e5)) > 0.9


def _bits_a_byte(data: bytes, sample_format: str) -> float:
    """To code each sample by an earlier one of its channel."""
    values = stored_values(data, sample_format).astype(np.int64)
    width = WIDTHS[sample_format]
    used = int(np.bitwise_or.reduce(values)) or 1
    values //= used & -used
    earlier = np.lib.stride_tricks.sliding_window_view(values, _PERIODS[-1] + 1)
    steps = np.abs(earlier[:, (0, 1, *_PERIODS)][:, 1:] - earlier[:, :1]).astype(np.float32)
    bits = float(np.log2(2 * steps + 1).mean(axis=0).min()) + _SCALE_BITS
    # The spare byte of s24_32 repeats the sign, or is empty.
    spare = data[0 if sample_format.endswith("be") else 3 :: 4] if "_32" in sample_format else b""
    return bits / width if set(spare) <= {0, 255} else math.inf


def read_format(data: bytes, stated: str) -> Reading | None:
    """Of `LOOK_BYTES`. None where nothing fits, as with static."""
    data = data[-_FORMAT_BYTES:]
    if floats := next((each for each in _FLOATS if _looks_like_floats(data, each)), None):
        return Reading(floats, floats != stated and (stated in _FLOATS or len(set(data)) > 32))
    costs = {each: _bits_a_byte(data, each) for each in _INTEGERS}
    least = min(costs.values())
    own = costs.get(stated, 8.0)
    fitting = [each for each, cost in costs.items() if cost <= least + _TIE]
    if least > _RANDOM or len(set(data)) < 3:
        return None
    if stated in fitting and WIDTHS[stated] == WIDTHS[fitting[0]]:
        return Reading(stated, False)
    return Reading(fitting[0], own > least + _CLEAR)


def is_in_low_bytes(data: bytes, sample_format: str) -> bool:
    """Whether samples that pass for 32 bits would fit into 24. Only loud ones tell."""
    return (
        sample_format.startswith("s32")
        and np.abs(to_float(stored_values(data, sample_format))).max() <= 2**-8
    )


def _mirroring(powers: np.ndarray, frames: int) -> float:
    """How well the bass's harmonics recur below the bin `frames`, as they do if its channels differ at all."""
    lowest = frames // 128
    width = (frames // 8 - frames // 128) // _MIRROR_BANDS
    bins = lowest + np.arange(_MIRROR_BANDS * width).reshape(_MIRROR_BANDS, width)
    levels = np.log(powers[np.stack((bins, frames - bins))].mean(axis=2) + 1e-30)
    own, mirrored = levels[:, 2:] - levels[:, :-2]
    return float(own @ mirrored / (np.linalg.norm(own) * np.linalg.norm(mirrored) + 1e-30))


def read_channels(data: bytes, sample_format: str, stated: int) -> int | None:
    """Of `LOOK_BYTES` with something to hear. None if they do not tell.

    Each sample differs from those before it in a way that depends on its channel. So the sizes of the differences
    have spectral lines at multiples of one over the number of channels, and nowhere else.
    """
    values = np.nan_to_num(to_float(stored_values(data, sample_format)), posinf=0, neginf=0).astype(float)
    values -= values.mean()
    powers = np.abs(np.fft.rfft(values)) ** 2
    tones = np.sort(powers)
    if not tones[-8:].sum() < 0.6 * tones.sum():  # A beep has lines of its own.
        return None
    taper = np.hanning(len(values)) ** 0.5
    spectra = np.empty((4, len(values) // 2 + 1 + _NEIGHBOURS[-1]))
    for lag, spectrum in enumerate(spectra):  # One at a time, or this would set the daemon's peak memory.
        sizes = np.abs(values - np.roll(values, lag) if lag else values)
        half = np.abs(np.fft.rfft(sizes * taper)) + 1e-30
        spectrum[:] = np.pad(half, (0, _NEIGHBOURS[-1]), "reflect")
    over = {}
    depth = {}
    for period in _PERIODS:
        lines = (
            np.array([k for k in range(1, period // 2 + 1) if math.gcd(k, period) == 1])
            * len(values)
            // period
        )
        around = np.mean(spectra[:, lines[:, None] + _NEIGHBOURS] ** 2, axis=2)
        over[period] = spectra[:, lines] ** 2 / around
        depth[period] = spectra[:, lines] / spectra[:, :1]
    for fewer in (each for each in range(1, stated) if stated % each == 0 and stated in _PERIODS):
        is_unlined = all(
            over[each].max() < _ABSENT and depth[each].max() < 2 * _LEAST_DEPTH
            for each in over
            if stated % each == 0 and fewer % each
        )
        own, across = (np.abs(values - np.roll(values, lag)) @ taper for lag in (fewer, stated))
        if is_unlined and own < _SMOOTHER * across:
            # Two microphones half a sample apart in time also run smoothly, but hear the room differently.
            return fewer if _mirroring(powers, len(values) // stated) < _MIRRORED else None
    found = math.lcm(
        *(each for each in over if ((over[each] > _PRESENT) & (depth[each] > _LEAST_DEPTH)).any())
    )
    return found if found == stated or (stated % found and found in _PERIODS) else None
