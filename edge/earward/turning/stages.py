"""The stages for a heading: one before the tracker, which brings the evidence up to date, and one after it."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from earward.framing import HOP_SAMPLES, RATE_HZ, STEP_S, VOTES, WINDOW_S, WINDOW_STEPS
from earward.hardware.array import wrapped
from earward.hardware.mounting import Mounting
from earward.hardware.rotation import Rotation, unfolded
from earward.inference.posterior import AngleGrid
from earward.messages import Estimate, Event, Talker, Talkers, Utterance
from earward.pipeline import Slot, Stage
from earward.step import Gap, Orientation, Step, Window
from earward.turning.headings import Headings
from earward.turning.sides import Sides

# How long before a step's end the middle of each of its votes lies, the oldest first.
_VOTE_AGES_S = (STEP_S * (np.arange(VOTES, 0, -1) - 0.5) / VOTES + HOP_SAMPLES / 2 / RATE_HZ).tolist()
# Set by hand, and tried on the scenes of `benchmarks/turning.py --split train`.
_STILL_DEG = 1.0  # A window in which the array turns less is left as it is.
_SMEARED_DEG = 20.0  # If it turns so far, the votes alone give the direction.
_VOTE_EXPONENT = 0.7
_SLACK = 0.3  # of a turn, for a heading that is a little early or late
_LINE_SLACK = 2.0  # A talker on the other side of a line moves the other way.

_Directed = TypeVar("_Directed", Estimate, Utterance, Talker)


class _Vote(NamedTuple):
    t: float
    logits: np.ndarray


def _normalised(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(np.maximum(logits - logits.max(), -30))
    return odds / odds.sum()


class HeadingStage(Stage):
    """Each part of a window was heard under the heading of its own moment. It turns them all to that of the step."""

    slot = Slot.TRUST

    def __init__(self, grid: AngleGrid, mounting: Mounting) -> None:
        self.headings = Headings()
        self._angles_deg = grid.angles_deg
        self._mounting = mounting
        self._sides = None if grid.is_circle else Sides(grid)
        self._votes: deque[_Vote] = deque(maxlen=WINDOW_STEPS * VOTES)
        self._last_deg: float | None = None
        self._last_sides: np.ndarray | None = None
        self.is_stale = False

    def _heading_deg(self, t: float, otherwise: float) -> float:
        """In the model's sense of rotation."""
        heading_deg = self.headings.at(t)
        return otherwise if heading_deg is None else self._mounting.sense * heading_deg

    def process(self, step: Step) -> None:
        self.headings.forget_before(step.t)
        heading_deg = self.headings.at(step.t)
        self.is_stale = self.headings.is_stale(step.t)
        if heading_deg is None:
            self._last_deg = None
            return
        now_deg = self._mounting.sense * heading_deg
        window = step.tracked
        if window and self._sides:
            self._hear_sides(self._sides, window, step.t, now_deg)
        sides = self._sides.at(now_deg) if self._sides else None
        step.orientation = Orientation(heading_deg, sides)
        turn_deg = 0.0 if self._last_deg is None else now_deg - self._last_deg
        slack_deg = abs(turn_deg) * (_LINE_SLACK if self._sides else _SLACK)
        sides_before = sides if self._last_sides is None else self._last_sides
        step.rotation = Rotation(turn_deg, slack_deg, sides_before, sides)
        self._last_deg = now_deg
        self._last_sides = sides
        if window:
            step.wanted = self._aligned(window, step, now_deg, sides)

    def flush(self, gap: Gap) -> None:
        self._votes.clear()
        self.headings.forget_before(gap.t)

    def _hear_sides(self, sides: Sides, window: Window, t: float, now_deg: float) -> None:
        if window.votes is None:
            sides.hear(window.probabilities, self._heading_deg(t - WINDOW_S / 2, now_deg), t)
        else:
            sides.hear(_normalised(window.votes.sum(axis=0)), self._heading_deg(t - STEP_S / 2, now_deg), t)

    def _aligned(self, window: Window, step: Step, now_deg: float, sides: np.ndarray | None) -> Window:
        def carried(values: np.ndarray, t: float) -> np.ndarray:
            rotation = Rotation(now_deg - self._heading_deg(t, now_deg), sides_after=sides)
            return rotation.carried(values, self._angles_deg)

        if window.votes is not None:
            self._votes.extend(map(_Vote, np.subtract(step.t, _VOTE_AGES_S).tolist(), window.votes))
        moments = (step.t - WINDOW_S, step.t - WINDOW_S / 2, step.t)
        swept_deg = float(np.ptp([self._heading_deg(each, now_deg) for each in moments]))
        if swept_deg < _STILL_DEG:
            return window
        step.is_turning = True
        logits = np.log(carried(window.probabilities, moments[1]) + np.float32(1e-9))
        votes = None
        if window.votes is not None:
            recent = np.array([carried(each.logits, each.t) for each in self._votes if each.t > moments[0]])
            votes = recent[-VOTES:]
            share = min(swept_deg / _SMEARED_DEG, 1)
            logits = (1 - share) * logits + share * _VOTE_EXPONENT * recent.sum(axis=0)
        elevations_deg = None if window.elevations_deg is None else carried(window.elevations_deg, moments[1])
        return window._replace(probabilities=_normalised(logits), votes=votes, elevations_deg=elevations_deg)


class BearingStage(Stage):
    """Puts a bearing beside each azimuth."""

    slot = Slot.TRACK

    def __init__(self, mounting: Mounting) -> None:
        self._mounting = mounting
        self._orientation: Orientation | None = None

    def process(self, step: Step) -> None:
        self._orientation = step.orientation
        step.events = list(map(self._with_bearings, step.events))

    def flush(self, gap: Gap) -> None:
        gap.events = list(map(self._with_bearings, gap.events))

    def _with_bearings(self, event: Event) -> Event:
        if isinstance(event, Talkers):
            return replace(event, talkers=tuple(map(self._with_bearing, event.talkers)))
        if isinstance(event, Estimate):
            return self._with_bearing(event)
        return self._with_bearing(event) if isinstance(event, Utterance) else event

    def _with_bearing(self, message: _Directed) -> _Directed:
        if self._orientation is None:
            return message
        heading_deg, sides = self._orientation
        azimuth_deg = message.azimuth_deg
        if sides is not None:
            whole_deg = unfolded(self._mounting.in_model_frame(azimuth_deg), sides)
            azimuth_deg = self._mounting.published(float(whole_deg))
        return replace(message, bearing_deg=float(wrapped(azimuth_deg + heading_deg)))
