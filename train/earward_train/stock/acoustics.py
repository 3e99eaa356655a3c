"""Random rooms and their responses, in milliseconds each.

The stock model needs tens of thousands of rooms with table tops, directional talkers and housed
microphones, which pyroomacoustics is too slow for. Image sources give the early response and coherent noise
the late one. The benchmarks use pyroomacoustics, so a fault here cannot flatter the model.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, sparse

from earward.framing import RATE_HZ
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward_train.stock.bodies import Body
from earward_train.stock.draws import log_uniform

# These were set by hand; no tuning of them is on record.
RESPONSE_SAMPLES = 9600
_OVERSAMPLING = 5
_EARLY_SAMPLES = 2304
_LEAD_SAMPLES = 40  # room for the ringing that comes before a fractional delay
_FIELD_RAYS = 500
_SOFT_CEILING_SHARE = 0.25
_CLOSE_WALL_SHARE = 0.3


@dataclass(frozen=True)
class Room:
    """A shoebox with microphones in it."""

    size_m: np.ndarray  # (3,)
    rt60_s: float
    reflectance: np.ndarray  # (2, 3): of the near and far wall on each axis, as amplitude
    treble_loss: float  # exponent on the reflectances above the crossover
    centre_m: np.ndarray  # (3,)
    frame: np.ndarray  # (3, 3): rows are the array's axes: right, ahead and up
    body: Body
    table_gap_m: float  # height of the microphones above a table top
    table_reflectance: float  # 0 without a table
    clutter_m: np.ndarray  # (3, things), from the microphones: each scatters a little of the direct sound
    late_losses: np.ndarray  # (3,): by how many nepers late sound along each axis is weaker
    late_slant: np.ndarray  # (3,): toward where it is stronger

    def direction(self, position_m: np.ndarray) -> np.ndarray:
        """The unit vector toward a position, in the array's frame."""
        offset = self.frame @ (position_m - self.centre_m)
        return offset / np.linalg.norm(offset)

    @cached_property
    def _mixing(self) -> np.ndarray:
        """`(COARSE_HZ, microphones, microphones)`: the Cholesky factor of the covariance of late sound."""
        # The rays are spread over the heights as the power is, so that a nearly horizontal field has enough.
        quantiles = np.linspace(-1, 1, 2 * _FIELD_RAYS + 1)[1::2]
        loss = max(self.late_losses[2], 1e-3)
        heights = -np.sign(quantiles) * np.log1p(np.abs(quantiles) * np.expm1(-loss)) / loss
        turns = np.arange(_FIELD_RAYS) * np.pi * (3 - 5**0.5)
        rays = np.vstack((np.sqrt(1 - heights**2) * (np.cos(turns), np.sin(turns)), heights))
        powers = np.exp(self.late_slant @ rays - self.late_losses[:2] @ np.abs(rays[:2]))
        heard = self.body.transfer(self.frame @ rays).transpose(2, 0, 1) * np.sqrt(powers / powers.sum())
        covariance = heard @ heard.conj().swapaxes(1, 2) + 1e-7 * np.eye(heard.shape[1])
        return np.linalg.cholesky(covariance).astype(np.complex64)

    def diffuse(self, spectra: np.ndarray) -> np.ndarray:
        """Mix independent spectra `(microphones, bins)`, DC to Nyquist, into sound from all over the room."""
        edges = np.linspace(0, spectra.shape[1], 2 * len(self._mixing) - 1).round().astype(int)[1::2]
        return np.hstack(list(map(np.matmul, self._mixing, np.split(spectra, edges, axis=1))))


def refined(coarse: np.ndarray, bins: int) -> np.ndarray:
    """Complex rows from DC to Nyquist, interpolated to so many bins."""
    places = np.linspace(0, coarse.shape[1] - 1, bins)
    return np.array([np.interp(places, np.arange(len(row)), row) for row in coarse], np.complex64)


def random_room(rng: np.random.Generator, body: Body) -> Room:
    """A room from a study to a small hall, with the microphones wherever people put them."""
    size = rng.uniform((3, 3, 2.3), (10, 8, 3.5)) * (rng.uniform(1, 2) if rng.random() < 0.06 else 1)
    rt60_s = rng.uniform(0.15, 0.65) if rng.random() < 0.8 else log_uniform(rng, 0.05, 1.2)
    surface = 2 * (size @ np.roll(size, 1))
    absorption = 0.161 * size.prod() / (surface * rt60_s)
    absorption = np.clip(absorption * np.exp(rng.normal(0, rng.choice((0, 0.5)), (2, 3))), 0.02, 0.995)
    centre = rng.uniform((0.5, 0.5, 0.7), (size[0] - 0.5, size[1] - 0.5, 1.7))
    turn = rng.uniform(0, 2 * np.pi)
    if rng.random() < _CLOSE_WALL_SHARE:
        walls = 2 if rng.random() < 0.2 else 1  # in a corner
        centre[2 - walls : 2] = body.array.span_m / 2 + rng.uniform(0.02, 0.5, walls)
        turn = rng.normal(0, 0.3) if rng.random() < 0.75 else turn
        if rng.random() < 0.5:  # Plaster is hard, however dry the furniture makes the room.
            absorption[0, 2 - walls : 2] = rng.uniform(0.03, 0.2)
    elif rng.random() < 0.3:  # People line things up with the walls.
        turn = rng.integers(4) * np.pi / 2
    tilt = rng.normal(0, 0.1) * (rng.random() < 0.2)
    axis = np.array([np.cos(turn) * np.cos(tilt), np.sin(turn) * np.cos(tilt), np.sin(tilt)])
    ahead = np.array([-np.sin(turn), np.cos(turn), 0])
    ahead *= np.sign(ahead @ (size / 2 - centre))
    up = np.cross(axis, ahead)
    up *= np.sign(up[2])
    # Between bare walls, sound dies soonest along the axis with the most losses. Furniture stirs it up again.
    bareness = np.clip(rng.uniform(-0.2, 1), 0, 1)
    late_losses = np.minimum(-bareness * np.log(1 - absorption).mean(axis=0) * 50 / size, 8)
    if rng.random() < _SOFT_CEILING_SHARE:  # Over a carpet, it leaves only the echoes that run level.
        absorption[:, 2] = np.maximum(absorption[:, 2], rng.uniform((0.1, 0.75), 0.995))
        late_losses *= rng.uniform(0, 1)
        late_losses[2] = log_uniform(rng, 4, 50)
    clutter = rng.normal(0, 1, (3, rng.integers(1, 7) * (rng.random() < 0.4)))
    return Room(
        size_m=size,
        rt60_s=rt60_s,
        reflectance=np.sqrt(1 - absorption),
        treble_loss=rng.uniform(0.9, 2) if rng.random() < 0.6 else 1,
        centre_m=centre,
        frame=np.array((axis, ahead, up)),
        body=body,
        table_gap_m=log_uniform(rng, 0.015, 0.3),
        table_reflectance=rng.uniform(0.3, 0.9) * (rng.random() < 0.25),
        clutter_m=clutter * np.exp(rng.uniform(np.log(0.05), np.log(0.7), clutter.shape[1])),
        late_losses=late_losses,
        late_slant=rng.normal(0, rng.choice((0.05, 0.3)), 3),
    )


def random_position(rng: np.random.Generator, room: Room) -> np.ndarray:
    """A place for a source: level with the microphones, or at a sitting or standing talker's height."""
    bearing = rng.uniform(0, 2 * np.pi)
    is_level = rng.random() < 0.35
    # as from a desk or a ceiling
    is_steep = not (is_level or room.body.array.is_line) and rng.random() < 0.25
    for attempt in range(1000):
        if attempt % 10 == 9:
            bearing = rng.uniform(0, 2 * np.pi)
        range_m = rng.uniform(0.4, 1.6 if is_steep else 4)
        position = room.centre_m + range_m * np.array([np.cos(bearing), np.sin(bearing), 0])
        position[2] = position[2] if is_level else rng.uniform(1.0, 1.85)
        if is_steep:
            position[2] = room.centre_m[2] + range_m * np.tan(rng.uniform(0.25, 1.2)) * rng.choice(
                (1, 1, -0.6)
            )
        in_view = not room.body.faces_talkers or (position - room.centre_m) @ room.frame[1] > 0
        if in_view and np.all(position > 0.25) and np.all(position < room.size_m - 0.25):
            return position
    raise ValueError(f"no place for a source in a room of {room.size_m} m")


def _images(room: Room, source_m: np.ndarray, reach_m: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Offsets from the array `(3, n)`, mirror signs `(3, n)` and gains `(n,)` of the images within reach."""
    offsets = []
    signs = []
    gains = []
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


def _arrivals(
    room: Room, channel: int, offsets_m: np.ndarray, bands: np.ndarray, direct_m: float
) -> np.ndarray:
    """The spectra `(bands, bins)` at one microphone, of rays from `offsets_m (3, n)` with gains `(bands, n)`."""
    body = room.body
    offsets_m = room.frame @ offsets_m
    mixes, detours_m, gains = body.rays(channel, offsets_m / np.linalg.norm(offsets_m, axis=0))
    paths_m = np.linalg.norm(offsets_m - body.array.positions_m[channel, :, None], axis=0)
    times = (paths_m + detours_m - direct_m) / SOUND_SPEED_M_S * RATE_HZ + _LEAD_SAMPLES
    times = np.clip(times.T, 0, _EARLY_SAMPLES - 1) * _OVERSAMPLING
    before = times.astype(np.int32)
    shares = np.hstack((gains * (1 + before - times), gains * (times - before))).astype(np.float32)
    impulses = sparse.csc_array(
        (
            shares.ravel(),
            np.hstack((before, before + 1)).ravel(),
            np.arange(len(times) + 1) * shares.shape[1],
        ),
        (_EARLY_SAMPLES * _OVERSAMPLING, len(times)),
    )
    levels = ((bands / paths_m).T[:, :, None] * mixes[:, None]).reshape(len(times), -1).astype(np.float32)
    spectra = fft.rfft((impulses @ levels).T)[:, : _EARLY_SAMPLES // 2 + 1]
    return (spectra.reshape(len(bands), len(body.filters), -1) * refined(body.filters, spectra.shape[1])).sum(
        axis=1
    )


def response(rng: np.random.Generator, room: Room, source_m: np.ndarray) -> np.ndarray:
    """The `(microphones, RESPONSE_SAMPLES)` response to a source, with the direct sound's travel time removed."""
    direct_m = float(np.linalg.norm(source_m - room.centre_m))
    mixing_s = rng.uniform(0.05, 0.125)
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
    apart_m = np.linalg.norm(room.clutter_m, axis=0)
    paths_m = apart_m + np.linalg.norm((source_m - room.centre_m)[:, None] - room.clutter_m, axis=0)
    offsets = np.hstack((offsets, room.clutter_m / apart_m * paths_m))
    bands = np.hstack((bands, rng.normal(0, 0.13, len(paths_m)) * [[0.4], [1]]))

    channels = range(len(room.body.array))
    spectra = np.stack([_arrivals(room, channel, offsets, bands, direct_m) for channel in channels], axis=1)
    frequencies = fft.rfftfreq(_EARLY_SAMPLES, 1 / RATE_HZ)
    share = frequencies**2 / (frequencies**2 + log_uniform(rng, 800, 3000) ** 2)
    # Reflections of one sign pile up near DC, which no real room passes on.
    spectrum = (spectra[0] * (1 - share) + spectra[1] * share) * frequencies**2 / (frequencies**2 + 50**2)

    mixing = int(mixing_s * RATE_HZ) + _LEAD_SAMPLES
    whole = np.zeros((len(channels), RESPONSE_SAMPLES), np.float32)
    whole[:, :mixing] = fft.irfft(spectrum)[:, :mixing]
    noise = rng.standard_normal(whole.shape, np.float32)
    tail = fft.irfft(room.diffuse(fft.rfft(noise)))[:, mixing:]
    decay = np.exp(-6.91 * (np.arange(tail.shape[1]) + 200) / (RATE_HZ * room.rt60_s * rng.uniform(0.9, 1.5)))
    whole[:, mixing:] = tail * decay * whole[:, mixing - 400 : mixing].std() / tail.std()
    return whole
