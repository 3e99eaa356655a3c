"""A furnished room whose echoes change smoothly as a talker moves.

It is the image source method, with every image displaced a little, as furniture would have it. An image keeps its
displacement for all positions of the talker. Otherwise no two utterances from one chair would sound alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.geometry import SOUND_SPEED_M_S

# These are choices, not measurements.
_DECAY_DB = 45.0  # after which the response ends
_OVERSAMPLING = 4
_LEAD_SAMPLES = 32  # room for the ringing that comes before a fractional delay
_CROSSOVER_HZ = 1200.0  # A mouth radiates all round below it, and forward above.
_BACK_GAIN = 0.25  # of the treble, behind the head
_TREBLE_LOSS = 1.3  # exponent on the reflectances above the crossover
_DC_HZ = 40.0  # Reflections of one sign pile up below it, which no real room passes on.


class _Images(NamedTuple):
    """An image lies at `origins_m + signs * source`, counted from the array."""

    origins_m: np.ndarray  # (3, images)
    signs: np.ndarray  # (3, images)
    gains: np.ndarray  # (2, images): of the bass and of the treble


@dataclass(frozen=True, eq=False)
class Room:
    size_m: np.ndarray  # (3,)
    rt60_s: float  # by Eyring's formula
    microphones_m: np.ndarray  # (microphones, 3)
    jitter_m: float  # the standard deviation by which each reflection displaces an image
    seed: int  # of the walls and of those displacements

    @property
    def centre_m(self) -> np.ndarray:
        """Of the microphones."""
        return self.microphones_m.mean(axis=0)

    @property
    def _reach_m(self) -> float:
        return SOUND_SPEED_M_S * self.rt60_s * _DECAY_DB / 60

    @cached_property
    def _images(self) -> _Images:
        rng = np.random.default_rng(self.seed)
        surface_m2 = 2 * (self.size_m @ np.roll(self.size_m, 1))
        loss = 0.161 * self.size_m.prod() / (surface_m2 * self.rt60_s) / 2  # in nepers of amplitude
        wall_losses = loss * rng.uniform(0.6, 1.4, (3, 2))
        # The walls that are far apart are met less often, and in a furnished room sound dies alike along all axes.
        wall_losses *= np.sqrt(self.size_m / self.size_m.mean())[:, None]
        orders = [np.arange(-most, most + 1) for most in (self._reach_m / self.size_m).astype(int)]
        x, y, z = (each * length for each, length in zip(orders, self.size_m, strict=True))
        cells = np.nonzero(x[:, None, None] ** 2 + y[:, None] ** 2 + z**2 < self._reach_m**2)
        order = np.stack([each[cell] for each, cell in zip(orders, cells, strict=True)])
        far_hits = np.abs((order + 1) // 2)
        near_hits = np.abs(order) - far_hits
        losses = wall_losses[:, 0] @ near_hits + wall_losses[:, 1] @ far_hits
        origins_m = (order + order % 2) * self.size_m[:, None] - self.centre_m[:, None]
        origins_m += rng.normal(0, self.jitter_m, order.shape) * np.sqrt(np.abs(order).sum(axis=0))
        gains = np.exp(-np.outer((1, _TREBLE_LOSS), losses))
        return _Images(*(each.astype(np.float32) for each in (origins_m, 1 - 2 * (order % 2), gains)))

    def response(self, mouth_m: np.ndarray, facing_rad: float) -> np.ndarray:
        """`(microphones, samples)`, for a mouth that points `facing_rad` from the room's x toward its y."""
        origins_m, signs, (bass, treble) = self._images
        offsets_m = origins_m + signs * mouth_m.astype(np.float32)[:, None]
        squares_m2 = np.einsum("ai,ai->i", offsets_m, offsets_m)
        facing = np.array([np.cos(facing_rad), np.sin(facing_rad), 0], np.float32)
        forward = -(facing @ (offsets_m * signs)) / np.sqrt(squares_m2)
        treble = treble * (_BACK_GAIN + (1 - _BACK_GAIN) * (1 + forward) / 2)

        length = 512 * int(self._reach_m / SOUND_SPEED_M_S * RATE_HZ / 512 + 2)
        frequencies_hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
        share = frequencies_hz**2 / (frequencies_hz**2 + _CROSSOVER_HZ**2)
        spectra = []
        for microphone_m in (self.microphones_m - self.centre_m).astype(np.float32):
            paths_m = np.sqrt(squares_m2 - 2 * microphone_m @ offsets_m + microphone_m @ microphone_m)
            times = paths_m * np.float32(RATE_HZ / SOUND_SPEED_M_S) + _LEAD_SAMPLES
            low, high = _spectra(times, (bass / paths_m, treble / paths_m), length)
            spectra.append(low * (1 - share) + high * share)
        return np.fft.irfft(np.array(spectra) * _high_pass(frequencies_hz, _DC_HZ) ** 2).astype(np.float32)


def _high_pass(frequencies_hz: np.ndarray, cutoff_hz: float) -> np.ndarray:
    return 1j * frequencies_hz / (1j * frequencies_hz + cutoff_hz)


def _spectra(times: np.ndarray, bands: tuple[np.ndarray, ...], length: int) -> list[np.ndarray]:
    """For each band's gains, the spectrum of impulses at these times, which are in samples."""
    fine_length = length * _OVERSAMPLING
    fine_times = np.minimum(times * _OVERSAMPLING, fine_length - 2)
    whole = np.floor(fine_times)
    fractions = fine_times - whole
    before = whole.astype(np.intp)
    spectra = []
    for gains in bands:
        later = np.bincount(before, gains * fractions, fine_length)
        impulses = np.bincount(before, gains, fine_length) - later + np.roll(later, 1)
        spectra.append(np.fft.rfft(impulses)[: length // 2 + 1])
    return spectra
