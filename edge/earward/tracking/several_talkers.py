"""From windows to what is published of several talkers: their list, their utterances, and the dominant one."""

from dataclasses import dataclass, field

import numpy as np

from earward.framing import STEP_S
from earward.hardware.array import wrapped
from earward.hardware.mounting import Mounting
from earward.hardware.rotation import Rotation
from earward.inference.classifier import Model
from earward.inference.posterior import TOLERANCE_DEG
from earward.messages import Estimate, Event, Speech, Talker, Talkers, Utterance
from earward.step import Verdict, Window
from earward.tracking.elevations import Elevations
from earward.tracking.multi_tracker import MultiTargetTracker, Track, TrackerSettings
from earward.tracking.tracker import Dynamics, Likelihood
from earward.tracking.turn_detector import TurnDetector
from earward.tracking.utterances import LONGEST_S, PAUSE_S

# Set by hand, unless a line says otherwise. `benchmarks/talkers.py --split train` shows their effect.
_ACTIVE_S = 0.35  # after a talker was last heard
_DROWNED_S = 1.0  # A talker can go unheard this long under the others, and not have paused.
_LEAD_S = 3 * STEP_S  # that it takes to notice someone
_FEWEST_STEPS = 3
_DOMINANCE = 1.3  # by which another must lead, to take the `doa` lines over


@dataclass
class _Turn:
    """One talker's utterance so far."""

    start: float
    end: float
    steps: int = 0
    places: list[tuple[float, float, float]] = field(default_factory=list)  # azimuth, weight, confidence


class SeveralTalkers:
    """Nobody is listed before some of the sound was sure to be speech."""

    def __init__(
        self, model: Model, mounting: Mounting, ceiling: int, settings: TrackerSettings | None = None
    ) -> None:
        self._mounting = mounting
        self._likelihood = Likelihood(model.grid, Dynamics())
        grid = self._likelihood.grid
        self._grid = grid
        is_counted = ~np.array([mounting.ignores(each) for each in grid.angles_deg])
        self._tracker = MultiTargetTracker(grid, ceiling, is_counted, settings or TrackerSettings())
        self._elevations = Elevations(grid, 12)
        self._turn_detector = TurnDetector(grid)
        self._is_told_of_turn = False
        self._turns: dict[Track, _Turn] = {}
        self._dominant: Track | None = None
        self._spoke_at: float | None = None  # the last estimate, while there is speech
        self._began_at = 0.0
        self._is_confirmed = False
        self.talkers: tuple[Talker, ...] = ()

    def turn(self, rotation: Rotation) -> None:
        """By its heading, the device has turned so since the last step."""
        self._is_told_of_turn = True
        if rotation.turn_deg:
            self._follow(rotation)

    def _follow(self, rotation: Rotation) -> None:
        self._tracker.turn(rotation, is_known=self._is_told_of_turn)
        self._elevations.turn(rotation)
        for turn in self._turns.values():
            places = np.array(turn.places)
            places[:, 0] = rotation.after(places[:, 0])
            turn.places = places.tolist()

    def _look_for_a_turn(self, window: Window | None, t: float) -> None:
        votes = window.votes if window and not self._is_told_of_turn else None
        rotation = self._turn_detector.update(votes)
        # The votes of two who talk at once often look like the start of a turn, so then it has to be sure.
        if rotation and (rotation.turn_deg or self._count_sounding(t) < 2):
            self._follow(rotation)
        elif not self._is_told_of_turn:
            for track in self._tracker.tracks:
                track.slack_deg = 0.0
        self._is_told_of_turn = False

    def _count_sounding(self, t: float) -> int:
        return sum(t - each.heard_at < _DROWNED_S for each in self._tracker.tracks)

    def hear(self, window: Window, t: float) -> list[Event]:
        """Take the window that ends at `t`."""
        self._look_for_a_turn(window, t)
        probabilities = self._likelihood.on_grid(window.probabilities)
        self._tracker.update(t, self._tracker.vote_weights(window.votes, probabilities), probabilities)
        self._elevations.hear(probabilities, window.elevations_deg)
        if (estimate := self._estimate(probabilities, t)) is None:
            return self._report(t)
        events: list[Event] = []
        if self._spoke_at is None:
            self._began_at = t - STEP_S
            self._is_confirmed = False
            events.append(Speech(self._began_at, True))
        self._spoke_at = t
        self._is_confirmed |= window.verdict is not Verdict.LIKELY
        return [*events, estimate, *self._report(t)]

    def wait(self, t: float) -> list[Event]:
        """There is no speech at `t`."""
        self._look_for_a_turn(None, t)
        self._tracker.update(t)
        return self._report(t)

    def finish(self, t: float) -> list[Event]:
        """The audio ends, or has a gap."""
        self._tracker.clear()
        return self._report(t, is_over=True)

    def _estimate(self, probabilities: np.ndarray, t: float) -> Estimate | None:
        """Of the talker who is heard best or, until there is one, of the window."""
        active = [
            each
            for each in self._tracker.tracks
            if t - each.heard_at < _ACTIVE_S and self._tracker.counts(each)
        ]
        self._dominant = max(
            active,
            key=lambda each: each.recent_strength * (_DOMINANCE if each is self._dominant else 1),
            default=None,
        )
        azimuth_deg, confidence = (
            (self._dominant.azimuth_deg, self._dominant.confidence)
            if self._dominant
            else self._grid.locate(probabilities)
        )
        if self._mounting.ignores(azimuth_deg):
            return None
        return Estimate(
            t,
            self._mounting.published(azimuth_deg),
            confidence,
            elevation_deg=self._elevations.at(azimuth_deg),
        )

    def _report(self, t: float, is_over: bool = False) -> list[Event]:
        events: list[Event] = []
        if self._spoke_at is not None and (is_over or t - self._spoke_at >= PAUSE_S):
            events.append(Speech(self._spoke_at, False))
            self._spoke_at = None
        listed = [
            each
            for each in self._tracker.tracks
            if self._tracker.counts(each) and (each.id or self._is_confirmed)
        ]
        for track in listed:
            is_new = not track.id
            if is_new:
                self._tracker.name(track, t)
            if is_new or track.heard_at == t:
                self._add(track, is_new)
        for track, turn in list(self._turns.items()):
            has_paused = self._spoke_at is None or t - turn.end >= _DROWNED_S
            if has_paused or track not in listed or turn.end - turn.start >= LONGEST_S:
                events += self._utterance(track, self._turns.pop(track))
        if listed or self.talkers:
            self.talkers = tuple(self._talker(each, t) for each in sorted(listed, key=lambda each: each.id))
            events.append(Talkers(t, self.talkers))
        return events

    def _add(self, track: Track, is_new: bool) -> None:
        if track not in self._turns:
            start = max(track.heard_at - (_LEAD_S if is_new else STEP_S), self._began_at)
            self._turns[track] = _Turn(min(start, track.heard_at - STEP_S), track.heard_at, 2 * is_new)
        turn = self._turns[track]
        turn.end = track.heard_at
        turn.steps = turn.steps + 1
        turn.places.append((track.azimuth_deg, track.recent_strength, track.confidence))

    def _utterance(self, track: Track, turn: _Turn) -> list[Utterance]:
        if turn.steps < _FEWEST_STEPS or not self._is_confirmed:
            return []
        angles_deg, weights, confidences = np.transpose(turn.places)
        azimuth_deg = float(np.angle(weights @ np.exp(1j * np.radians(angles_deg)), deg=True))
        is_there = np.abs(wrapped(angles_deg - azimuth_deg)) <= TOLERANCE_DEG  # A walker is so only at times.
        confidence = min(weights @ (confidences * is_there) / weights.sum(), 1.0)
        published_deg = self._mounting.published(azimuth_deg)
        elevation_deg = self._elevations.at(azimuth_deg)
        return [
            Utterance(turn.start, turn.end, published_deg, float(confidence), None, elevation_deg, track.id)
        ]

    def _talker(self, track: Track, t: float) -> Talker:
        published_deg = self._mounting.published(track.azimuth_deg)
        elevation_deg = self._elevations.at(track.azimuth_deg)
        return Talker(
            track.id, published_deg, track.confidence, t - track.heard_at < _ACTIVE_S, elevation_deg
        )
