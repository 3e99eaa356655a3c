"""What Earward hears in the tuning homes, as fingerprints. Hearing takes far longer than tuning, so it is cached."""

import pickle
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.files import write_atomically
from earward.localizer import Localizer
from earward.pipeline import Reader
from earward.places.fingerprint import Fingerprint
from earward.places.frames import FrameStage
from earward.places.turns import LOOK_BACK_S, Heard, Turns
from earward.step import Gap, Step
from earward_train.homes.talk import Voices
from home_scenes import PLACES, TEACHING_S, Household, Recording, answer_to

_CACHE = Path("build/tuning-homes")
_STILL_SEED = 77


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


def _session(recording: Recording) -> Session:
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


def sessions_of(voices: Voices, number: int) -> dict[str, Session]:
    """Delete the cache when the fingerprint or the model changes."""
    path = _CACHE / f"{number}.pickle"
    if not path.exists():
        household = Household(voices, "train", number)
        recordings = {
            "takes": household.record(range(PLACES), 0.1, seconds=TEACHING_S),
            "everyday": household.record(household.everyday(180), 0.2),
            "20 cm": household.record(household.order(4, 8), 0.2),
            "10 cm": household.record(household.order(3, 10), 0.1),
            "noise": household.record(household.order(2, 4), 0.1, snr_db=10),
        }
        sessions = {name: _session(each) for name, each in recordings.items()}
        clips = [household.record([truth], 0.1, television_db=-10) for truth in household.order(2, 4)]
        sessions["television"] = Session([_session(each).said[0] for each in clips], [])
        household.rng = np.random.default_rng([_STILL_SEED, number])
        sessions["everyday, still"] = _session(household.record(household.everyday(80), 0.07))
        write_atomically(path, pickle.dumps(sessions))
    return pickle.loads(path.read_bytes())
