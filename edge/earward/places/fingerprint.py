"""A fingerprint: how the sound field at the microphones varies with frequency, for one spot in one room.

Only the bass is used, because a long wave forgives a step aside. It is an average over time, and holds no words.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array, wrapped
from earward.hardware.geometry import diffuse_coherence

# Stored fingerprints depend on these. They were chosen among variants on simulated homes: see docs/places-method.md.
FRAME_SAMPLES = 8192
_BAND_EDGES_HZ = (70, 130, 190, 270, 380, 530, 740, 1000)
# The coefficients of a logistic regression from the bands' cosines to "the same place", scaled to a sum of 1.
_BAND_WEIGHTS = (0.24, 0.24, 0.135, 0.16, 0.08, 0.075, 0.07)
_LOADING = 0.01  # of the diffuse coherence, for the microphones' own noise
_SHRINKAGE = 0.5  # A bin with this share of its band's mean magnitude counts half.
# A choice: along an axis that is shorter, beside the longest, the gradient is mostly noise.
_SHORTEST_AXIS = 0.2

_EDGES = np.round(np.multiply(_BAND_EDGES_HZ, FRAME_SAMPLES / RATE_HZ)).astype(int)
_BAND_STARTS = _EDGES[:-1] - _EDGES[0]
_BAND_WIDTHS = np.diff(_EDGES)
_TINY = np.float32(1e-20)
# Set by hand: about what a step aside and the error of the angle add up to.
_NEAR_DEG = 15.0
USUAL_SIMILARITY = 0.08  # of two different places: the mean over the tuning homes


@dataclass(frozen=True, eq=False)
class Fingerprint:
    vector: np.ndarray  # float32, of unit length: the product of two is their similarity
    azimuth_deg: float  # in the model's frame, so that it outlasts a change of the mounting offset
    seconds: float  # of speech


def nearness(azimuth_deg: np.ndarray | float, other_deg: np.ndarray | float) -> np.ndarray:
    """From 1 for the same direction toward 0. Its tails are heavy, since an angle can be far off."""
    return 1 / (1 + (wrapped(np.subtract(azimuth_deg, other_deg)) / _NEAR_DEG) ** 2)


def mean_azimuth_deg(azimuths_deg: Sequence[float] | np.ndarray) -> float:
    return float(np.angle(np.exp(1j * np.radians(azimuths_deg)).sum(), deg=True))


def merged(fingerprints: Sequence[Fingerprint]) -> Fingerprint:
    """One for several utterances from one spot. It has the angle of the longest."""
    total = np.sum([np.float32(each.seconds) * each.vector for each in fingerprints], axis=0)
    longest = max(fingerprints, key=lambda each: each.seconds)
    return Fingerprint(
        total / (np.linalg.norm(total) + _TINY),
        longest.azimuth_deg,
        sum(each.seconds for each in fingerprints),
    )


def _modes(array: Array) -> np.ndarray:
    """`(modes, microphones)`: the pressure, and its gradient along each axis. In the bass there is little else."""
    axes_m = (array.positions_m - array.positions_m.mean(axis=0)).T
    lengths_m = np.linalg.norm(axes_m, axis=1)
    rows = np.vstack((np.ones(len(array)), axes_m[lengths_m >= _SHORTEST_AXIS * lengths_m.max()]))
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def vector_size(array: Array) -> int:
    return len(_modes(array)) ** 2 * int(_BAND_WIDTHS.sum())


def _band_sums(values: np.ndarray) -> np.ndarray:
    """For each bin of the last axis, the sum over its band."""
    return np.repeat(np.add.reduceat(values, _BAND_STARTS, axis=-1), _BAND_WIDTHS, axis=-1)


class Fingerprinter:
    """Turns frames of an array's samples into `moments`, and any weighted sum of those into a `vector`."""

    def __init__(self, array: Array) -> None:
        modes = _modes(array)
        frequencies_hz = np.arange(_EDGES[0], _EDGES[-1]) * RATE_HZ / FRAME_SAMPLES
        coherence = diffuse_coherence(frequencies_hz[:, None, None], array.distances_m)
        powers, directions = np.linalg.eigh(modes @ coherence @ modes.T + _LOADING * np.eye(len(modes)))
        self._modes = modes.astype(np.float32)
        # (modes, modes, bins): it gives a diffuse field the same power in every mode, and no coherence.
        self._whitening = np.einsum("fik,fk,fjk->ijf", directions, powers**-0.5, directions).astype(
            np.float32
        )
        self._pairs = np.triu_indices(len(modes), 1)
        self._taper = np.hanning(FRAME_SAMPLES).astype(np.float32)
        self._bin_weights = np.repeat(_BAND_WEIGHTS, _BAND_WIDTHS).astype(np.float32)

    def moments(self, frame: np.ndarray) -> np.ndarray:
        """From `(microphones, FRAME_SAMPLES)` to `(modes ** 2, bins)`.

        They are the real numbers of each bin's outer product, the diagonal first. Its trace is the bin's magnitude.
        """
        spectra = np.fft.rfft(self._modes @ frame * self._taper, norm="forward")[:, _EDGES[0] : _EDGES[-1]]
        whitened = (self._whitening * spectra).sum(axis=1)
        powers = whitened.real**2 + whitened.imag**2
        first, second = self._pairs
        cross = np.float32(np.sqrt(2)) * whitened[first] * whitened[second].conj()
        return np.concatenate((powers, cross.real, cross.imag)) / np.sqrt(powers.sum(axis=0) + _TINY)

    def vector(self, moments: np.ndarray) -> np.ndarray:
        """Each band loses its mean, which tells of the microphones and the angle, and keeps what the echoes add."""
        magnitudes = moments[: len(self._modes)].sum(axis=0) + _TINY
        mean_magnitudes = _band_sums(magnitudes) / np.repeat(_BAND_WIDTHS, _BAND_WIDTHS).astype(np.float32)
        weights = magnitudes / (magnitudes + _SHRINKAGE * mean_magnitudes)
        weighted = moments * (weights / magnitudes)
        centred = weighted - weights * _band_sums(weighted) / _band_sums(weights)
        scales = np.sqrt(self._bin_weights / (_band_sums((centred**2).sum(axis=0)) + _TINY))
        return (centred * scales).ravel()
