"""Follows each talker's turn through the finished steps, and fingerprints it: every second or so, and at its end."""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.messages import Event, Utterance
from earward.places.fingerprint import Fingerprint, nearness
from earward.places.frames import FRAME_S, KEPT_S, Frame, FrameStage
from earward.step import Step, Verdict

# These are choices, not measurements.
_FIRST_LOOK_S = 0.85  # into a turn
_LOOK_EVERY_S = 1.1
# A look for a name takes in only so much, since a television joins all that is said near its direction into one turn.
LOOK_BACK_S = 2.5
_SHARED_WEIGHT = 0.1  # of a frame in which others talk too
_CLEAN_SHARE = 0.8  # of a turn's steps, in which it must be alone to be learned from
_ONLY_TALKER = 1  # the id of the talker, where only one is followed
# Set by hand, on the tuning homes with a television: a frame counts in full from this share of the loudest's magnitude.
_LOUD = 0.7


class Heard(NamedTuple):
    """The latest part of a turn, or a whole one."""

    talker: int
    fingerprint: Fingerprint
    others_deg: list[float]  # in the model's frame, of those who talked too
    is_clean: bool  # Nobody else talked, and no known loudspeaker played.
    has_interferer: bool  # Something ignored was sounding.
    utterance: Utterance | None  # once it is over


class _Activity(NamedTuple):
    """Of one step."""

    t: float
    azimuths_deg: dict[int, float]  # by talker, of those who were active
    peak: float
    has_playback: bool
    has_interferer: bool


@dataclass
class _Turn:
    start: float
    next_look_t: float
    is_confirmed: bool = False  # to be speech


class Turns:
    def __init__(self, frames: FrameStage, mounting: Mounting) -> None:
        self._frames = frames
        self._mounting = mounting
        self._turns: dict[int, _Turn] = {}
        self._activities: deque[_Activity] = deque(maxlen=round(KEPT_S / STEP_S))

    def hear(self, step: Step, look_back_s: float) -> list[Heard]:
        """The utterances that end with this step, and then the turns that are due for a look. 0 takes no looks."""
        if not (step.talkers or step.events or self._turns):
            return []
        active = {each.id: each.azimuth_deg for each in step.talkers if each.active}
        if active:
            peak = max(step.peaks[: step.microphone_count], default=0.0)
            self._activities.append(_Activity(step.t, active, peak, step.has_playback, step.has_interferer))
        found = self.ended(step.events, step.t)
        for gone in self._turns.keys() - {each.id for each in step.talkers}:
            del self._turns[gone]
        for talker in active:
            if talker not in self._turns:
                start = _start_of_new_turn(step)
                self._turns[talker] = _Turn(start, start + _FIRST_LOOK_S)
            turn = self._turns[talker]
            turn.is_confirmed |= step.tracked is not None and step.tracked.verdict is not Verdict.LIKELY
            if look_back_s and turn.is_confirmed and step.t >= turn.next_look_t:
                turn.next_look_t = step.t + _LOOK_EVERY_S
                found += self._heard(talker, max(turn.start, step.t - look_back_s), step.t, step.t)
        return found

    def ended(self, events: list[Event], t: float) -> list[Heard]:
        """The utterances among the events at `t`, but for those that left no frame."""
        found = []
        for utterance in events:
            if isinstance(utterance, Utterance):
                talker = _ONLY_TALKER if utterance.talker is None else utterance.talker
                self._turns.pop(talker, None)
                found += self._heard(talker, max(utterance.start, t - KEPT_S), utterance.end, t, utterance)
        return found

    def is_in_a_turn(self, talker: int) -> bool:
        return talker in self._turns

    def clear(self) -> None:
        """At a gap."""
        self._turns.clear()
        self._activities.clear()

    def _heard(
        self, talker: int, start: float, end: float, t: float, whole: Utterance | None = None
    ) -> list[Heard]:
        frames = self._frames.between(start, min(end + STEP_S, t))
        recent = [each for each in self._activities if each.t > start - FRAME_S]
        own = [each for each in recent if start < each.t <= end and talker in each.azimuths_deg]
        if not (frames and own):
            return []
        shared_t = [each.t for each in recent if each.azimuths_deg.keys() != {talker}]
        weighted = frame_weights(frames, shared_t) @ np.array([each.moments.ravel() for each in frames])
        fingerprint = Fingerprint(
            self._frames.fingerprinter.vector(weighted.reshape(frames[0].moments.shape)),
            self._mounting.in_model_frame(_loudest_direction_deg(talker, own)),
            end - start,
        )
        is_clean = _is_alone(own) and not _talks_through(talker, recent, start, end)
        has_interferer = any(each.has_interferer for each in own)
        latest_deg = {other: each.azimuths_deg[other] for each in recent for other in each.azimuths_deg}
        others_deg = [
            self._mounting.in_model_frame(latest_deg[each]) for each in latest_deg.keys() - {talker}
        ]
        return [Heard(talker, fingerprint, others_deg, is_clean, has_interferer, whole)]


def _start_of_new_turn(step: Step) -> float:
    """Where only one is followed, an utterance that ends amid speech was cut off by the next talker."""
    cut_off = [each.end for each in step.events if isinstance(each, Utterance) and each.talker is None]
    return max(cut_off, default=step.t - STEP_S)


def _is_alone(own: list[_Activity]) -> bool:
    alone = [
        each for each in own if len(each.azimuths_deg) == 1 and not (each.has_playback or each.has_interferer)
    ]
    return len(alone) >= _CLEAN_SHARE * len(own)


def _talks_through(talker: int, recent: list[_Activity], start: float, end: float) -> bool:
    """Whether someone else was heard at both ends of a turn. In between they may only have been drowned."""
    before = {other for each in recent if each.t < start + FRAME_S for other in each.azimuths_deg}
    after = {other for each in recent if each.t > end - FRAME_S for other in each.azimuths_deg}
    return bool(before & after - {talker})


def frame_weights(frames: list[Frame], shared_t: list[float]) -> np.ndarray:
    """Quiet frames count less, since they hold more of the background. So do those with other talkers in them."""
    magnitudes = np.array([each.moments[0].sum() for each in frames])
    weights = np.minimum(magnitudes / (_LOUD * magnitudes.max() + 1e-20), 1)
    if shared_t:
        middles_t = np.array([each.t for each in frames]) - FRAME_S / 2
        weights[(np.abs(middles_t[:, None] + STEP_S - shared_t) < FRAME_S / 2).any(axis=1)] *= _SHARED_WEIGHT
    return weights


def _loudest_direction_deg(talker: int, own: list[_Activity]) -> float:
    """The tracker may spend most of a turn on a quiet television, which the fingerprint hardly hears."""
    azimuths_deg = np.array([each.azimuths_deg[talker] for each in own])
    powers = np.array([each.peak for each in own]) ** 2
    return float(azimuths_deg[(nearness(azimuths_deg[:, None], azimuths_deg) @ powers).argmax()])
