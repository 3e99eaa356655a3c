"""The diarization error rate, by pyannote.metrics, with overlaps scored."""

from collections.abc import Sequence
from typing import NamedTuple

from pyannote.core import Annotation, Segment, Timeline
from pyannote.metrics.diarization import DiarizationErrorRate

from earward_train.homes.meeting import Said

COLLAR_S = 0.25  # on either side of each true edge, as NIST has it

Turns = Sequence[tuple[object, float, float]]  # talker, start and end


class Error(NamedTuple):
    """In percent of the true talk."""

    missed: float
    false: float
    confused: float

    @property
    def total(self) -> float:
        return self.missed + self.false + self.confused


def _annotation(turns: Turns) -> Annotation:
    annotation = Annotation()
    for track, (talker, start_s, end_s) in enumerate(turns):
        annotation[Segment(start_s, end_s), track] = talker
    return annotation.support()


def diarization_error(said: list[Said], found: Turns, collar_s: float = COLLAR_S) -> Error:
    truth = _annotation([(talker, *turn) for talker, turn in said])
    whole = Timeline([Segment(0, max(each.turn.end_s for each in said) + 1)])
    # pyannote's collar is the whole width.
    parts = DiarizationErrorRate(collar=2 * collar_s).compute_components(truth, _annotation(found), uem=whole)
    return Error(
        *(100 * parts[name] / parts["total"] for name in ("missed detection", "false alarm", "confusion"))
    )
