"""The stages that track: from windows to events, and the lowering of their confidence where there is doubt."""

from collections import deque
from dataclasses import replace
from functools import lru_cache
from typing import Protocol

from earward.hardware.array import Array
from earward.hardware.rotation import Rotation
from earward.messages import Estimate, Event, Talker, Talkers, Utterance
from earward.pipeline import Slot, Stage
from earward.step import Gap, Step, Trust, Window

MAX_TALKERS = 4

# These are choices, not measurements.
_DOUBTED = 0.4  # of the confidence, so that no doubted line reaches one half
_DOUBTED_SHARE = 0.25  # of its windows, that cast doubt on an utterance
_HALF_BLIND = 0.5  # of the confidence, where one of two sides that sound alike had to be given up
_KEPT_WINDOWS = 400  # more than the longest utterance has


class EventTracker(Protocol):
    """Turns windows into events: `OneTalker` or `SeveralTalkers`."""

    talkers: tuple[Talker, ...]

    def turn(self, rotation: Rotation) -> None: ...

    def hear(self, window: Window, t: float) -> list[Event]: ...

    def wait(self, t: float) -> list[Event]: ...

    def finish(self, t: float) -> list[Event]: ...


class TrackStage(Stage):
    slot = Slot.TRACK

    def __init__(self, event_tracker: EventTracker) -> None:
        self._event_tracker = event_tracker

    def process(self, step: Step) -> None:
        if step.rotation:
            self._event_tracker.turn(step.rotation)
        window = step.tracked
        step.events += (
            self._event_tracker.hear(window, step.t) if window else self._event_tracker.wait(step.t)
        )
        step.talkers = self._event_tracker.talkers

    def flush(self, gap: Gap) -> None:
        gap.events += self._event_tracker.finish(gap.t)


class ConfidenceStage(Stage):
    """Lowers the confidence of the events while the checks doubt the audio."""

    slot = Slot.TRACK

    def __init__(self, array: Array) -> None:
        self._array = array
        self._trusts: deque[tuple[float, Trust]] = deque(maxlen=_KEPT_WINDOWS)  # with the end of each window

    def process(self, step: Step) -> None:
        if step.wanted and step.trust is not Trust.FAULTY:
            self._trusts.append((step.t, step.trust))
        if step.left_out and _is_half_blind(self._array, step.left_out):
            step.events = [_less_sure(each, _HALF_BLIND) for each in step.events]
        step.events = self._with_doubts(step.events)

    def flush(self, gap: Gap) -> None:
        gap.events = self._with_doubts(gap.events)

    def _with_doubts(self, events: list[Event]) -> list[Event]:
        return [_less_sure(each, _DOUBTED) if self._is_doubted(each) else each for each in events]

    def _is_doubted(self, event: Event) -> bool:
        if isinstance(event, Utterance):  # A fault that shows only later reaches back to it.
            trusts = [trust for t, trust in self._trusts if t >= event.start]
            return trusts.count(Trust.FULL) < (1 - _DOUBTED_SHARE) * len(trusts)
        return bool(self._trusts) and self._trusts[-1][1] is not Trust.FULL


@lru_cache(16)
def _is_half_blind(array: Array, left_out: frozenset[int]) -> bool:
    return array.blind_side(left_out) is not None


def _less_sure(event: Event, share: float) -> Event:
    if isinstance(event, Talkers):
        talkers = tuple(replace(each, confidence=share * each.confidence) for each in event.talkers)
        return replace(event, talkers=talkers)
    if isinstance(event, Estimate | Utterance):
        return replace(event, confidence=share * event.confidence)
    return event
