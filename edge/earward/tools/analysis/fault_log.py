"""What was wrong with the channels during a recording, and whether it leaves any direction to go by."""

import logging
from collections import Counter

from earward.audio.sources import Source
from earward.checks.faults import (
    REFERENCE_CURE,
    REFERENCE_IS_A_MICROPHONE,
    Fault,
    Kind,
    firmware_cure,
    is_natural,
)
from earward.errors import AudioError
from earward.localizer import Localizer
from earward.pipeline import Reader
from earward.step import Step, Trust
from earward.tools.analysis.result import clock

log = logging.getLogger(__name__)

# These are choices, not measurements.
_LOOK_EVERY_STEPS = 5
_LEAST_TRUSTED_SHARE = 0.5  # of the speech, for a fault to be only a warning
_NOTABLE_SHARE = 0.1
_HARMLESS = (Kind.CLIPPED, Kind.QUIET)  # to the direction
_DOCTOR = "Run `earward doctor` on it for the cure."
_CURES = {
    Kind.IDENTICAL: "Give a recording in which each microphone has a channel of its own.",
    Kind.DEAD: "Check that microphone and its gain or, if there are more channels, choose others with --pair.",
    Kind.INVERTED: "Invert one of them in an audio editor.",
}


class FaultLog(Reader):
    def __init__(self, source: Source, localizer: Localizer) -> None:
        self._source = source
        self._localizer = localizer
        self._steps = 0
        self._speech_steps = Counter[Trust]()
        self._looks = Counter[str]()  # at which each fault was there
        self._seen: dict[str, tuple[Fault, float, float]] = {}  # with the first and the last time

    def read(self, step: Step) -> tuple[()]:
        if step.speech:
            self._speech_steps[step.trust] += 1
        self._steps += 1
        if self._steps % _LOOK_EVERY_STEPS == 0:
            self._look(step.t)
        return ()

    def _look(self, t: float) -> None:
        for fault in self._localizer.faults:
            if not is_natural(fault, self._source.board):
                name = str(fault)
                self._looks[name] += 1
                self._seen[name] = (fault, self._seen[name][1] if name in self._seen else t, t)

    def _share_of_speech(self, *trusts: Trust) -> float:
        return sum(self._speech_steps[each] for each in trusts) / max(self._speech_steps.total(), 1)

    def _cure(self, fault: Fault) -> str:
        cause = firmware_cure(fault, self._source.board) or fault.cause
        return f"{cause} {_CURES.get(fault.kind, '')}".strip() or _DOCTOR

    def report(self) -> None:
        """At the end. It raises if the recording holds no directions, and else warns of each fault."""
        self._look(self._localizer.t)
        name = self._source.name
        faults = [self._seen[each] for each, _ in self._looks.most_common()]
        harmful = [fault for fault, _, _ in faults if not (fault.left_out or fault.kind in _HARMLESS)]
        if harmful and self._share_of_speech(Trust.FULL) < _LEAST_TRUSTED_SHARE:
            raise AudioError(f"{name} cannot tell talkers apart: {harmful[0]}. {self._cure(harmful[0])}")
        for fault, first_s, last_s in faults:
            when = f"from {clock(first_s)} to {clock(last_s)}"
            log.warning("In %s, %s, %s. %s", name, fault, when, self._cure(fault))
        withheld = self._share_of_speech(Trust.FAULTY, Trust.IMPOSSIBLE)
        if withheld > _NOTABLE_SHARE:
            cause = "its channels were in doubt, or its delays too long for the microphones"
            log.warning(
                "%.0f %% of the speech in %s is left out: %s. %s", 100 * withheld, name, cause, _DOCTOR
            )
        if self._localizer.bad_samples:
            log.warning("%s holds samples that are not numbers. They count as silence.", name)
        if self._localizer.is_reference_a_microphone:
            log.warning("In %s, %s. %s", name, REFERENCE_IS_A_MICROPHONE, REFERENCE_CURE)
