"""When each talker speaks. With their seats known, every step's votes are shared out anew, without a tracker's lag."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from earward.framing import STEP_S
from earward.step import Verdict
from earward.tools.analysis.seats import Seat
from earward.tools.analysis.settings import DiarizationSettings
from earward.tools.analysis.votes import VoteLog

# These are choices, not measurements.
_CHUNK_STEPS = 1024
_FADE_STEPS = 4.0  # in which the odds of a segment fall to 1 / e, before and after it
_REACH_STEPS = 16  # from a segment, within which its direction holds in place of the seat's
_SPEECH_STEPS = 3  # A sound that has not passed for speech counts only so near to one that has.
_AROUND_STEPS = 14  # before and after a gap, in which others are looked for,
_ECHO_STEPS = 6  # but for the nearest, in which turns overlap anyway


class Span(NamedTuple):
    seat: int  # its index
    start_s: float
    end_s: float
    azimuth_deg: float  # in the model's frame


def _nearest_segments(seat: Seat, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """For each step, how many lie between it and the seat's nearest segment, and where to listen for the seat."""
    starts, stops, azimuths_deg = np.transpose(
        [(each.start, each.stop, each.azimuth_deg) for each in seat.segments]
    )
    now = np.arange(steps)
    before = np.maximum(np.searchsorted(starts, now, "right") - 1, 0)
    both = np.stack((before, np.minimum(before + 1, len(starts) - 1)))
    distances = np.maximum(np.maximum(starts[both] - now, now + 1 - stops[both]), 0)
    nearest = np.where(distances[0] <= distances[1], *both)
    distance = distances.min(axis=0)
    toward_deg = np.where(distance <= _REACH_STEPS, azimuths_deg[nearest], seat.azimuth_deg)
    return distance.astype(np.float32), toward_deg.astype(np.float32)


def _stretches(is_on: np.ndarray) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(is_on, prepend=False, append=False)).tolist()
    return map(slice, edges[::2], edges[1::2])


def _summed(values: np.ndarray, reach: int) -> np.ndarray:
    """Each with so many neighbours on either side."""
    return np.convolve(values, np.ones(2 * reach + 1, np.float32))[reach:-reach]


class Activity:
    def __init__(self, log: VoteLog, seats: Sequence[Seat], settings: DiarizationSettings) -> None:
        self._grid = log.grid
        self._settings = settings
        distances, toward_deg = zip(*(_nearest_segments(each, len(log)) for each in seats), strict=True)
        self._distances = np.array(distances)  # this and the rest are (seats, steps)
        self._toward_deg = np.array(toward_deg)
        chunks = (slice(start, start + _CHUNK_STEPS) for start in range(0, len(log), _CHUNK_STEPS))
        self._votes = np.hstack([self._shared_out(log.votes(each), each) for each in chunks])
        self._votes *= np.array(
            [[max(settings.usual_clarity / each.clarity, 1)] for each in seats], np.float32
        )
        self._votes *= _summed(log.verdicts > Verdict.OTHER, _SPEECH_STEPS) > 0

    def _shared_out(self, votes: np.ndarray, steps: slice) -> np.ndarray:
        """Where two seats have one direction, the fingerprints of the nearest segments decide."""
        settings = self._settings
        directions_deg, rows = np.unique(self._toward_deg[:, steps], return_inverse=True)
        apart = self._grid.apart_deg(directions_deg[:, None], self._grid.angles_deg) / settings.near_deg
        claims = np.exp(-(np.minimum(apart, 2.5) ** 4) / 2).astype(np.float32)[rows.reshape(-1, len(votes))]
        odds = 1 + settings.segment_odds * np.exp(-np.minimum(self._distances[:, steps] / _FADE_STEPS, 20))
        weighted = claims * odds[..., None]
        return np.einsum("kta,ta->kt", weighted, votes * claims.max(axis=0) / weighted.sum(axis=0))

    def spans(self, owners: Mapping[int, int] | None = None) -> list[Span]:
        """The turns, in the order of their starts. They may overlap. `owners` are as `SeatFinder` gives them."""
        settings = self._settings
        sounding = np.array([self._sounding(each) for each in self._votes])
        talker_counts = sounding.sum(axis=0)
        spans = []
        if owners is None:
            owners = {seat: seat for seat in range(len(sounding))}
        for seat in set(owners.values()):
            rows = [row for row, owner in owners.items() if owner == seat]
            own_counts = sounding[rows].sum(axis=0)
            for steps in self._joined(own_counts > 0, talker_counts > own_counts):
                votes = self._votes[rows, steps]
                if votes.sum() >= settings.turn_votes:
                    main = int(votes.sum(axis=1).argmax())
                    direction = votes[main] @ np.exp(1j * np.radians(self._toward_deg[rows[main], steps]))
                    start_s = steps.start * STEP_S
                    end_s = max(steps.stop * STEP_S - settings.lag_s, start_s + 2 * STEP_S)
                    spans.append(Span(seat, start_s, end_s, float(np.angle(direction, deg=True))))
        return sorted(spans, key=lambda each: each.start_s)

    def _sounding(self, votes: np.ndarray) -> np.ndarray:
        """By hysteresis: weak votes count if they touch strong ones."""
        is_strong = _summed(votes, 1) >= self._settings.start_votes
        is_weak = votes >= self._settings.edge_votes
        sounding = np.zeros(len(votes), bool)
        for steps in _stretches(is_strong | is_weak):
            sounding[steps] = is_weak[steps] & is_strong[steps].any()
        return sounding

    def _joined(self, sounding: np.ndarray, others: np.ndarray) -> list[slice]:
        joined: list[slice] = []
        for steps in _stretches(sounding):
            if joined and self._goes_on(joined[-1].stop, steps.start, others):
                joined[-1] = slice(joined[-1].start, steps.stop)
            else:
                joined.append(steps)
        return joined

    def _goes_on(self, stop: int, restart: int, others: np.ndarray) -> bool:
        """Across a pause, or while unheard under someone who talks both before and after the gap."""
        gap_s = (restart - stop) * STEP_S
        if gap_s <= self._settings.pause_s:
            return True
        before = others[max(stop - _AROUND_STEPS, 0) : max(stop - _ECHO_STEPS, 0)]
        after = others[restart + _ECHO_STEPS : restart + _AROUND_STEPS]
        return gap_s <= self._settings.drowned_s and bool(before.any() and after.any())
