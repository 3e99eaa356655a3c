"""Random things that carry a pair of microphones: nothing, a board with edges, or a rounded housing."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize

from earward.framing import BINS, RATE_HZ
from earward.hardware.device import BENDS, Device
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward_train.stock.draws import log_uniform

COARSE_HZ = np.linspace(0, RATE_HZ / 2, BINS + 1)

_WAVENUMBERS = 2 * np.pi * np.maximum(COARSE_HZ, 1) / SOUND_SPEED_M_S
_INCIDENCES = np.linspace(0, np.pi, 61)  # from facing the sound to facing away
_RANK = 8
_LARGEST_RADIUS_M = 0.11


def sphere_pressure(spans: np.ndarray, cosines: np.ndarray) -> np.ndarray:
    """`(cosines, spans)`: a plane wave's pressure on a rigid sphere, for spans of wavenumber times radius."""
    spans = np.maximum(spans, 1e-3)
    before, hankel = np.exp(-1j * spans) / spans, 1j * np.exp(-1j * spans) / spans
    modes = []
    for order in range(int(spans.max()) + 10):
        modes.append(
            (2 * order + 1) * 1j ** (order - 1) / (spans**2 * (before - (order + 1) / spans * hankel))
        )
        before, hankel = hankel, (2 * order + 1) / spans * hankel - before
    return legendre.legvander(cosines, len(modes) - 1) @ np.array(modes)


@dataclass(frozen=True)
class Body:
    """Directions are unit vectors `(3, n)`: toward channel 1, where the microphones face, and across both.

    A ray reaches a microphone by a detour, and through a mix of a few filters that depends on its incidence.
    """

    spacing_m: float
    normals: np.ndarray  # (2, 3): of the surface at each microphone
    detours_m: np.ndarray  # (incidences,)
    mixes: np.ndarray  # (incidences, filters)
    filters: np.ndarray  # (filters, COARSE_HZ), complex
    edges_m: np.ndarray  # (2, edges, 3), from each microphone: each sends it a late copy of every ray
    edge_gains: np.ndarray  # (2, edges)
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
        """`(2, n, COARSE_HZ)`: what each microphone makes of a plane wave."""
        channels = []
        for channel, side in enumerate((-0.5, 0.5)):
            mixes, detours_m, gains = self.rays(channel, directions)
            paths_m = detours_m - side * self.spacing_m * directions[0]
            copies = np.tensordot(gains, np.exp(-1j * paths_m[..., None] * _WAVENUMBERS), 1)
            channels.append(copies * (mixes @ self.filters))
        return np.stack(channels)

    def nearest_device(self) -> Device:
        """The size and bend that best give its phases, for talkers up to 75 degrees aside."""
        angles = np.radians(np.repeat(np.linspace(-75, 75, 11), 3))
        rises = np.tile(np.radians([10, 25, 170 if not self.faces_talkers else 0]), 11)
        ahead, up = np.cos(angles) * np.cos(rises), np.cos(angles) * np.sin(rises)
        first, second = self.transfer(
            np.stack((np.sin(angles), *((ahead, up) if self.faces_talkers else (up, ahead))))
        )
        phase = np.unwrap(np.angle(second * first.conj()))[:, 1:].T
        weights = 1 / (COARSE_HZ[1:, None] + 500) / (1 + (COARSE_HZ[1:, None] / 4000) ** 2)

        def misfit(numbers: np.ndarray) -> np.ndarray:
            device = Device(numbers[0] * self.spacing_m, numbers[1])
            return (1000 * weights * (device.phase(np.degrees(angles)) - phase)).ravel()

        growth, bend = optimize.least_squares(misfit, (1.1, 0.3), loss="soft_l1", f_scale=0.1, xtol=1e-3).x
        return Device(float(growth * self.spacing_m), float(np.clip(bend, *BENDS)))


def _housing(radius_m: float, solidity: float, shade: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Detours, mixes and filters of a sphere, or of something flatter that has a share of its effect."""
    spans, cosines = _WAVENUMBERS * radius_m, np.cos(_INCIDENCES)
    creep_m = radius_m * np.where(cosines < 0, _INCIDENCES - np.pi / 2 + cosines, 0)
    rest = sphere_pressure(spans, cosines) * np.exp(1j * np.outer(creep_m - radius_m * cosines, _WAVENUMBERS))
    rest = np.abs(rest) ** (solidity * shade) * np.exp(1j * solidity * np.unwrap(np.angle(rest)))
    left, sizes, right = np.linalg.svd(rest.view(float), full_matrices=False)
    return (
        solidity * creep_m,
        left[:, :_RANK] * sizes[:_RANK],
        np.ascontiguousarray(right[:_RANK]).view(complex),
    )


def make_body(
    spacing_m: float, half_arc_rad: float = np.pi / 2, solidity: float = 0.0, shade: float = 1.0
) -> Body:
    """Microphones twice `half_arc_rad` apart on a housing without edges. With no solidity they are bare."""
    sine, cosine = np.sin(half_arc_rad), np.cos(half_arc_rad)
    bare = np.zeros_like(_INCIDENCES), np.ones((len(_INCIDENCES), 1)), np.ones((1, len(COARSE_HZ)), complex)
    detours_m, mixes, filters = _housing(spacing_m / 2 / sine, solidity, shade) if solidity else bare
    normals = np.array([[-sine, cosine, 0], [sine, cosine, 0]])
    return Body(spacing_m, normals, detours_m, mixes, filters, np.zeros((2, 0, 3)), np.zeros((2, 0)), False)


def random_body(rng: np.random.Generator) -> Body:
    """A third are housed, and some of the rest stand near something small."""
    kind = rng.random()
    if kind < 0.34:
        spacing_m = rng.uniform(0.05, 0.105) if rng.random() < 0.6 else log_uniform(rng, 0.035, 0.2)
        solidity = 1.0 if rng.random() < 0.55 else rng.uniform(0.3, 1.15)
    else:
        spacing_m = rng.uniform(0.045, 0.072) if rng.random() < 0.5 else log_uniform(rng, 0.028, 0.22)
        solidity = rng.uniform(0.03, 0.3) if kind < 0.5 else 0.0
    least_rad = max(0.5, np.arcsin(min(1, spacing_m / 2 / _LARGEST_RADIUS_M)))
    half_arc_rad = np.pi / 2 if rng.random() < 0.5 else rng.uniform(least_rad, np.pi / 2)
    body = make_body(spacing_m, half_arc_rad, solidity, 1.0 if rng.random() < 0.7 else rng.uniform(0.3, 1.5))
    edges = 3 * (rng.random() < 0.35)
    return replace(
        body,
        edges_m=rng.normal(0, log_uniform(rng, 0.012, 0.07), (2, edges, 3)),
        edge_gains=rng.normal(0, rng.uniform(0.03, 0.18), (2, edges)),
        faces_talkers=bool(solidity and half_arc_rad < 1.5 and rng.random() < 0.5),
    )
