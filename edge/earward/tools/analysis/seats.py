"""Finds the talkers of a whole recording: it groups its segments by the seat that they come from."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from itertools import permutations
from typing import NamedTuple

import numpy as np

from earward.inference.posterior import AngleGrid, median_deg
from earward.places.fingerprint import mean_azimuth_deg
from earward.tools.analysis.linkage import Linkage
from earward.tools.analysis.segments import Segment
from earward.tools.analysis.settings import DiarizationSettings

# These are choices, not measurements.
_UTTERANCE_SEGMENTS = 5  # at most
_CLUSTERED = 200  # utterances of a long recording, and as many again of those that resemble none of them
_FAMILIAR = 0.5  # the cosine with a cluster's mean, from which an utterance resembles it
_LEAST_SHARE = 0.001  # of all speech, for a talker. It keeps a long recording's stray sounds from counting.
_LEAST_UNCLEAR_SHARE = 0.02
_MOST_SEATS = 32
# A seat in the direction of a larger one needs a share of its talk: the more, the more it resembles any larger seat.
# Set by hand, between the true seats and the false ones of validation meetings that were repeated eight times.
_SHARE_IN_LINE_BY_COSINE = ((0.3, 0.45, 0.6, 0.72), (0.02, 0.12, 0.25, 1.0))

_Utterance = list[Segment]


class Seat(NamedTuple):
    azimuth_deg: float  # in the model's frame
    vector: np.ndarray  # the mean fingerprint, of unit length
    segments: list[Segment]  # in the order of their starts

    @property
    def steps(self) -> float:
        return _steps(self.segments)

    @property
    def clarity(self) -> float:
        return _clarity(self.segments)


def _steps(segments: Sequence[Segment]) -> float:
    return sum(each.steps for each in segments)


def _clarity(segments: Sequence[Segment]) -> float:
    return sum(each.steps * each.clarity for each in segments) / _steps(segments)


def _vector(segments: Sequence[Segment]) -> np.ndarray:
    total = np.zeros(len(segments[0].vector), np.float32)
    for each in segments:
        total += np.float32(each.steps) * each.vector
    return total / (np.linalg.norm(total) + np.float32(1e-20))


def _seat(segments: list[Segment]) -> Seat:
    azimuth_deg = median_deg([each.azimuth_deg for each in segments], [each.steps for each in segments])
    return Seat(azimuth_deg, _vector(segments), segments)


class SeatFinder:
    def __init__(self, grid: AngleGrid, settings: DiarizationSettings) -> None:
        self._grid = grid
        self._settings = settings

    def find(self, segments: Sequence[Segment]) -> list[Seat]:
        """Those who say most come first."""
        settings = self._settings
        segments = sorted(segments, key=lambda each: each.start)
        sure_runs = {each.run for each in segments if each.is_sure}
        segments = [each for each in segments if each.run in sure_runs]
        clear = [each for each in segments if self._is_clear(each)]
        fewest_steps = max(settings.fewest_steps, _LEAST_SHARE * _steps(segments))
        seats = [each for each in self._clustered(self._utterances(clear)) if each.steps >= fewest_steps]
        seats = [each for each in seats if not self._is_a_fragment(each, seats)]
        seats += self._never_clear(segments, seats)
        seats = sorted(seats, key=lambda each: -each.steps)[:_MOST_SEATS]
        members: list[list[Segment]] = [[] for _ in seats]
        for segment in segments:
            if (index := self._likeliest(segment, seats)) is not None:
                members[index].append(segment)
        return [seat._replace(segments=own) for seat, own in zip(seats, members, strict=True) if own]

    def owners(
        self, seats: Sequence[Seat], ceiling: int | None, ignored: Collection[int] = ()
    ) -> dict[int, int]:
        """For the index of each seat that is not ignored, that of the seat whose talker it belongs to.

        That is its own, unless there are more than the `ceiling`. Then the small join the near, first of all.
        """
        owners = {index: index for index in range(len(seats)) if index not in ignored}
        steps = {index: seats[index].steps for index in owners}

        def harm(pair: tuple[int, int]) -> float:
            apart_deg = self._grid.apart_deg(*(seats[each].azimuth_deg for each in pair))
            return float(steps[pair[1]] * (apart_deg + self._settings.near_deg))

        while ceiling and len(steps) > ceiling:
            kept, absorbed = min(permutations(steps, 2), key=harm)
            steps[kept] += steps.pop(absorbed)
            owners = {seat: kept if owner == absorbed else owner for seat, owner in owners.items()}
        return owners

    def _is_a_fragment(self, seat: Seat, seats: Sequence[Seat]) -> bool:
        """Of a larger seat in the same direction: a posture that recurs, or the moments in which two voices mix."""
        settings = self._settings
        larger = [each for each in seats if each.steps > seat.steps]
        cosine = max((float(seat.vector @ each.vector) for each in larger), default=0.0)
        least_share = np.interp(cosine, *_SHARE_IN_LINE_BY_COSINE)
        return any(
            seat.steps < max(settings.fewest_steps_in_line, least_share * each.steps)
            for each in larger
            if self._grid.apart_deg(each.azimuth_deg, seat.azimuth_deg) < settings.near_deg
        )

    def _is_clear(self, segment: Segment) -> bool:
        return segment.steps >= self._settings.clear_steps and segment.purity >= self._settings.clear_purity

    def _utterances(self, segments: Sequence[Segment]) -> list[_Utterance]:
        """A few seconds from one spot each. Their segments are so alike that they count as one observation."""
        utterances: list[_Utterance] = []
        latest: dict[int, _Utterance] = {}  # by run
        for segment in segments:
            before = latest.get(segment.run)
            if before and len(before) < _UTTERANCE_SEGMENTS:
                similarity = before[-1].vector.astype(np.float32) @ segment.vector
                if similarity > self._settings.same_utterance:
                    before.append(segment)
                    continue
            latest[segment.run] = [segment]
            utterances.append(latest[segment.run])
        return utterances

    def _clustered(self, utterances: list[_Utterance]) -> list[Seat]:
        """Of many, only a sample is clustered, which keeps the time linear."""
        if len(utterances) <= 2 * _CLUSTERED:
            return self._linked(utterances)
        sample = _evenly(list(range(len(utterances))))
        means = np.array([each.vector for each in self._linked([utterances[index] for index in sample])])
        strangers = [
            index for index, each in enumerate(utterances) if (means @ _vector(each)).max() < _FAMILIAR
        ]
        seats = self._linked([utterances[index] for index in sorted({*sample, *_evenly(strangers)})])
        means = np.array([each.vector for each in seats])
        members: list[list[Segment]] = [[] for _ in seats]
        for utterance in utterances:
            members[int((means @ _vector(utterance)).argmax())] += utterance
        return [_seat(each) for each in members if each]

    def _linked(self, utterances: list[_Utterance]) -> list[Seat]:
        if not utterances:
            return []
        azimuths_deg = np.array([mean_azimuth_deg([each.azimuth_deg for each in one]) for one in utterances])
        clarities = np.array(list(map(_clarity, utterances)))
        vectors = np.array(list(map(_vector, utterances)))
        linkage = Linkage(vectors, azimuths_deg, clarities, self._grid, self._settings)
        linkage.merge()
        members = defaultdict[int, list[Segment]](list)
        for label, utterance in zip(linkage.labels.tolist(), utterances, strict=True):
            members[label] += utterance
        return list(map(_seat, members.values()))

    def _never_clear(self, segments: list[Segment], seats: list[Seat]) -> list[Seat]:
        """Those who talk only faintly, or under others, have no fingerprint. Their direction has to do."""
        settings = self._settings
        angles_deg = self._grid.angles_deg
        azimuths_deg = np.array([each.azimuth_deg for each in segments])
        steps = np.array([each.steps for each in segments])
        fewest_steps = max(settings.fewest_unclear_steps, _LEAST_UNCLEAR_SHARE * steps.sum())
        is_near = np.array(
            [self._grid.apart_deg(azimuths_deg, each) < settings.near_deg for each in angles_deg]
        )
        trusts = settings.trust_in_direction(np.array([each.clarity for each in segments]))
        found: list[Seat] = []
        while True:
            is_free = np.ones(len(segments), bool)
            for seat in (*seats, *found):
                is_free &= (
                    self._grid.apart_deg(azimuths_deg, seat.azimuth_deg) * trusts > settings.unclear_apart_deg
                )
            totals = is_near[:, is_free] @ steps[is_free]
            if totals.max() < fewest_steps:
                return found
            found.append(
                _seat([segments[index] for index in np.flatnonzero(is_near[totals.argmax()] & is_free)])
            )

    def _likeliest(self, segment: Segment, seats: list[Seat]) -> int | None:
        """None for a segment that is near no seat. Where others talked too, their sound is in its fingerprint."""
        settings = self._settings
        apart_deg = self._grid.apart_deg(np.array([each.azimuth_deg for each in seats]), segment.azimuth_deg)
        apart_deg *= settings.trust_in_direction(segment.clarity)
        reach_deg = settings.widest_deg if self._is_clear(segment) else settings.unclear_apart_deg
        near = np.flatnonzero(apart_deg < reach_deg)
        if len(near) < 2:
            return int(near[0]) if len(near) else None
        vector = segment.vector.astype(np.float32)
        similarities = np.array([seats[index].vector @ vector for index in near])
        return int(near[(segment.purity * similarities - settings.per_degree * apart_deg[near]).argmax()])


def _evenly(indices: list[int]) -> list[int]:
    return indices[:: len(indices) // _CLUSTERED + 1]
