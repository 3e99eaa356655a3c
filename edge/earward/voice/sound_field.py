"""What geometry alone says of the sound at the microphones: a plane wave, and a diffuse field."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from earward.cancelling.long_frames import BINS, BINS_PER_HZ
from earward.framing import RATE_HZ
from earward.hardware.array import Array, unit_vectors
from earward.hardware.device import Device
from earward.hardware.geometry import diffuse_coherence
from earward.voice.hermitian import invert, outer_products, pack, trace

_FREQUENCIES_HZ = np.arange(1, BINS + 1) / BINS_PER_HZ
# Set by hand, and tried on the scenes of `benchmarks/voice.py --split train`.
_MISMATCH = np.float32(0.01)  # the share of the power in which real microphones differ from their geometry
# The microphones' own noise over the diffuse sound, from a loud room to a still one.
_SELF_NOISES = (0.01, 0.1, 1.0, 10.0)
_TELLING_BINS = slice(round(200 * BINS_PER_HZ), round(4000 * BINS_PER_HZ), 8)


class Direction(NamedTuple):
    """In the frame of the model's array."""

    azimuth_deg: float
    elevation_deg: float = 0.0


class SoundField:
    """For these `rows` of the array's microphones. Its matrices are packed, and have about 1 on their diagonals."""

    def __init__(self, array: Array, rows: Sequence[int], device: Device) -> None:
        self.microphones = len(rows)
        self.device = device
        self._array = array
        self._rows = list(rows)
        self.identity = np.eye(len(rows), dtype=np.float32)[..., None]
        distances_m = array.distances_m[np.ix_(rows, rows)]
        self._coherence = diffuse_coherence(_FREQUENCIES_HZ, distances_m[..., None]).astype(np.float32)
        self.diffuse = self._coherence + _MISMATCH * self.identity
        ambiences = [
            invert(self._coherence[..., _TELLING_BINS] + each * self.identity) for each in _SELF_NOISES
        ]
        self._whitenings = np.array([pack(inverse) for inverse, _ in ambiences])
        self._log_determinants = np.array([log_determinants for _, log_determinants in ambiences])

    def steering(self, direction: Direction) -> np.ndarray:
        """`(microphones, BINS)`: the phasors of a plane wave, against the first microphone."""
        phases = self.device.microphone_phases(self._array, unit_vectors(*direction)[None], _FREQUENCIES_HZ)
        phases[1:, :, 0] -= 2 * np.pi * _FREQUENCIES_HZ * self.device.skew_samples / RATE_HZ
        turns = (phases[self._rows, :, 0] - phases[self._rows[0], :, 0]).astype(np.float32)
        return np.cos(turns) + 1j * np.sin(turns)

    def source(self, steering: np.ndarray, reverberation: float) -> np.ndarray:
        """The covariance of a plane wave with so many times its power in diffuse sound."""
        covariance = outer_products(steering) + reverberation * self._coherence + _MISMATCH * self.identity
        return covariance / np.float32(1 + reverberation)

    def directionality(self, covariance: np.ndarray) -> float:
        """0 for a diffuse field or the microphones' own noise, and about 0.5 for one source in a room.

        It is the logarithm of the arithmetic over the geometric mean of the eigenvalues, once the mixture of those
        two that fits best has been made white. Its base is the number of microphones, so one threshold serves all.
        """
        telling = covariance[..., _TELLING_BINS]
        powers = trace(telling) / self.microphones
        loaded = telling / np.maximum(powers, np.float32(1e-20)) + _MISMATCH * self.identity
        arithmetic = np.log(np.einsum("nijb,ijb->nb", self._whitenings, loaded) / self.microphones)
        geometric = (invert(loaded)[1] - self._log_determinants) / self.microphones
        return float(
            np.mean((arithmetic - geometric) * (powers > 0), axis=1).min() / np.log(self.microphones)
        )
