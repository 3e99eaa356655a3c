"""Random rooms and their responses, in milliseconds each.

The stock model needs tens of thousands of rooms with table tops, directional talkers and shadowed
microphones, which pyroomacoustics is too slow for. Image sources give the early response and coherent noise
the late one. The benchmarks use pyroomacoustics, so a fault here cannot flatter the model.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from earward.framing import RATE_HZ
from earward.hardware.geometry import SOUND_SPEED_M_S, diffuse_coherence

RESPONSE_SAMPLES = 9600
_OVERSAMPLING = 8
_EARLY_SAMPLES = 3600
_LEAD_SAMPLES = 40  # room for the ringing that comes before a fractional delay


@dataclass(frozen=True)
class Room:
    """A shoebox with a microphone pair in it."""

    size_m: np.ndarray  # (3,)
    rt60_s: float
    reflectance: np.ndarray  # (2, 3): of the near and far wall on each axis, as amplitude
    treble_loss: float  # exponent on the reflectances above the crossover
    centre_m: np.ndarray  # (3,)
    axis: np.ndarray  # (3,): unit vector from channel 0 to channel 1
    spacing_m: float
    table_gap_m: float  # height of the microphones above a table top
    table_reflectance: float  # 0 without a table
    shadow_db: float  # treble lost by a microphone that faces away from the sound

    def azimuth_deg(self, position_m: np.ndarray) -> float:
        """The cone angle of a position."""
        offset = position_m - self.centre_m
        return float(np.degrees(np.arcsin(offset @ self.axis / np.linalg.norm(offset))))


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is as likely in each octave."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def random_room(rng: np.random.Generator, spacing_m: float) -> Room:
    """A room from a study to a small hall, with the microphones wherever people put them."""
    size = rng.uniform((3, 3, 2.3), (10, 8, 3.5)) * (rng.uniform(1, 2) if rng.random() < 0.06 else 1)
    rt60_s = rng.uniform(0.15, 0.65) if rng.random() < 0.8 else log_uniform(rng, 0.05, 1.2)
    surface = 2 * (size @ np.roll(size, 1))
    absorption = 0.161 * size.prod() / (surface * rt60_s)
    absorption = absorption * np.exp(rng.normal(0, rng.choice((0, 0.5)), (2, 3)))
    centre = rng.uniform((0.5, 0.5, 0.7), (size[0] - 0.5, size[1] - 0.5, 1.7))
    turn = rng.uniform(0, 2 * np.pi)
    if rng.random() < 0.25:
        centre[1] = rng.uniform(spacing_m / 2 + 0.03, 0.6)
        turn = rng.normal(0, 0.3)
    tilt = rng.normal(0, 0.1) * (rng.random() < 0.2)
    return Room(
        size_m=size,
        rt60_s=rt60_s,
        reflectance=np.sqrt(1 - np.clip(absorption, 0.02, 0.995)),
        treble_loss=rng.uniform(0.9, 2) if rng.random() < 0.6 else 1,
        centre_m=centre,
        axis=np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)]),
        spacing_m=spacing_m,
        table_gap_m=log_uniform(rng, 0.015, 0.3),
        table_reflectance=rng.uniform(0.3, 0.9) * (rng.random() < 0.25),
        shadow_db=rng.uniform(2, 16) * (rng.random() < 0.1 + 0.4 * (spacing_m > 0.13)),
    )


def random_position(rng: np.random.Generator, room: Room) -> np.ndarray:
    """A place for a source: level with the microphones, or at a sitting or standing talker's height."""
    bearing, is_level = rng.uniform(0, 2 * np.pi), rng.random() < 0.35
    for attempt in range(1000):
        if attempt % 10 == 9:
            bearing = rng.uniform(0, 2 * np.pi)
        range_m = rng.uniform(0.4, 4)
        position = room.centre_m + range_m * np.array([np.cos(bearing), np.sin(bearing), 0])
        position[2] = position[2] if is_level else rng.uniform(1.0, 1.85)
        if np.all(position > 0.25) and np.all(position < room.size_m - 0.25):
            return position
    raise ValueError(f"no place for a source in a room of {room.size_m} m")


def _images(room: Room, source_m: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets from the array `(3, n)`, mirror signs `(3, n)` and gains `(n,)` of the images within reach."""
    offsets, signs, gains = [], [], []
    for axis, length in enumerate(room.size_m):
        order = np.arange(-int(reach_m / length) - 1, int(reach_m / length) + 2)
        sign = 1 - 2 * (order % 2)
        offsets.append((order + order % 2) * length + sign * source_m[axis] - room.centre_m[axis])
        far_hits = np.abs((order + 1) // 2)
        near, far = room.reflectance[:, axis]
        gains.append(far**far_hits * near ** (np.abs(order) - far_hits))
        signs.append(sign)
    x, y, z = offsets
    i, j, k = np.nonzero(x[:, None, None] ** 2 + y[:, None] ** 2 + z**2 < reach_m**2)
    return (
        np.stack((x[i], y[j], z[k])),
        np.stack((signs[0][i], signs[1][j], signs[2][k])),
        gains[0][i] * gains[1][j] * gains[2][k],
    )


def diffuse_pair(spectra: np.ndarray, spacing_m: float) -> np.ndarray:
    """Mix two independent spectra `(2, bins)`, DC to Nyquist, to the coherence of a diffuse field."""
    coherence = diffuse_coherence(np.linspace(0, RATE_HZ / 2, spectra.shape[1], dtype=np.float32), spacing_m)
    common, opposed = spectra[0] * np.sqrt((1 + coherence) / 2), spectra[1] * np.sqrt((1 - coherence) / 2)
    return np.stack((common + opposed, common - opposed))


def response(rng: np.random.Generator, room: Room, source_m: np.ndarray) -> np.ndarray:
    """The `(2, RESPONSE_SAMPLES)` response to a source, with the direct sound's travel time removed."""
    direct_m = float(np.linalg.norm(source_m - room.centre_m))
    mixing_s = rng.uniform(0.06, 0.16)
    offsets, signs, bass = _images(room, source_m, direct_m + mixing_s * SOUND_SPEED_M_S)
    treble = bass**room.treble_loss
    if rng.random() < 0.5:  # A mouth radiates treble forward, and seldom points exactly at the device.
        bearing = np.arctan2(*(room.centre_m - source_m)[1::-1]) + rng.normal(0, 0.9)
        forward = -(np.array([np.cos(bearing), np.sin(bearing), 0]) @ (offsets * signs))
        treble *= 1 + rng.uniform(0.2, 0.45) * (forward / np.linalg.norm(offsets, axis=0) - 1)
    bands = np.stack((bass, treble))
    reflected = np.abs(offsets - (source_m - room.centre_m)[:, None]).sum(axis=0) > 1e-6
    offsets = offsets + reflected * rng.uniform(-1, 1, offsets.shape) * rng.choice((0, 0.08, 0.25))
    if room.table_reflectance:  # The table hides what is below it and mirrors what is above.
        above = offsets[2] > -room.table_gap_m
        mirrored = offsets[:, above] * [[1], [1], [-1]] - [[0], [0], [2 * room.table_gap_m]]
        offsets = np.hstack((offsets, mirrored))
        bands = np.hstack((bands * np.where(above, 1, 0.4), bands[:, above] * room.table_reflectance))

    fine = np.zeros((2, 2, _EARLY_SAMPLES * _OVERSAMPLING), np.float32)
    for channel, side in enumerate((-0.5, 0.5)):
        path_m = np.linalg.norm(offsets - side * room.spacing_m * room.axis[:, None], axis=0)
        arrival = ((path_m - direct_m) / SOUND_SPEED_M_S * RATE_HZ + _LEAD_SAMPLES) * _OVERSAMPLING
        index, fraction = arrival.astype(int), arrival % 1
        gains = bands / path_m
        gains[1] *= 10 ** (room.shadow_db / 20 * np.minimum(2 * side * (room.axis @ offsets) / path_m, 0.2))
        for band, gain in enumerate(gains):
            fine[band, channel] = np.bincount(index, gain * (1 - fraction), fine.shape[-1])
            fine[band, channel] += np.bincount(index + 1, gain * fraction, fine.shape[-1])
    spectra = fft.rfft(fine)[..., : _EARLY_SAMPLES // 2 + 1]
    frequencies = fft.rfftfreq(_EARLY_SAMPLES, 1 / RATE_HZ)
    share = frequencies**2 / (frequencies**2 + log_uniform(rng, 800, 3000) ** 2)
    # Reflections of one sign pile up near DC, which no real room passes on.
    spectrum = (spectra[0] * (1 - share) + spectra[1] * share) * frequencies**2 / (frequencies**2 + 50**2)

    mixing = int(mixing_s * RATE_HZ) + _LEAD_SAMPLES
    whole = np.zeros((2, RESPONSE_SAMPLES), np.float32)
    whole[:, :mixing] = fft.irfft(spectrum)[:, :mixing]
    noise = rng.standard_normal((2, RESPONSE_SAMPLES), np.float32)
    tail = fft.irfft(diffuse_pair(fft.rfft(noise), room.spacing_m))[:, mixing:]
    decay = np.exp(-6.91 * (np.arange(tail.shape[1]) + 200) / (RATE_HZ * room.rt60_s * rng.uniform(0.9, 1.5)))
    whole[:, mixing:] = tail * decay * whole[:, mixing - 400 : mixing].std()
    return whole
