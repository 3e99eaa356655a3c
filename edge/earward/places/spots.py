"""The kept fingerprints, gathered into spots as they arrive.

A spot that holds a taught fingerprint has that one's name, and so labels spread to the talk around them.
"""

from collections import defaultdict
from collections.abc import Sequence, Set
from dataclasses import dataclass

import numpy as np

from earward.places.fingerprint import USUAL_SIMILARITY, Fingerprint, nearness
from earward.places.linkage import Grouping, Linkage, split_off

# These are choices, not measurements. Together they bound the store, and named spots never pay for the others.
MOST_IN_A_SPOT = 40
MOST_NAMED = 320  # untaught fingerprints in all named spots
MOST_UNNAMED = 200
KEPT_S = 90 * 86_400.0
_SPARE_ROWS = 64
_BACKGROUND_MEMBERS = 64  # at most, that are compared
_BACKGROUND_PAIRS = 20  # for which the usual value counts


@dataclass(eq=False)
class Member:
    """A kept fingerprint, but for its vector."""

    id: int  # Later ones have higher ids.
    spot: int
    place: int | None  # the id of the place that it was taught as
    heard_at: float  # Unix time
    azimuth_deg: float  # in the model's frame
    published_deg: float


class Spots:
    def __init__(self, size: int, linkage: Linkage | None = None) -> None:
        """`size` is that of a fingerprint's vector."""
        self.members: list[Member] = []
        self.last_id = 0  # of a member or a spot
        self._linkage = linkage or Linkage()
        self._vectors = np.zeros((_SPARE_ROWS, size), np.float32)
        self._azimuths_deg = np.zeros(_SPARE_ROWS)
        self._similarities = np.zeros((_SPARE_ROWS, _SPARE_ROWS), np.float32)
        self._affinities = np.zeros_like(self._similarities)

    @property
    def vectors(self) -> np.ndarray:
        """A row for each member."""
        return self._vectors[: len(self.members)]

    @property
    def azimuths_deg(self) -> np.ndarray:
        return self._azimuths_deg[: len(self.members)]

    @property
    def similarities(self) -> np.ndarray:
        """Of each member with each."""
        count = len(self.members)
        return self._similarities[:count, :count]

    def rows_by_spot(self) -> dict[int, list[int]]:
        rows = defaultdict(list)
        for row, member in enumerate(self.members):
            rows[member.spot].append(row)
        return rows

    def places_by_spot(self) -> dict[int, int]:
        """Of the spots that have a name."""
        return {each.spot: each.place for each in self.members if each.place is not None}

    def learn(
        self, fingerprint: Fingerprint, heard_at: float, published_deg: float, place: int | None = None
    ) -> Member:
        """Keep one more, as taught if it has a `place`."""
        self.last_id += 1
        member = Member(self.last_id, self.last_id, place, heard_at, fingerprint.azimuth_deg, published_deg)
        self.restore([member], fingerprint.vector[None])
        self._regroup()
        self.evict(heard_at)
        return member

    def restore(self, members: Sequence[Member], vectors: np.ndarray) -> None:
        """Add some that already have their spots."""
        first = len(self.members)
        self.members += members
        count = len(self.members)
        if count > len(self._vectors):
            self._grow(count - len(self._vectors) + _SPARE_ROWS)
        new = slice(first, count)
        self._vectors[new] = vectors
        self._azimuths_deg[new] = [each.azimuth_deg for each in members]
        similarities = self._vectors[new] @ self.vectors.T
        distances = 1 - nearness(self._azimuths_deg[new, None], self.azimuths_deg)
        affinities = similarities - self._linkage.angle_weight * distances
        for table, values in ((self._similarities, similarities), (self._affinities, affinities)):
            table[new, :count] = values
            table[:count, new] = values.T

    def _grow(self, more: int) -> None:
        self._vectors = np.pad(self._vectors, ((0, more), (0, 0)))
        self._azimuths_deg = np.pad(self._azimuths_deg, (0, more))
        self._similarities = np.pad(self._similarities, (0, more))
        self._affinities = np.pad(self._affinities, (0, more))

    def remove(self, ids: Set[int]) -> None:
        """The last member takes each one's row."""
        for row in reversed([row for row, member in enumerate(self.members) if member.id in ids]):
            last = len(self.members) - 1
            self.members[row] = self.members[last]
            self.members.pop()
            self._vectors[row] = self._vectors[last]
            self._azimuths_deg[row] = self._azimuths_deg[last]
            for table in (self._similarities, self._affinities):
                table[row] = table[last]
                table[:, row] = table[:, last]

    def _background(self) -> float:
        """How similar different places are in this home, judged by members that differ in direction."""
        some = slice(None, None, len(self.members) // _BACKGROUND_MEMBERS + 1)
        azimuths_deg = self.azimuths_deg[some]
        weights = 1 - nearness(azimuths_deg[:, None], azimuths_deg)
        total = (weights * self.similarities[some, some]).sum() + _BACKGROUND_PAIRS * USUAL_SIMILARITY
        return float(total / (weights.sum() + _BACKGROUND_PAIRS))

    def _regroup(self) -> None:
        """After the last member was added."""
        count = len(self.members)
        spots = np.array([each.spot for each in self.members])
        places = np.array([each.place or 0 for each in self.members])
        affinities = self._affinities[:count, :count] - np.float32(self._background() - USUAL_SIMILARITY)
        np.fill_diagonal(affinities, 0)  # so that a sum over a spot leaves the member itself out
        grouping = Grouping(affinities, spots, places, self._linkage)
        grouping.merge()
        grouping.reassign()
        for member, spot in zip(self.members, grouping.spots.tolist(), strict=True):
            member.spot = spot
        rows = np.flatnonzero(grouping.spots == self.members[-1].spot)
        leaving = rows[split_off(affinities[rows][:, rows], places[rows] > 0, self._linkage)]
        self.last_id += bool(len(leaving))
        for row in leaving:
            self.members[row].spot = self.last_id

    def evict(self, now: float) -> None:
        """Taught fingerprints stay. Of the others the oldest go: first from a full spot, and then from the largest."""
        ids_by_spot: dict[int, list[int]] = defaultdict(list)
        dropped = []
        for member in self.members:
            if member.place is None and now - member.heard_at >= KEPT_S:
                dropped.append(member.id)
            elif member.place is None:
                ids_by_spot[member.spot].append(member.id)
        named_spots = self.places_by_spot()
        named = []
        unnamed = []
        for spot, ids in ids_by_spot.items():
            ids.sort()
            dropped += ids[:-MOST_IN_A_SPOT]
            if spot in named_spots:
                named.append(ids[-MOST_IN_A_SPOT:])
            else:
                unnamed += ids[-MOST_IN_A_SPOT:]
        while sum(map(len, named)) > MOST_NAMED:
            dropped.append(max(named, key=len).pop(0))
        self.remove({*dropped, *sorted(unnamed)[:-MOST_UNNAMED]})
