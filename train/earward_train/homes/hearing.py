"""What `listen` hears in a household's recording, as fingerprints."""

from typing import NamedTuple

from earward.localizer import Localizer
from earward.pipeline import Reader
from earward.places.fingerprint import Fingerprint
from earward.places.frames import FrameStage
from earward.places.turns import LOOK_BACK_S, Heard, Turns
from earward.step import Gap, Step
from earward_train.homes.household import Recording, answer_to


class Said(NamedTuple):
    truth: int
    whole: Fingerprint | None  # None if the turn was missed
    early: Fingerprint | None


class Session(NamedTuple):
    said: list[Said]
    utterances: list[Fingerprint]  # all that were heard, in their order


class _Collector(Reader):
    def __init__(self, turns: Turns) -> None:
        self._turns = turns
        self.heard: list[tuple[float, Heard]] = []

    def read(self, step: Step) -> tuple[()]:
        self.heard += [(step.t, each) for each in self._turns.hear(step, LOOK_BACK_S)]
        return ()

    def flush(self, gap: Gap) -> tuple[()]:
        self.heard += [(gap.t, each) for each in self._turns.ended(gap.events, gap.t)]
        return ()


def hear(recording: Recording) -> Session:
    localizer = Localizer()
    frames = FrameStage(localizer.array)
    collector = _Collector(Turns(frames, localizer.mounting))
    localizer.pipeline.add(frames)
    localizer.pipeline.readers.append(collector)
    localizer.events(recording.samples)
    localizer.flush()
    wholes = {each.utterance: each.fingerprint for _, each in collector.heard if each.utterance}
    said = []
    for turn, truth in zip(recording.turns, recording.truths, strict=True):
        utterance = answer_to(turn, list(wholes))
        looks = [
            each.fingerprint
            for t, each in collector.heard
            if not each.utterance and turn.start_s + 0.5 < t <= turn.end_s
        ]
        said.append(Said(truth, wholes[utterance] if utterance else None, looks[0] if looks else None))
    return Session(said, list(wholes.values()))
