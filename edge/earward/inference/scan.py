"""The directions that an array is steered to, and the tables that steer it. Training imports this very code."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from earward.framing import BINS, FREQUENCIES_HZ
from earward.hardware.array import WIDEST_HOUSED_M, Array, Shape, unit_vectors
from earward.hardware.device import Device
from earward.inference.evidence import CONTEXT, SUMS_SHAPE
from earward.inference.graphs import BANDS, BELIEFS, belief
from earward.inference.posterior import CIRCLE_DEG, HALF_CIRCLE_DEG

ARRAY_BELIEFS = BELIEFS + 6
BEARINGS = 6  # numbers that the network is told of each direction
FREE_AXES = {  # of the array network's inputs, by the names of `Scan.sizes`
    "phasors": {0: "phasors"},
    "history": {1: "summary"},
    "steering": {1: "terms", 2: "directions"},
    "gather": {1: "nodes"},
    "bearings": {0: "directions"},
    "rises": {0: "elevations"},
    "refine": {0: "azimuths", 1: "angles"},
    "odds": {0: "angles"},
}

# Set by hand, unless a line says otherwise. `benchmarks/arrays.py --split train` shows their effect.
_ABOVE_DEG = (0.0, 14.0, 27.0, 40.0, 54.0, 72.0)
_ELEVATIONS_DEG = {Shape.LINE: (0.0,), Shape.FLAT: _ABOVE_DEG}
_ANY_ELEVATIONS_DEG = (-48.0, -30.0, -14.0, *_ABOVE_DEG)
_SPAN_PER_NODE_M = 0.09
_RULED_OUT = -30.0
_GRAZING = 0.1
_FIELD_RAYS = 150
_LANCZOS_LOBES = 4
# Each microphone's own noise, over the diffuse field's power, for up to four. It grows with the cube of their number:
# the more there are, the more the whitening would magnify the differences between real ones.
_OWN_NOISE = 0.3
_MOST_TRAINED = 8  # microphones


@cache
def _nodes(count: int) -> tuple[np.ndarray, np.ndarray]:
    """A few frequencies `(BANDS x count,)`, and each bin's share `(count, bins of a band)` in those of its band.

    Steering is smooth over a band. So the bins are gathered onto these nodes, and only the nodes are steered.
    """
    places = np.polynomial.legendre.leggauss(count)[0]
    bands = FREQUENCIES_HZ.reshape(BANDS, -1)
    bins = (2 * np.arange(bands.shape[1]) + 1) / bands.shape[1] - 1
    shares = np.linalg.solve(np.vander(places).T, np.vander(bins, count).T)
    return (bands.mean(axis=1, keepdims=True) + places * (bands[1, 0] - bands[0, 0]) / 2).ravel(), shares


@cache
def _refinement(stride: int) -> np.ndarray:
    """`(azimuths, stride x azimuths)`: Lanczos interpolation around the circle."""
    count = len(CIRCLE_DEG) // stride
    offsets = (
        np.arange(len(CIRCLE_DEG)) / stride - np.arange(count)[:, None] + count / 2
    ) % count - count / 2
    shares = np.sinc(offsets) * np.sinc(offsets / _LANCZOS_LOBES) * (np.abs(offsets) < _LANCZOS_LOBES)
    return shares / shares.sum(axis=0)


@cache
def _all_around() -> np.ndarray:
    heights = np.linspace(-1, 1, 2 * _FIELD_RAYS + 1)[1::2]
    return unit_vectors(np.arange(_FIELD_RAYS) * 137.508, np.degrees(np.arcsin(heights)))


class Scan:
    """A grid with a row for each elevation. Its azimuths are refined to `angles_deg` after they are scored.

    A `coarse` one has fewer azimuths and fewer nodes than the network was trained with, and so takes less time.
    """

    def __init__(self, array: Array, *, plain: bool = False, coarse: bool = False) -> None:
        self._stride = 3 if coarse else 2  # Around a circle, it scores every so many of `angles_deg`.
        self.array = array
        self.is_whitened = array.has_all_pairs and not plain
        self.angles_deg = HALF_CIRCLE_DEG if array.is_line else CIRCLE_DEG
        self.azimuths_deg = self.angles_deg if array.is_line else CIRCLE_DEG[:: self._stride]
        self.elevations_deg = np.array(_ELEVATIONS_DEG.get(array.shape, _ANY_ELEVATIONS_DEG))
        self.vectors = unit_vectors(self.azimuths_deg, self.elevations_deg[:, None]).reshape(-1, 3)
        self.nodes_hz, self._gather = _nodes(
            (2 if coarse else 3) + math.ceil(array.span_m / _SPAN_PER_NODE_M)
        )

    @property
    def sizes(self) -> dict[str, int]:
        """Of the array network's free axes."""
        pairs = len(self.array.pairs)
        nodes = len(self._gather)
        return {
            "phasors": 3 * pairs,
            "summary": SUMS_SHAPE[0] * (3 * pairs + 1) * BINS + CONTEXT,
            "terms": (2 * pairs + 1) * nodes,
            "nodes": nodes,
            "directions": len(self.vectors),
            "elevations": len(self.elevations_deg),
            "azimuths": len(self.azimuths_deg),
            "angles": len(self.angles_deg),
        }

    def phases(self, device: Device, vectors: np.ndarray | None = None) -> np.ndarray:
        """`(microphones, nodes, directions)`."""
        vectors = self.vectors if vectors is None else vectors
        return device.microphone_phases(self.array, vectors, self.nodes_hz).astype(np.float32)

    def coherence(self, device: Device) -> np.ndarray:
        """`(nodes, microphones, microphones)`, of sound from everywhere."""
        phases = self.phases(device, _all_around()).swapaxes(0, 1)
        waves = np.concatenate((np.cos(phases), np.sin(phases)), axis=2)
        return waves @ waves.swapaxes(1, 2) / _FIELD_RAYS

    def whitening(self, coherence: np.ndarray, without: Collection[int] = ()) -> np.ndarray:
        """Its inverse, for the microphones that are left, with room for their own noise and their differences."""
        kept = np.diag([float(each not in without) for each in range(len(self.array))])
        own = _OWN_NOISE * max(len(self.array) / 4, 1) ** 3
        field = kept @ coherence @ kept if self.is_whitened else np.broadcast_to(kept, coherence.shape)
        return ((1 + own) * kept @ np.linalg.inv(field + own * np.eye(len(kept)))).astype(np.float32)

    def table(self, phases: Any, whitening: np.ndarray, xp: Any = np) -> Any:
        """`(BANDS, (2 x pairs + 1) x nodes of a band, directions)`, to multiply each pair's cos and sin, and 1, by.

        The sum is the likelihood of a direction in a diffuse field. Where the microphones hear that field apart,
        it is their mean steered power. In the bass, it looks past what they all hear alike. `xp` may be torch.
        """
        first, second = self.array.pairs.T
        is_kept = whitening[0].any(axis=0)
        waves = xp.stack((xp.cos(phases), xp.sin(phases))).swapaxes(1, 2)
        beams = xp.asarray(whitening, dtype=phases.dtype, device=phases.device) @ waves
        cos, sin = beams
        norms = (beams * waves).sum(axis=(0, 2))[:, None]
        terms = (
            cos[:, first] * cos[:, second] + sin[:, first] * sin[:, second],
            cos[:, first] * sin[:, second] - sin[:, first] * cos[:, second],
            ((beams**2).sum(axis=(0, 2))[:, None] - norms) / 2,
        )
        scale = float(is_kept.sum() / max((is_kept[first] & is_kept[second]).sum(), 1))
        table = xp.concatenate(terms, axis=1) * (scale / norms)
        by_band = table.reshape(BANDS, len(self._gather), *table.shape[1:]).swapaxes(1, 2)
        is_heard = self._is_heard(np.flatnonzero(~is_kept).tolist())
        return by_band.reshape(BANDS, -1, len(is_heard)) * xp.asarray(
            is_heard, dtype=phases.dtype, device=phases.device
        )

    def _is_heard(self, without: Collection[int]) -> np.ndarray:
        """For each direction. Of those that sound alike, all but one are given up."""
        array = self.array
        sides = [np.zeros(3)]
        sides += [-array.axis] * (array.shape is Shape.TILTED)
        if (blind := array.blind_side(without)) is not None:
            up = np.eye(3)[2]
            sides += [blind, up, -up] if array.rest(without).is_line else [blind]
        return (self.vectors @ np.transpose(sides)).max(axis=1) < _GRAZING

    def belief(self, device: Device) -> np.ndarray:
        """What the network is told of the device, and of the array's make."""
        array = self.array
        narrow, wide = np.linalg.svd(array.positions_m[:, :2], compute_uv=False)[::-1]
        make = (
            np.log(min(len(array), _MOST_TRAINED) / 4),
            array.is_line,
            array.shape is Shape.FLAT,
            narrow / max(wide, 1e-9),
        )
        lengths_m = array.distances_m[tuple(array.pairs.T)]
        if array.span_m > WIDEST_HOUSED_M:  # The network has been told of no larger size.
            device = replace(device, size_m=device.size_m * WIDEST_HOUSED_M / array.span_m)
        return np.array(
            [*belief(device), *make, lengths_m.mean() / array.span_m, self.is_whitened], np.float32
        )

    def odds(self, vectors: np.ndarray) -> np.ndarray:
        """Logits that rule out what lies behind an upright array."""
        return _RULED_OUT * ((vectors @ self.array.axis < -1e-6) & (self.array.shape is Shape.UPRIGHT))

    def layout(self) -> dict[str, np.ndarray]:
        """The inputs of the array network that depend on the array alone: see docs/formats.md."""
        array = self.array
        (x, y, z) = self.vectors.T
        of_a_line = array.is_line * np.stack((np.abs(x), np.abs(y), np.abs(y) ** 0.25), axis=1)
        of_the_rest = np.stack((z, np.abs(z), (z == 0) & (array.shape is Shape.FLAT)), axis=1)
        faces_down = array.shape is Shape.FLAT and array.axis[2] < 0
        inputs = {
            "gather": self._gather.T,
            "bearings": np.hstack((of_a_line, of_the_rest)),
            "rises": -self.elevations_deg if faces_down else self.elevations_deg,
            "refine": np.eye(len(self.angles_deg)) if array.is_line else _refinement(self._stride),
            "odds": self.odds(unit_vectors(self.angles_deg)),
        }
        return {name: np.ascontiguousarray(value, np.float32) for name, value in inputs.items()}

    def inputs(
        self, device: Device, without: Collection[int] = (), late: np.ndarray | float = 0.0
    ) -> dict[str, np.ndarray]:
        """Those, after the ones that change with the device. Training pretends that the phases are `late`."""
        steering = self.table(self.phases(device) - late, self.whitening(self.coherence(device), without))
        return {"steering": steering, "belief": self.belief(device), **self.layout()}
