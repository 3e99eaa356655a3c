"""Following several talkers. Speech is sparse, so a third of a step mostly belongs to one of them, and votes for them.

Votes pile up in a slowly fading histogram, whose peaks become tracks. A track then claims the votes that are near it.
"""

from collections import deque
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from earward.framing import STEP_S, VOTES
from earward.hardware.rotation import Rotation
from earward.inference.posterior import TOLERANCE_DEG, AngleGrid
from earward.tracking.kalman import MOST_DOUBT_DEG, KalmanFilter

# Set by hand, unless a line says otherwise. `benchmarks/talkers.py --split train` shows their effect.
_RETURN_S = 60.0  # A talker who returns within this time
_RETURN_DEG = 15.0  # and this angle gets their old id back.
_REMEMBERED = 64
_LEAST_WIDTH_DEG = 2.0
_RESTING_S = 0.35
_SOUNDING_S = 1.0  # after a talker was last heard
_LONGEST_LINGER = 1.5  # times `linger_s`, for a track that is alone,
_LONGEST_LINGER_IN_COMPANY = 1.9  # and for one that others may have drowned out
_MOST_SLACK_DEG = 70.0
_SLACK_KEPT = 0.8  # at each step in which the track is heard
# The confidence of a window that draws a track with slack to it. A turn that is only suspected needs more.
_CAPTURING_IN_A_KNOWN_TURN = 0.4
_CAPTURING = 0.7
_TINY = 1e-9
_KEPT_LAYOUTS = 16


@dataclass(frozen=True)
class TrackerSettings:
    """One set serves pairs and arrays. `benchmarks/tune_talkers.py` chose it, on validation data."""

    sharpness: float = 1.4  # exponent on each vote
    window_share: float = 0.3  # of a step's votes that the whole window's probabilities cast
    vagueness: float = 1.25  # Only what exceeds so many times an even share counts.
    track_odds: float = 3.5  # the further odds of a direction in which there is a track
    near_deg: float = 8.7  # the width of a peak, and of a track's claim
    memory: float = 0.96  # of the histogram, from step to step
    short_memory: float = 0.65
    birth: float = 1.15  # a peak of so many steps' votes is a talker,
    birth_share: float = 0.1  # unless it has less than this share of the highest, as an echo has
    quick_birth: float = 0.9  # So is one of so many within the short memory.
    # Talkers share the votes. So each one who sounds makes a newcomer's count for this share more.
    crowding: float = 0.15
    apart_deg: float = 20.0  # from every other track
    echo_deg: float = 45.0  # A close wall scatters a talker's votes so far to one side.
    neighbour_penalty: float = 0.7  # Each track within 1.5 times that adds this share to what a birth needs.
    together_deg: float = 16.0  # Of two that come so near, the weaker ends.
    active: float = 0.15  # of a step's votes
    death_share: float = 0.5  # of `birth`: a track with less ends,
    linger_s: float = 1.5  # but not before this much silence
    reach_deg: float = 9.0  # from which votes draw a track toward them,
    widening: float = 0.8  # and so many times the doubt about its place beyond that
    scatter: float = 0.8  # of the place that a whole step's votes give, over their width
    first_speed_deg: float = 0.85  # the doubt about a new track's speed, in a step,
    acceleration_deg: float = 0.15  # and how much that can change in a step
    # A track that has been silent needs this much in the short memory, or its neighbours' sound would draw it away.
    resume_strength: float = 0.36
    coasting_s: float = 0.8  # for which an unheard talker is taken to walk on
    trust_in_window: float = 1.6  # for its place, beside the votes


@dataclass(eq=False)
class Track:
    id: int
    heard_at: float  # when it was last active
    motion: KalmanFilter
    cell: int  # of the grid, in which it lies
    strength: float = 0.0  # its votes within the histogram's memory,
    recent_strength: float = 0.0  # and within the short one
    sure: float = 0.0  # those that place it within 10 degrees,
    claimed: float = 1e-6  # out of these
    slack_deg: float = 0.0  # by which a turn of the device may have left it off its talker

    @property
    def azimuth_deg(self) -> float:
        return self.motion.azimuth_deg

    @property
    def priority(self) -> float:
        """For a place under the ceiling."""
        return self.recent_strength + self.strength / 10

    @property
    def confidence(self) -> float:
        return min(self.sure / (self.claimed + 0.05), 1.0)


class _Claims(NamedTuple):
    """What tracks in given cells ask of a step. Where they overlap, they share."""

    near: np.ndarray  # (tracks, angles): their share of the votes
    unclaimed: np.ndarray  # (angles,)
    # (tracks, 3, angles): give the weight, mean and square of the offsets within their reach
    moments: np.ndarray
    masks: np.ndarray  # (tracks, 2, angles): within 10 degrees, and nearer than another track may be


def _kernel(apart: np.ndarray) -> np.ndarray:
    """Flat on top, and exactly 0 far out, since denormal numbers are slow."""
    return (np.exp(-(np.minimum(apart, 3) ** 4) / 2) * (apart < 3)).astype(np.float32)


class MultiTargetTracker:
    """It is never told how many there are. Those for whom `is_counted` is false take no place under the ceiling."""

    def __init__(
        self, grid: AngleGrid, ceiling: int, is_counted: np.ndarray, settings: TrackerSettings
    ) -> None:
        self._grid = grid
        self._ceiling = ceiling
        self._is_counted = is_counted.tolist()
        self._settings = settings
        angles_deg = grid.angles_deg
        self._apart_deg = grid.apart_deg(angles_deg[:, None], angles_deg)
        self._near = _kernel(self._apart_deg / settings.near_deg)
        self._echoes = _kernel(self._apart_deg / settings.echo_deg)
        self._offsets_deg = grid.offsets_deg(angles_deg, angles_deg[:, None])
        self._within = np.abs(self._offsets_deg) <= TOLERANCE_DEG
        self._first_deg = float(angles_deg[0])
        self._cell_deg = float(angles_deg[1] - angles_deg[0])
        # What each cell is asked about a step, so that a few products answer for all tracks.
        self._powers = np.stack([self._offsets_deg**power for power in range(3)], 1).astype(np.float32)
        self._masks = np.stack((self._within, self._apart_deg < settings.apart_deg), 1).astype(np.float32)
        widths_deg = settings.reach_deg + settings.widening * np.arange(MOST_DOUBT_DEG + 1)
        self._reach = _kernel(self._apart_deg / widths_deg[:, None, None])
        # A near echo can sound like a second talker, and two neighbours like a third between them.
        self._birth_penalty = (
            settings.neighbour_penalty * (self._apart_deg < 1.5 * settings.apart_deg)
            + 1e9 * self._masks[:, 1]
        )
        # The histogram; its unclaimed part; that part within the short memory.
        self._histograms = np.zeros((3, len(angles_deg)), np.float32)
        self._memories = np.array([[settings.memory], [settings.memory], [settings.short_memory]], np.float32)
        shares = [settings.window_share] + [(1 - settings.window_share) / VOTES] * VOTES
        self._row_shares = np.array(shares, np.float32)
        # Tracks mostly stay in their cells, so what depends only on those is kept.
        self._odds_of_tracks = lru_cache(_KEPT_LAYOUTS)(self._find_odds_of_tracks)
        self._claims = lru_cache(_KEPT_LAYOUTS)(self._find_claims)
        self._past: deque[Track] = deque(maxlen=_REMEMBERED)
        self._last_id = 0
        self._capturing = _CAPTURING
        self.tracks: list[Track] = []

    def _cell(self, azimuth_deg: float) -> int:
        return round((azimuth_deg - self._first_deg) / self._cell_deg) % len(self._near)

    def counts(self, track: Track) -> bool:
        return self._is_counted[track.cell]

    def vote_weights(self, votes: np.ndarray | None, probabilities: np.ndarray) -> np.ndarray:
        """One step's, by angle. They sum to 1 at most. Models of earlier releases have no votes.

        A vague vote counts for little, and leans toward the talkers who are known.
        """
        settings = self._settings
        rows = probabilities[None]
        if votes is not None:
            odds = np.exp(np.maximum(settings.sharpness * (votes - votes.max(axis=1, keepdims=True)), -30))
            rows = np.concatenate((rows, odds / odds.sum(axis=1, keepdims=True)))
        clear = np.maximum(rows - settings.vagueness / rows.shape[1], 0)
        odds = self._odds_of_tracks(tuple(each.cell for each in self.tracks))
        weights = np.add.reduce(clear, 1) / (clear.dot(odds) + 1e-9)
        if votes is not None:
            weights *= self._row_shares
        return weights.dot(clear) * odds

    def _find_odds_of_tracks(self, cells: tuple[int, ...]) -> np.ndarray:
        return 1 + self._settings.track_odds * self._near[list(cells)].max(axis=0, initial=0)

    def turn(self, rotation: Rotation, is_known: bool) -> None:
        """What has always sounded in an ignored sector is taken to turn with the device, as its motors do."""
        self._capturing = _CAPTURING_IN_A_KNOWN_TURN if is_known else _CAPTURING
        self._histograms = rotation.carried(self._histograms, self._grid.angles_deg)
        for track in (*self.tracks, *self._past):
            if track.id or self.counts(track):
                self._move(track, float(rotation.after(track.azimuth_deg)))
                track.slack_deg = min(track.slack_deg + rotation.slack_deg, _MOST_SLACK_DEG)

    def _move(self, track: Track, azimuth_deg: float) -> None:
        track.motion.azimuth_deg = azimuth_deg
        track.cell = self._cell(azimuth_deg)

    def _catch_up(self, t: float, probabilities: np.ndarray) -> None:
        """Speech that is near no track draws the nearest to it, if a turn may have left that so far off.

        Not so if it comes from where someone else has lately talked. That is likelier their turn to speak.
        """
        azimuth_deg, confidence = self._grid.locate(probabilities)
        cell = self._cell(azimuth_deg)
        apart_deg = self._apart_deg[cell]
        nearest = min(self.tracks, key=lambda each: apart_deg[each.cell])
        if not 0 < apart_deg[nearest.cell] - self._settings.near_deg < nearest.slack_deg:
            return
        is_taken = any(
            apart_deg[each.cell] < _RETURN_DEG and t - each.heard_at <= _RETURN_S for each in self._past
        )
        if confidence >= self._capturing and self._is_counted[cell] and not is_taken:
            self._move(nearest, azimuth_deg)

    def update(
        self, t: float, vote_weights: np.ndarray | None = None, probabilities: np.ndarray | None = None
    ) -> None:
        """Take the step that ends at `t`, with its vote weights and its window's probabilities if it holds speech."""
        settings = self._settings
        self._histograms *= self._memories
        for track in self.tracks:
            track.strength *= settings.memory
            track.recent_strength *= settings.short_memory
            track.motion.advance(settings.acceleration_deg, t - track.heard_at < settings.coasting_s)
            track.cell = self._cell(track.azimuth_deg)
        if vote_weights is not None and probabilities is not None:
            if any(each.slack_deg >= 1 for each in self.tracks):
                self._catch_up(t, probabilities)
            free = self._associate(t, vote_weights, probabilities)
            self._histograms[0] += vote_weights + _TINY
            self._histograms[1:] += free + _TINY
            self._start_track(t)
        for track in [each for each in self.tracks if self._is_over(each, t)]:
            self._end(track)

    def _find_claims(self, cells: tuple[int, ...], doubts_deg: tuple[int, ...]) -> _Claims:
        rows = list(cells)
        total = self._near[rows].sum(axis=0)
        reach = self._reach[list(doubts_deg), rows]
        reach /= np.maximum(reach.sum(axis=0), 1)
        near = self._near[rows] / np.maximum(total, 1)
        return _Claims(near, np.maximum(1 - total, 0), self._powers[rows] * reach[:, None], self._masks[rows])

    def _associate(self, t: float, vote_weights: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
        """Returns what no track has claimed, and is no echo of one."""
        if not self.tracks:
            return vote_weights
        settings = self._settings
        cells = tuple(each.cell for each in self.tracks)
        claims = self._claims(cells, tuple(round(each.motion.doubt_deg) for each in self.tracks))
        shares = claims.near.dot(vote_weights).tolist()
        moments = (claims.moments @ (vote_weights + settings.trust_in_window * probabilities)).tolist()
        masses = (claims.masks @ probabilities).tolist()
        for track, cell, claim, (weight, moment, second), (within, around) in zip(
            self.tracks, cells, shares, moments, masses, strict=True
        ):
            weight += 1e-9
            track.strength += claim
            track.recent_strength += claim
            track.sure = 0.9 * track.sure + claim * within
            track.claimed = 0.9 * track.claimed + claim * around
            if t - track.heard_at > _RESTING_S and track.recent_strength < settings.resume_strength:
                continue
            if claim > settings.active:
                track.heard_at = t
                track.slack_deg *= _SLACK_KEPT
            width = max(second / weight - (moment / weight) ** 2, 0) + _LEAST_WIDTH_DEG**2
            variance = width * (settings.scatter * (1 + settings.trust_in_window) / weight) ** 2
            track.motion.correct(self._first_deg + cell * self._cell_deg + moment / weight, variance)
            track.cell = self._cell(track.azimuth_deg)
        # The network sees through a close echo and the votes do not. A real neighbour wins windows of their own.
        echoes = (probabilities * (1 - claims.unclaimed)).dot(self._echoes)
        return vote_weights * claims.unclaimed * np.maximum(1 - echoes, 0)

    def _start_track(self, t: float) -> None:
        settings = self._settings
        _, lasting, recent = np.add.reduce(self._histograms, 1).tolist()
        gain = 1 + settings.crowding * sum(t - each.heard_at < _SOUNDING_S for each in self.tracks)
        if gain * lasting < settings.birth and gain * recent < settings.quick_birth:
            return  # Even all the unclaimed votes together are too few.
        peaks = self._histograms.dot(self._near)
        needed = max(settings.birth, settings.birth_share * float(peaks[0].max()))
        scores = gain * np.maximum(peaks[1] / needed, peaks[2] / settings.quick_birth)
        if scores.max() < 1:
            return
        scores /= 1 + self._birth_penalty[[each.cell for each in self.tracks]].sum(axis=0)
        cell = int(scores.argmax())
        if scores[cell] < 1:
            return
        own = self._near[cell] * self._histograms[1:].sum(axis=0)
        azimuth_deg = self._grid.confined(
            float(self._grid.angles_deg[cell] + own @ self._offsets_deg[cell] / own.sum())
        )
        new = Track(
            0,
            t,
            KalmanFilter(self._grid, azimuth_deg, settings.first_speed_deg),
            self._cell(azimuth_deg),
            strength=float(peaks[1, cell]),
            recent_strength=float(peaks[2, cell]),
        )
        new.sure = float(own @ self._within[self._cell(azimuth_deg)]) / 4
        new.claimed = float(own.sum()) / 4 + 0.1
        rivals = [each for each in self.tracks if self.counts(each)]
        if self.counts(new) and len(rivals) >= self._ceiling:
            weakest = min(rivals, key=lambda each: each.priority)
            if weakest.priority > new.priority / 2:
                return
            self._end(weakest)
        self._histograms[1:] *= 1 - self._near[cell]
        self.tracks.append(new)

    def name(self, track: Track, t: float) -> None:
        """Give it an id, when it is first published."""
        known = [each for each in self._past if t - each.heard_at <= _RETURN_S]
        apart_deg = [self._grid.apart_deg(each.azimuth_deg, track.azimuth_deg) for each in known]
        if known and min(apart_deg) < _RETURN_DEG:
            earlier = known[int(np.argmin(apart_deg))]
            self._past.remove(earlier)
            track.id = earlier.id
        else:
            self._last_id += 1
            track.id = self._last_id

    def _is_over(self, track: Track, t: float) -> bool:
        settings = self._settings
        silent_s = t - track.heard_at
        longest_s = settings.linger_s * (
            _LONGEST_LINGER_IN_COMPANY if len(self.tracks) > 1 else _LONGEST_LINGER
        )
        if silent_s > settings.linger_s + STEP_S / 2 and (
            track.strength < settings.death_share * settings.birth or silent_s > longest_s
        ):
            return True
        return any(
            other.strength > track.strength
            and self._apart_deg[track.cell, other.cell] < settings.together_deg
            for other in self.tracks
        )

    def _end(self, track: Track) -> None:
        self.tracks.remove(track)
        if track.id:
            self._past.append(track)

    def clear(self) -> None:
        """End every track. Their ids can still come back."""
        self._histograms[:] = 0
        for track in list(self.tracks):
            self._end(track)
