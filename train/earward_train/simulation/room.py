"""A shoebox room with microphones in it. pyroomacoustics finds the image sources."""

import math
import zlib
from dataclasses import dataclass, replace

import numpy as np
import pyroomacoustics
from scipy import fft, signal

from earward.errors import SettingsError
from earward.framing import RATE_HZ
from earward.hardware.array import Array, Shape
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward_train.responses.response import Response
from earward_train.simulation.case import case_echoes
from earward_train.simulation.sphere import mode_strengths

GRID_DISTANCE_M = 1.5

_WALL_MARGIN_M = 0.3
_TALKER_HEIGHTS_M = (1.1, 1.75)  # seated to standing
_INAUDIBLE_ENERGY = 1e-6
_SOFT_ABSORPTION = 0.95  # of the best acoustic tiles
_OVERSAMPLING = 16
_FINE_SAMPLES = RATE_HZ * _OVERSAMPLING  # a second, as in the paper
_SINC_HALF_SAMPLES = 40
_SINC = signal.firwin(2 * _SINC_HALF_SAMPLES * _OVERSAMPLING + 1, 1 / _OVERSAMPLING, window="hann")
_DC_BLOCKER = signal.butter(2, 10, "highpass", fs=RATE_HZ, output="sos")  # images all add up at 0 Hz


@dataclass(frozen=True)
class Room:
    """Positions are (x, y, height) in metres. Unturned, the pair faces +y and channel 1 lies toward +x."""

    size_m: tuple[float, float, float]
    rt60_s: float  # by Sabine's formula
    array_m: tuple[float, float, float]
    turn_rad: float
    spacing_m: float
    case: bool = False
    scatter_m: float = 0.08  # how far each image source is moved at random, as rough walls would
    seed: int = 0  # of that scatter
    sphere: bool = False  # The microphones lie on a rigid ball about their centre.
    array: Array | None = None  # in place of a pair
    soft_ceiling: bool = False  # It and the carpet leave only the echoes that run level.

    def with_array(self, array: Array) -> "Room":
        """If it hears all around, it is moved far enough from the walls for talkers to stand there."""
        clear_m = (GRID_DISTANCE_M + _WALL_MARGIN_M + 0.1) * (array.shape in (Shape.FLAT, Shape.SOLID))
        x, y = (min(max(self.array_m[axis], clear_m), self.size_m[axis] - clear_m) for axis in (0, 1))
        return replace(self, array=array, spacing_m=array.span_m, array_m=(x, y, self.array_m[2]))

    @property
    def microphones(self) -> Array:
        return self.array or Array.pair(self.spacing_m)

    def position(self, azimuth_deg: float, distance_m: float) -> np.ndarray:
        """The point in front of the microphones, at their height, with that angle and distance."""
        angle = np.radians(azimuth_deg)
        return self.array_m + distance_m * np.array([np.sin(angle), np.cos(angle), 0]) @ self._axes()

    def _angles_deg(self, position_m: np.ndarray) -> tuple[float, float | None]:
        offset = self._axes() @ np.subtract(position_m, self.array_m)
        array = self.microphones
        laid = Array.pair(1.0) if array.is_line else array  # Any line is laid along x.
        azimuth_deg, elevation_deg = laid.heard_angles(offset / np.linalg.norm(offset))
        return float(azimuth_deg), None if array.is_line else round(float(elevation_deg), 2) + 0.0

    def azimuth_deg(self, position_m: np.ndarray) -> float:
        """Of a point, as the microphones can tell it: for a line, the angle of the cone on which it lies."""
        return self._angles_deg(position_m)[0]

    def holds(self, position_m: np.ndarray) -> bool:
        """Whether a talker could be there: inside, and clear of the walls."""
        return bool(np.all(np.minimum(position_m, np.subtract(self.size_m, position_m)) >= _WALL_MARGIN_M))

    def random_position(
        self, rng: np.random.Generator, distances_m: tuple[float, float] = (0.7, 3.5)
    ) -> np.ndarray:
        """A talker's mouth: seated or standing, on any side of the microphones where there is room."""
        for _ in range(10_000):
            position = self.position(rng.uniform(-180, 180), rng.uniform(*distances_m))
            position[2] = rng.uniform(*_TALKER_HEIGHTS_M)
            if self.holds(position) and np.linalg.norm(position - self.array_m) <= distances_m[1]:
                return position
        raise SettingsError(f"No talker fits {distances_m} m from the microphones. Choose a larger room.")

    def response(self, position_m: np.ndarray, *, moving: bool = False) -> Response:
        """The response from a point in the room.

        Each point has a scatter of its own. With `moving`, all share one, so that the responses along a
        path change smoothly.
        """
        images_m, gains = self._images(np.asarray(position_m, float), moving)
        offsets_m = (self._axes() @ (images_m - np.reshape(self.array_m, (3, 1)))).astype(np.float32)
        samples = (
            _on_sphere(offsets_m, gains, self.microphones.positions_m)
            if self.sphere
            else self._in_the_open(offsets_m, gains)
        )
        azimuth_deg, elevation_deg = self._angles_deg(position_m)
        return Response(
            azimuth_deg, signal.sosfiltfilt(_DC_BLOCKER, samples, axis=0).astype(np.float32), elevation_deg
        )

    def _in_the_open(self, offsets_m: np.ndarray, gains: np.ndarray) -> np.ndarray:
        channels = np.zeros((len(self.microphones), _FINE_SAMPLES))
        for channel, place_m in enumerate(self.microphones.positions_m):
            rays_m = offsets_m - place_m[:, None].astype(np.float32)
            paths_m = np.linalg.norm(rays_m, axis=0)
            levels = gains / paths_m
            channels[channel] = _arrivals(paths_m, levels)
            for detours_m, gain in case_echoes(channel % 2, rays_m / paths_m) if self.case else ():
                channels[channel] += _arrivals(paths_m + detours_m, gain * levels)
        return signal.resample_poly(channels.T, 1, _OVERSAMPLING, window=_SINC * _OVERSAMPLING)

    def _axes(self) -> np.ndarray:
        """Rows: toward channel 1, ahead, up."""
        cos = np.cos(self.turn_rad)
        sin = np.sin(self.turn_rad)
        return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])

    def _images(self, position_m: np.ndarray, moving: bool) -> tuple[np.ndarray, np.ndarray]:
        absorption, order = pyroomacoustics.inverse_sabine(self.rt60_s, self.size_m, SOUND_SPEED_M_S)
        # Each order adds about as much energy as the last, less what one wall absorbs.
        order = min(order, math.ceil(math.log(_INAUDIBLE_ENERGY) / math.log(1 - absorption)))
        surfaces = dict.fromkeys(("east", "west", "north", "south", "ceiling", "floor"), absorption)
        if self.soft_ceiling:
            surfaces |= dict.fromkeys(("ceiling", "floor"), _SOFT_ABSORPTION)
        materials = pyroomacoustics.make_materials(**surfaces)
        room = pyroomacoustics.ShoeBox(self.size_m, RATE_HZ, materials=materials, max_order=order)
        room.add_microphone(self.array_m)
        room.add_source(position_m)
        room.image_source_model()
        source = room.sources[0]
        rng = np.random.default_rng(
            [self.seed, 0 if moving else zlib.crc32(position_m.round(3).astype("<f4").tobytes())]
        )
        scatter_m = (2 * rng.random(source.images.shape, np.float32) - 1) * self.scatter_m
        # pyroomacoustics' own scatter moves the talker too, which would falsify the angle by up to 4 degrees.
        scatter_m[:, source.orders == 0] = 0
        return source.images + scatter_m, source.damping[0]


def _on_sphere(offsets_m: np.ndarray, gains: np.ndarray, microphones_m: np.ndarray) -> np.ndarray:
    """`(n, microphones)` for any microphones `(microphones, 3)` on a sphere about 0. Every ray goes around it."""
    radii_m = np.linalg.norm(microphones_m, axis=1)
    paths_m = np.linalg.norm(offsets_m, axis=0)
    if np.ptp(radii_m) > 0.03 * (radius_m := float(radii_m.mean())):
        raise SettingsError(
            "A ball needs microphones that are all equally far from their centre. Leave out --sphere."
        )
    strengths = mode_strengths(radius_m, RATE_HZ / 2, RATE_HZ // 2 + 1)
    heard = paths_m < SOUND_SPEED_M_S * 0.98  # A later ray would wrap around to the start.
    levels = (gains / paths_m)[heard]
    offsets_m = offsets_m[:, heard]
    paths_m = paths_m[heard]
    spectra = np.zeros((len(microphones_m), strengths.shape[1]), complex)
    for spectrum, cosines in zip(spectra, microphones_m @ offsets_m / (radius_m * paths_m), strict=True):
        below = np.zeros_like(levels)
        legendre = levels
        for order, strength in enumerate(strengths):
            spectrum += strength * fft.rfft(_arrivals(paths_m, legendre).astype(np.float32))[: len(strength)]
            below, legendre = legendre, ((2 * order + 1) * cosines * legendre - order * below) / (order + 1)
    fade = np.minimum(np.linspace(20, 0, spectra.shape[1]), 1)  # A sharp edge at 8 kHz would ring for long.
    return fft.irfft(spectra * fade).T


def _arrivals(paths_m: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Impulses on an oversampled time axis, each shared between its two nearest samples."""
    length = _FINE_SAMPLES
    times = np.minimum((paths_m * (RATE_HZ / SOUND_SPEED_M_S) + _SINC_HALF_SAMPLES) * _OVERSAMPLING, length)
    before = times.astype(np.intp)
    late_gains = gains * (times - np.floor(times))
    impulses = np.bincount(before, gains - late_gains, length + 1)
    impulses[1:] += np.bincount(before, late_gains, length + 1)[:-1]
    return impulses[:length]
