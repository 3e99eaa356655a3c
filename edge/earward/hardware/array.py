"""Where the microphones are, and on which channels. A pair is the smallest array.

x points to the right, y to the front and z up. Azimuth runs from +y toward +x, and elevation upward.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from earward.hardware.housing import Housing

MAX_MICROPHONES = 16
SPANS_M = (0.020, 0.600)  # between the two that are farthest apart
# The stock model knows housings up to this span. A wider array is taken to be open, and just as large as it measures.
WIDEST_HOUSED_M = 0.330

# These are choices, not measurements.
_THIN = 0.04  # of the span: a depth that tells nothing
_ALL_PAIRS_UP_TO = 8
_MOST_LEADS = 4
_LONGEST_LEAD_M = 0.2
_SAME_MM = 1.5

Place = tuple[float, float, float]


class Shape(StrEnum):
    LINE = "line"  # It hears only the angle from broadside.
    FLAT = "flat"  # It cannot tell above from below,
    UPRIGHT = "upright"  # or front from back.
    TILTED = "tilted"  # It listens to its upper side or, if it is steep, to its front.
    SOLID = "solid"


def unit_vectors(azimuth_deg: ArrayLike, elevation_deg: ArrayLike = 0.0) -> np.ndarray:
    """`(..., 3)`, toward the talker."""
    turn, rise = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(elevation_deg))
    return np.stack((np.sin(turn) * np.cos(rise), np.cos(turn) * np.cos(rise), np.sin(rise)), axis=-1)


def wrapped(angle_deg: ArrayLike) -> np.ndarray:
    """From -180 up to 180."""
    return (np.add(angle_deg, 180) % 360) - 180


def _pointing(vector: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    """With a positive part along the first of these axes on which it has one."""
    return vector * np.sign(next(vector[axis] for axis in axes if abs(vector[axis]) > 0.1))


@dataclass(frozen=True)
class Array:
    """Microphones are counted by their place in `channels`."""

    channels: tuple[int, ...]
    places_mm: tuple[Place, ...]
    name: str = field(default="", compare=False)  # the board or the file, for messages
    reference: int | None = field(default=None, compare=False)  # the channel that carries the playback
    width: int = field(default=0, compare=False)  # its sound card's channels, if they are known
    rotates: bool = field(default=False, compare=False)  # Those may arrive shifted round, at any start.
    # Where two sides sound alike: a vector toward the one that is listened to, if its file names one.
    facing: Place | None = field(default=None, compare=False)
    raw_rate_hz: int | None = field(default=None, compare=False)  # of raw PCM, if its file says
    raw_format: str | None = field(default=None, compare=False)
    housing: Housing = field(default=Housing.UNKNOWN, compare=False)

    @classmethod
    def of(cls, channels: Sequence[int], places_mm: ArrayLike, name: str = "") -> "Array":
        """From any sequences. They are put in the order of their channels, but two in that of a pair."""
        places = tuple(
            (x + 0.0, y + 0.0, z + 0.0)
            for x, y, z in np.asarray(places_mm, float).round(3)[np.argsort(channels)].tolist()
        )
        array = cls(tuple(sorted(map(int, channels))), places, name)
        if len(channels) == 2 and array.positions_m[0, 0] > 0:
            return cls(array.channels[::-1], places[::-1], name)
        return array

    @classmethod
    def pair(cls, spacing_m: float, channels: Sequence[int] = (0, 1)) -> "Array":
        """The second channel is toward +x."""
        return cls(tuple(channels), ((-500 * spacing_m, 0.0, 0.0), (500 * spacing_m, 0.0, 0.0)))

    @classmethod
    def ring(cls, count: int, diameter_m: float) -> "Array":
        """Level, clockwise from channel 0, which lies toward -x."""
        return cls.of(range(count), 500 * diameter_m * unit_vectors(np.arange(count) * 360 / count - 90))

    def __len__(self) -> int:
        return len(self.channels)

    def __str__(self) -> str:
        return self.name or f"{len(self)} microphones, {1000 * self.span_m:.0f} mm across"

    @cached_property
    def _centred_m(self) -> np.ndarray:
        places_m = np.array(self.places_mm) / 1000
        return places_m - places_m.mean(axis=0)

    @cached_property
    def distances_m(self) -> np.ndarray:
        """`(microphones, microphones)`."""
        return np.linalg.norm(self._centred_m[:, None] - self._centred_m, axis=2)

    @cached_property
    def span_m(self) -> float:
        """The greatest of them: for a pair, its spacing."""
        return round(float(self.distances_m.max()), 9)

    @cached_property
    def _principal(self) -> tuple[Shape, np.ndarray]:
        axes = np.linalg.svd(self._centred_m)[2]
        _, is_wide, is_deep = np.ptp(self._centred_m @ axes.T, axis=0) > _THIN * self.span_m
        if not is_wide:
            return Shape.LINE, _pointing(axes[0], (0, 1, 2))
        if not is_deep and abs(axes[2, 2]) < 0.2:
            return Shape.UPRIGHT, _pointing(axes[2], (1, 0))
        if not is_deep and abs(axes[2, 2]) <= 0.98:
            return Shape.TILTED, _pointing(axes[2], (2,) if abs(axes[2, 2]) > 0.75 else (1, 0))
        return Shape.SOLID if is_deep else Shape.FLAT, np.eye(3)[2]

    @property
    def shape(self) -> Shape:
        return self._principal[0]

    @property
    def axis(self) -> np.ndarray:
        """Along a line, toward its positive angles; or the side to which a plane listens."""
        shape, axis = self._principal
        return axis if shape in (Shape.LINE, Shape.SOLID) else self._on_facing_side(axis)

    @property
    def broadside(self) -> np.ndarray:
        """Of a line: the level direction that reads as 0 degrees."""
        if abs(self.axis[2]) < 0.99:
            across = np.cross((0, 0, 1), self.axis)
        else:  # Every level direction is broadside to an upright line.
            across = np.multiply(self.facing or (0, 0, 0), (1, 1, 0))
            across = across if across.any() else np.array([0.0, 1, 0])
        return self._on_facing_side(across / np.linalg.norm(across))

    def _on_facing_side(self, vector: np.ndarray) -> np.ndarray:
        return -vector if self.facing and np.dot(vector, self.facing) < -0.1 else vector

    @property
    def is_line(self) -> bool:
        return self.shape is Shape.LINE

    @cached_property
    def positions_m(self) -> np.ndarray:
        """`(microphones, 3)` from their centre. A line is laid along x, so that its angle is an azimuth."""
        return np.outer(self._centred_m @ self.axis, (1, 0, 0)) if self.is_line else self._centred_m

    @property
    def inputs(self) -> tuple[int, ...]:
        """The channels that are listened to: the microphones, and then those that only tell of them."""
        others = range(self.width) if self.rotates else () if self.reference is None else (self.reference,)
        return (*self.channels, *(channel for channel in others if channel not in self.channels))

    def within(self, count: int) -> "Array":
        """For audio of so many channels, from which those that are no microphones may have been cut."""
        reference = self.reference if self.reference is not None and self.reference < count else None
        return replace(self, reference=reference, rotates=self.rotates and 0 < count == self.width)

    def spread(self, samples: np.ndarray) -> np.ndarray:
        """From `(n, microphones)` to `(n, channels)`, each on its own channel and the others silent."""
        wide = np.zeros((len(samples), max(self.width, max(self.channels) + 1)), samples.dtype)
        wide[:, self.channels] = samples
        return wide

    @cached_property
    def pairs(self) -> np.ndarray:
        """`(pairs, 2)`: the microphones that are compared, the leads first.

        Of many, each is compared only with its farthest and its middling partners. Partners that are equally far
        go together, since a housing's errors cancel only among all of them.
        """
        apart = self.distances_m
        wanted = np.ones(apart.shape, bool)
        if not self.has_all_pairs:
            marks = np.sort(apart)[:, [len(self) // 2, -1], None]
            marks[:, 0, 0] = np.minimum(marks[:, 0, 0], (apart * (apart <= _LONGEST_LEAD_M)).max(axis=1))
            wanted = (np.abs(apart[:, None] - marks) < 0.005 * self.span_m).any(axis=1)
        found = [pair for pair in combinations(range(len(self)), 2) if wanted[pair] or wanted[pair[::-1]]]
        found.sort(key=lambda pair: (apart[pair] > _LONGEST_LEAD_M, -round(apart[pair], 4)))
        leads = _disjoint(found)
        return np.array([found[index] for index in sorted(range(len(found)), key=lambda i: i not in leads)])

    @property
    def has_all_pairs(self) -> bool:
        return len(self) <= _ALL_PAIRS_UP_TO

    def leads(self, without: Collection[int] = ()) -> list[int]:
        """Which of `pairs` the network looks at to weigh the sound: a few wide ones that share no microphone."""
        return _disjoint(self.pairs.tolist(), without)

    def heard_angles(self, vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The azimuth and the elevation that it should report for directions `(..., 3)`. A line has no elevation."""
        along = vectors @ self.axis
        if self.is_line:
            return np.degrees(np.arcsin(along.clip(-1, 1))), np.zeros_like(along)
        if self.shape is not Shape.SOLID:
            vectors = vectors - 2 * np.minimum(along, 0)[..., None] * self.axis
        x, y, z = np.moveaxis(vectors, -1, 0)
        return np.degrees(np.arctan2(x, y)), np.degrees(np.arcsin(z.clip(-1, 1)))

    def rest(self, without: Collection[int]) -> "Array":
        """The others, in the same frame."""
        kept = [each for each in range(len(self)) if each not in without]
        return replace(Array.of(kept, 1000 * self.positions_m[kept]), facing=self.facing)

    def blind_side(self, without: Collection[int]) -> np.ndarray | None:
        """If those that are left have two sides that sound alike, and the whole has not: the one that is given up."""
        if self.is_line or not 0 < len(without) < len(self) - 1:
            return None
        rest = self.rest(without)
        if rest.is_line and abs(rest.axis[2]) < 0.9:
            across = np.cross(rest.axis, (0, 0, 1))
            return -self._on_facing_side(_pointing(across / np.linalg.norm(across), (1, 0)))
        return (
            -rest.axis if self.shape is Shape.SOLID and rest.shape in (Shape.UPRIGHT, Shape.TILTED) else None
        )

    def mirrored(self) -> "Array":
        """With every azimuth negated: seen from the other side, or a pair with its channels exchanged."""
        if len(self) == 2:
            return replace(self, channels=self.channels[::-1])
        places = np.array(self.places_mm) * (-1 if self.is_line else (-1, 1, 1))
        facing = self.facing
        if facing and not self.is_line:
            facing = (-facing[0], facing[1], facing[2])
        return replace(self, places_mm=Array.of(self.channels, places).places_mm, facing=facing)

    def is_like(self, other: "Array") -> bool:
        """Whether the same channels have the same places, as nearly as a ruler can tell."""
        return sorted(self.channels) == sorted(other.channels) and self.has_places_of(other)

    def has_places_of(self, other: "Array") -> bool:
        """The same, whatever numbers the channels start from."""
        own, others = (each.positions_m[np.argsort(each.channels)] for each in (self, other))
        return own.shape == others.shape and bool(np.abs(own - others).max() < _SAME_MM / 1000)


def _disjoint(pairs: Sequence[Sequence[int]], without: Collection[int] = ()) -> list[int]:
    taken = set(without)
    chosen = list[int]()
    for index, pair in enumerate(pairs):
        if taken.isdisjoint(pair) and len(chosen) < _MOST_LEADS:
            taken.update(pair)
            chosen.append(index)
    return chosen
