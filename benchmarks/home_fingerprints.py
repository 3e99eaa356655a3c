"""What Earward hears in the tuning homes, as fingerprints. Hearing takes far longer than tuning, so it is cached."""

import pickle
from pathlib import Path

import numpy as np

from earward.files import write_atomically
from earward_train.homes.hearing import Session, hear
from earward_train.homes.household import PLACES, Household
from earward_train.homes.talk import Voices
from home_scenes import TEACHING_S

_CACHE = Path("build/tuning-homes")
_STILL_SEED = 77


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
        sessions = {name: hear(each) for name, each in recordings.items()}
        clips = [household.record([truth], 0.1, television_db=-10) for truth in household.order(2, 4)]
        sessions["television"] = Session([hear(each).said[0] for each in clips], [])
        household.rng = np.random.default_rng([_STILL_SEED, number])
        sessions["everyday, still"] = hear(household.record(household.everyday(80), 0.07))
        write_atomically(path, pickle.dumps(sessions))
    return pickle.loads(path.read_bytes())
