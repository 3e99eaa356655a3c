"""One round of average-linkage clustering: spots merge, members move, and a spot splits. Two names never share one."""

from dataclasses import dataclass

import numpy as np

_FEWEST_TO_SPLIT = 4


@dataclass(frozen=True)
class Linkage:
    """When fingerprints belong together.

    `benchmarks/tune_places.py --search` tries each of these higher and lower. The last was set by hand,
    since nothing drifts in the tuning homes.
    """

    angle_weight: float = 0.2  # What the affinity of two loses at most, if their directions differ.
    least: float = 0.1  # mean affinity at which two large spots merge
    chance: float = 0.2  # What two single fingerprints need beyond that. It shrinks with the number of pairs.
    # The share of a spot's own mean affinity that a newcomer needs. A loudspeaker's spot is tight, and so stays apart.
    tightness: float = 0.4
    # The share of it that the taught fingerprint needs, or else the spot has drifted off and loses its name.
    anchorage: float = 0.3


class Grouping:
    """
    Args:
        affinities: of each fingerprint with each, and 0 with itself.
        spots: the id of each one's spot.
        places: the id of the place that each was taught as, or 0.
    """

    def __init__(
        self, affinities: np.ndarray, spots: np.ndarray, places: np.ndarray, linkage: Linkage
    ) -> None:
        self._affinities = affinities
        self._linkage = linkage
        self._is_taught = places > 0
        self._ids, self._groups = np.unique(spots, return_inverse=True)
        self._places = np.zeros(len(self._ids), int)
        self._places[self._groups[self._is_taught]] = places[self._is_taught]
        self._add_up()

    @property
    def spots(self) -> np.ndarray:
        """The id of each one's spot, as it is now."""
        return self._ids[self._groups]

    def _add_up(self) -> None:
        membership = (self._groups == np.arange(len(self._ids))[:, None]).astype(np.float32)
        self._sizes = membership.sum(axis=1)
        self._to_members = membership @ self._affinities  # (groups, members)
        self._to_groups = self._to_members @ membership.T

    def _cohesions(self) -> np.ndarray:
        """The mean affinity within each group. In a small one it is partly chance, and counts for less."""
        return np.diag(self._to_groups) / np.maximum(self._sizes * (self._sizes + 1), 1)

    def _needed(self, pairs: np.ndarray, cohesions: np.ndarray) -> np.ndarray:
        linkage = self._linkage
        return np.maximum(linkage.least + linkage.chance / np.sqrt(pairs), linkage.tightness * cohesions)

    def merge(self) -> None:
        """Join groups, the closest first, while any two are close enough. The larger keeps its id."""
        while True:
            pairs = np.maximum(np.outer(self._sizes, self._sizes), 1)
            cohesions = self._cohesions()
            margins = self._to_groups / pairs - self._needed(pairs, np.maximum.outer(cohesions, cohesions))
            named = np.flatnonzero(self._places)
            margins[np.ix_(named, named)] *= self._places[named, None] == self._places[named]
            np.fill_diagonal(margins, 0)
            first, second = np.unravel_index(margins.argmax(), margins.shape)
            if margins[first, second] <= 0:
                return
            if self._sizes[first] < self._sizes[second]:
                first, second = second, first
            self._absorb(int(first), int(second))

    def _absorb(self, kept: int, absorbed: int) -> None:
        self._groups[self._groups == absorbed] = kept
        for table in (self._sizes, self._to_members, self._to_groups, self._to_groups.T):
            table[kept] += table[absorbed]
            table[absorbed] = 0
        self._places[kept] = self._places[kept] or self._places[absorbed]
        self._places[absorbed] = 0

    def reassign(self) -> None:
        """Move each untaught fingerprint to the group that now suits it best, if that is close enough."""
        members = np.arange(len(self._groups))
        others = np.repeat(self._sizes[:, None], len(members), axis=1)
        others[self._groups, members] -= 1
        others = np.maximum(others, 1)
        margins = self._to_members / others - self._needed(others, self._cohesions()[:, None])
        best = margins.argmax(axis=0)
        moves = (best != self._groups) & (margins[best, members] > 0) & ~self._is_taught
        self._groups[moves] = best[moves]


def _cohesion(affinities: np.ndarray, part: np.ndarray) -> float:
    """As `Grouping` counts it."""
    return float(affinities[part][:, part].sum() / (part.sum() * (part.sum() + 1)))


def split_off(affinities: np.ndarray, is_taught: np.ndarray, linkage: Linkage) -> np.ndarray:
    """Which members of one spot should leave it. Mostly none should.

    Either its talk has drifted away from what was taught, or two spots were joined while they were too small to judge.
    """
    talk = ~is_taught
    if is_taught.any() and talk.sum() > 1:
        to_taught = affinities[talk][:, is_taught].mean(axis=0).max()
        if to_taught < linkage.anchorage * _cohesion(affinities, talk):
            return talk
    nobody = np.zeros_like(talk)
    if len(affinities) < _FEWEST_TO_SPLIT:
        return nobody
    centred = (
        affinities - affinities.mean(axis=0) - affinities.mean(axis=1, keepdims=True) + affinities.mean()
    )
    half = np.linalg.eigh(centred)[1][:, -1] > 0
    if half.all() or not half.any():
        return nobody
    cohesion = max(_cohesion(affinities, half), _cohesion(affinities, ~half))
    if affinities[half][:, ~half].mean() >= linkage.tightness * cohesion:
        return nobody
    return half if 2 * half.sum() < len(half) else ~half
