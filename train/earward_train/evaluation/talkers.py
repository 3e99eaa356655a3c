"""Scoring the list of talkers against labels, of which any number may hold at once."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from earward.framing import STEP_S
from earward.hardware.array import wrapped
from earward.messages import Event, Talkers
from earward.model import Model
from earward.tools.datasets.dataset import Label
from earward_train.evaluation.evaluator import listener
from earward_train.evaluation.tracks import Track

# The terms of the score were set by hand.
FOUND_DEG = 15.0
# After a label starts and after it ends, its talker counts neither way for so long.
SETTLING_S = 1.5
_LINGERING_S = 3.0


@dataclass(frozen=True)
class TalkerScores:
    """Counts of talkers at steps. They add up."""

    found: int = 0
    missed: int = 0
    false: int = 0
    error_deg: float = 0.0  # summed over those that were found

    def __add__(self, other: "TalkerScores") -> "TalkerScores":
        return TalkerScores(*(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def figures(self) -> dict[str, float | None]:
        return {
            "f1": 2 * self.found / max(2 * self.found + self.missed + self.false, 1),
            "precision": self.found / max(self.found + self.false, 1),
            "recall": self.found / max(self.found + self.missed, 1),
            "mae_deg": self.error_deg / self.found if self.found else None,
        }

    @property
    def f1(self) -> float:
        return self.figures["f1"] or 0.0


def listed_deg(events: Iterable[Event]) -> dict[int, list[float]]:
    """By the step at which they were listed."""
    return {
        round(each.t / STEP_S): [talker.azimuth_deg for talker in each.talkers]
        for each in reversed(list(events))
        if isinstance(each, Talkers)
    }


def score_talkers(listed: dict[int, list[float]], labels: Sequence[Label], seconds: float) -> TalkerScores:
    """At each step that some label covers, every listed talker may stand for one that is within `FOUND_DEG`."""
    spans = [(label.start_s or 0, label.end_s or seconds, label.azimuth_deg) for label in labels]
    found = 0
    missed = 0
    false = 0
    error_deg = 0.0
    for step in range(1, int(seconds / STEP_S) + 1):
        t = step * STEP_S
        listed_now = listed.get(step, [])
        if not (due := {angle for start_s, end_s, angle in spans if start_s + SETTLING_S <= t <= end_s}):
            continue
        excused = {angle for start_s, end_s, angle in spans if start_s <= t <= end_s + _LINGERING_S} - due
        apart_deg = np.abs(wrapped(np.subtract.outer([*due, *excused], listed_now)))
        costs = (apart_deg - 100) * (apart_deg <= FOUND_DEG)
        costs[: len(due)] *= 10
        matches = [match for match in zip(*linear_sum_assignment(costs), strict=True) if costs[match]]
        hits = [apart_deg[match] for match in matches if match[0] < len(due)]
        found = found + len(hits)
        missed = missed + len(due) - len(hits)
        false = false + len(listed_now) - len(matches)
        error_deg += float(sum(hits))
    return TalkerScores(found, missed, false, error_deg)


def score_model(model: Model, tracks: Iterable[Track], ceiling: int) -> TalkerScores:
    """With the defaults of `listen`, afresh for each recording."""
    scores = TalkerScores()
    for track in tracks:
        localizer = listener(model, talkers=ceiling)
        events = [event for block in track.blocks() for event in localizer.events(block)]
        scores += score_talkers(listed_deg(events), track.labels, track.seconds)
    return scores
