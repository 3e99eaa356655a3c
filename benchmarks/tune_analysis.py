"""Chooses `DiarizationSettings` on the validation meetings, by trying each one higher and lower in turn."""

from collections import defaultdict
from dataclasses import asdict, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from diarization_error import COLLAR_S
from earward.inference.classifier import Model
from earward.localizer import Localizer
from earward.tools.analysis.activity import Activity, Span
from earward.tools.analysis.seats import SeatFinder
from earward.tools.analysis.segments import Segmenter
from earward.tools.analysis.settings import DiarizationSettings
from earward.tracking.stages import MAX_TALKERS
from earward_train.homes.meeting import Said
from meeting_scenes import Meeting, Meetings
from scoreboard import parser

# These are choices, not measurements.
_FRAMES_A_SECOND = 50
_WRONG_COUNT = 1.0  # costs as much as so many points of one case's mean error
_NO_COLLAR_WEIGHT = 0.3
_SHORT_CASE_WEIGHT = 0.3  # Scenes of 10 s count every pause as talk, so their error cannot fall far.
_FACTORS = (0.75, 1.3)
_LEAST_GAIN = 0.3  # for a setting to be moved
_ROUNDS = 2


class Heard(NamedTuple):
    case: str
    said: list[Said]
    segmenter: Segmenter


def heard(case: str, meeting: Meeting) -> Heard:
    model = Model(array=meeting.array)
    localizer = Localizer(model, talkers=MAX_TALKERS, adapt=False)
    segmenter = Segmenter.added_to(localizer, model)
    localizer.events(meeting.samples)
    localizer.flush()
    return Heard(case, meeting.said, segmenter)


def _frame(t: float) -> int:
    return max(round(t * _FRAMES_A_SECOND), 0)


def _quick_error(said: list[Said], spans: list[Span], collar_s: float) -> float:
    """As `diarization_error`, but on frames, since that would take most of the time."""
    frames = _frame(max(each.turn.end_s for each in said) + 1)
    true = np.zeros((1 + max(each.talker for each in said), frames), np.float32)
    found = np.zeros((1 + max((each.seat for each in spans), default=0), frames), np.float32)
    is_scored = np.ones(frames, bool)
    for talker, turn in said:
        true[talker, _frame(turn.start_s) : _frame(turn.end_s)] = 1
        for edge_s in turn:
            is_scored[_frame(edge_s - collar_s) : _frame(edge_s + collar_s)] = False
    for span in spans:
        found[span.seat, _frame(span.start_s) : _frame(span.end_s)] = 1
    true = true[:, is_scored]
    found = found[:, is_scored]
    shared = true @ found.T
    right = shared[linear_sum_assignment(shared, maximize=True)].sum()
    return float(100 * (np.maximum(true.sum(axis=0), found.sum(axis=0)).sum() - right) / true.sum())


def cost(meetings: list[Heard], settings: DiarizationSettings) -> float:
    errors = defaultdict(list)
    wrong_counts = 0
    for case, said, segmenter in meetings:
        seats = SeatFinder(segmenter.log.grid, settings).find(segmenter.segments)
        spans = Activity(segmenter.log, seats, settings).spans() if seats else []
        error = _quick_error(said, spans, COLLAR_S) + _NO_COLLAR_WEIGHT * _quick_error(said, spans, 0)
        errors[case].append(error * (1 if said[0].turn.start_s else _SHORT_CASE_WEIGHT))
        wrong_counts += len({each.seat for each in spans}) != len({each.talker for each in said})
    return float(sum(map(np.mean, errors.values())) + _WRONG_COUNT * wrong_counts)


def search(meetings: list[Heard]) -> DiarizationSettings:
    best = DiarizationSettings()
    least = cost(meetings, best)
    print(f"as they are: {least:.1f}")
    for name in _ROUNDS * [each for each in asdict(best) if each != "lag_s"]:
        for factor in _FACTORS:
            tried = replace(best, **{name: float(f"{factor * getattr(best, name):.2g}")})
            if (found := cost(meetings, tried)) < least - _LEAST_GAIN:
                best = tried
                least = found
                print(f"{name} = {getattr(best, name)}: {least:.1f}", flush=True)
                break
    return best


if __name__ == "__main__":
    cases = Meetings(parser(__doc__).parse_args().data, "train").cases()
    print(search([heard(case, meeting) for case, make in cases.items() for meeting in make()]))
