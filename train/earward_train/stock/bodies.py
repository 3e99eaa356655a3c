"""Random things that carry microphones: nothing, a board with edges, or a rounded housing."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize, special

from earward.framing import BINS, RATE_HZ
from earward.hardware.array import WIDEST_HOUSED_M, Array, Shape
from earward.hardware.device import BENDS, LIMITS, Device
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward_train.stock.draws import log_uniform, random_array

COARSE_HZ = np.linspace(0, RATE_HZ / 2, BINS + 1)

_WAVENUMBERS = 2 * np.pi * np.maximum(COARSE_HZ, 1) / SOUND_SPEED_M_S
_INCIDENCES = np.linspace(0, np.pi, 61)  # from facing the sound to facing away

# These were set by hand; no tuning of them is on record.
_RANK = 8
_LARGEST_RADIUS_M = 0.11
_EGG_SHARE = 0.4


def sphere_pressure(spans: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """`(cosines, spans)`: a plane wave's pressure on a rigid sphere, for spans of wavenumber times radius."""
    spans = np.maximum(spans, 1e-3)
    before = np.exp(-1j * spans) / spans
    hankel = 1j * np.exp(-1j * spans) / spans
    modes = []
    for order in range(int(spans.max()) + 10):
        modes.append(
            (2 * order + 1) * 1j ** (order - 1) / (spans**2 * (before - (order + 1) / spans * hankel))
        )
        before, hankel = hankel, (2 * order + 1) / spans * hankel - before
    return legendre.legvander(cosines, len(modes) - 1) @ np.array(modes)


def cylinder_pressure(spans: np.ndarray, incidences: np.ndarray) -> np.ndarray:
    """The same on a long rigid cylinder, for a wave that runs across its axis. It doubles the delays of the bass."""
    spans = np.maximum(spans, 1e-3)
    orders = np.arange(int(spans.max()) + 10)[:, None]
    modes = np.where(orders, 4, 2) * 1j ** (orders - 1) / (np.pi * spans * special.h2vp(orders, spans))
    return np.cos(incidences[:, None] * orders.T) @ modes


@dataclass(frozen=True)
class Body:
    """Directions are unit vectors `(3, n)` in the array's frame: right, ahead and up.

    A ray reaches a microphone by a detour, and through a mix of a few filters that depends on its incidence.
    """

    array: Array
    normals: np.ndarray  # (microphones, 3): of the surface at each
    detours_m: np.ndarray  # (incidences,)
    mixes: np.ndarray  # (incidences, filters)
    filters: np.ndarray  # (filters, COARSE_HZ), complex
    edges_m: np.ndarray  # (microphones, edges, 3), from each: every edge sends it a late copy of every ray
    edge_gains: np.ndarray  # (microphones, edges)
    faces_talkers: bool  # The microphones are on its front, and talkers are before it. Otherwise on its top.

    def rays(self, channel: int, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each ray's mix `(n, filters)`, and the detours `(copies, n)` and gains `(copies,)` of its copies."""
        incidences = np.arccos(np.clip(self.normals[channel] @ directions, -1, 1))
        nearest = np.rint(incidences / _INCIDENCES[1]).astype(int)
        edges_m = np.vstack((np.zeros(3), self.edges_m[channel]))
        late_m = np.linalg.norm(edges_m, axis=1, keepdims=True) - edges_m @ directions
        detours_m = np.interp(incidences, _INCIDENCES, self.detours_m) + late_m
        return self.mixes[nearest], detours_m, np.append(1, self.edge_gains[channel])

    def transfer(self, directions: np.ndarray) -> np.ndarray:
        """`(microphones, n, COARSE_HZ)`: what each makes of a plane wave."""
        channels = []
        for channel, position_m in enumerate(self.array.positions_m):
            mixes, detours_m, gains = self.rays(channel, directions)
            phases = ((position_m @ directions - detours_m)[..., None] * _WAVENUMBERS).astype(np.float32)
            copies = np.tensordot(gains.astype(np.float32), np.cos(phases) + 1j * np.sin(phases), 1)
            channels.append(copies * (mixes @ self.filters))
        return np.stack(channels)

    def nearest_device(self) -> Device:
        """The size and bend that best give the phases of its leading pair, for talkers up to 75 degrees aside."""
        pair = self.array.pairs[0]
        along = np.diff(self.array.positions_m[pair], axis=0)[0]
        angles = np.radians(np.repeat(np.linspace(-75, 75, 11), 3))
        rises = np.tile(np.radians([10, 25, 170 if not self.faces_talkers else 0]), 11)
        vectors = np.stack((np.sin(angles), np.cos(angles) * np.cos(rises), np.cos(angles) * np.sin(rises)))
        if not self.faces_talkers:
            cos = np.cos(turn := np.arctan2(along[1], along[0]))
            sin = np.sin(turn)
            vectors = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) @ vectors
        first, second = self.transfer(vectors)[pair]
        phase = np.unwrap(np.angle(second * first.conj()))[:, 1:].T
        weights = 1 / (COARSE_HZ[1:, None] + 500) / (1 + (COARSE_HZ[1:, None] / 4000) ** 2)

        def misfit(numbers: np.ndarray) -> np.ndarray:
            device = Device(numbers[0] * self.array.span_m, numbers[1])
            first, second = device.microphone_phases(self.array, vectors.T, COARSE_HZ[1:])[pair]
            return (1000 * weights * (second - first - phase)).ravel()

        growth, bend = optimize.least_squares(misfit, (1.1, 0.3), loss="soft_l1", f_scale=0.1, xtol=1e-3).x
        return Device(float(np.clip(growth, *LIMITS[0]) * self.array.span_m), float(np.clip(bend, *BENDS)))


def _housing(
    radius_m: float, solidity: float, shade: float, elongation: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Detours, mixes and filters of a sphere, or of something flatter that has a share of its effect.

    An egg acts between a sphere, with an `elongation` of 0, and a cylinder, with 1.
    """
    spans = _WAVENUMBERS * radius_m
    cosines = np.cos(_INCIDENCES)
    creep_m = radius_m * np.where(cosines < 0, _INCIDENCES - np.pi / 2 + cosines, 0)
    pressure = sphere_pressure(spans, cosines)
    if elongation:
        pressure += elongation * (cylinder_pressure(spans, _INCIDENCES) - pressure)
    rest = pressure * np.exp(1j * np.outer(creep_m - radius_m * cosines, _WAVENUMBERS))
    rest = np.abs(rest) ** (solidity * shade) * np.exp(1j * solidity * np.unwrap(np.angle(rest)))
    left, sizes, right = np.linalg.svd(rest.view(float), full_matrices=False)
    return (
        solidity * creep_m,
        left[:, :_RANK] * sizes[:_RANK],
        np.ascontiguousarray(right[:_RANK]).view(complex),
    )


def make_body(
    array: Array,
    half_arc_rad: float = np.pi / 2,
    solidity: float = 0.0,
    shade: float = 1.0,
    faces_talkers: bool = False,
    elongation: float = 0.0,
) -> Body:
    """The outer microphones are twice `half_arc_rad` apart on a housing without edges, or with no solidity bare."""
    radius_m = np.linalg.norm(array.positions_m, axis=1).max() / np.sin(half_arc_rad)
    bare = np.zeros_like(_INCIDENCES), np.ones((len(_INCIDENCES), 1)), np.ones((1, len(COARSE_HZ)), complex)
    detours_m, mixes, filters = _housing(radius_m, solidity, shade, elongation) if solidity else bare
    normals = array.positions_m / radius_m
    outward = np.sqrt(np.maximum(1 - np.sum(normals**2, axis=1), 0))
    normals[:, 1 if faces_talkers else 2] += outward * (array.shape is not Shape.SOLID) + 1e-9
    return Body(
        array,
        normals / np.linalg.norm(normals, axis=1, keepdims=True),
        detours_m,
        mixes,
        filters,
        np.zeros((len(array), 0, 3)),
        np.zeros((len(array), 0)),
        faces_talkers,
    )


def _carried(rng: np.random.Generator, array: Array, solidity: float) -> Body:
    least_rad = max(0.5, np.arcsin(min(1, array.span_m / 2 / _LARGEST_RADIUS_M)))
    half_arc_rad = np.pi / 2 if rng.random() < 0.5 else rng.uniform(least_rad, np.pi / 2)
    on_the_front = array.is_line and solidity > 0 and half_arc_rad < 1.5 and rng.random() < 0.5
    shade = 1.0 if rng.random() < 0.7 else rng.uniform(0.3, 1.5)
    faces_talkers = bool(on_the_front or array.shape is Shape.UPRIGHT)
    elongation = rng.uniform(0, 1) * (rng.random() < _EGG_SHARE)
    body = make_body(array, half_arc_rad, solidity, shade, faces_talkers, elongation)
    edges = 3 * (rng.random() < 0.35)
    return replace(
        body,
        edges_m=rng.normal(0, log_uniform(rng, 0.012, 0.07), (len(array), edges, 3)),
        edge_gains=rng.normal(0, rng.uniform(0.03, 0.18), (len(array), edges)),
    )


def random_body(rng: np.random.Generator) -> Body:
    """For a pair. A third are housed, and some of the rest stand near something small."""
    kind = rng.random()
    if kind < 0.34:
        spacing_m = rng.uniform(0.05, 0.105) if rng.random() < 0.6 else log_uniform(rng, 0.035, 0.2)
        solidity = 1.0 if rng.random() < 0.55 else rng.uniform(0.3, 1.15)
    else:
        spacing_m = rng.uniform(0.045, 0.072) if rng.random() < 0.5 else log_uniform(rng, 0.028, 0.22)
        solidity = rng.uniform(0.03, 0.3) if kind < 0.5 else 0.0
    return _carried(rng, Array.pair(spacing_m), solidity)


def random_array_body(rng: np.random.Generator) -> Body:
    """The same for any array."""
    array = random_array(rng)
    if array.span_m > WIDEST_HOUSED_M:
        return _carried(rng, array, 0.0)
    kind = rng.random()
    housed = 1.0 if rng.random() < 0.5 else rng.uniform(0.3, 1.15)
    return _carried(rng, array, housed if kind < 0.34 else rng.uniform(0.03, 0.3) * (kind < 0.5))
