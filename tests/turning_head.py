"""A head that turns while people talk, in the simulated living room."""

from functools import cache

import numpy as np

from earward import Talkers
from earward.hardware.array import Array, wrapped
from earward_train.demo_speech import TEST_SPEECH
from earward_train.homes.head import Soundscape, Speaker
from earward_train.homes.talk import Voices

RING = Array.ring(6, 0.0926)
PAIR = Array.pair(0.059)
BEARING_DEG = 30
TIMES_S = np.arange(6 * 16000) / 16000


@cache
def soundscape(array):
    rng = np.random.default_rng(1)
    dry = np.pad(Voices(TEST_SPEECH).sentence(rng, 5.5), (8000, 0))
    return Soundscape(array, [Speaker(BEARING_DEG, dry)], rng)


def swing_deg(t):
    """Still for 1.5 s, and then 120 degrees a second between -30 and +90."""
    return np.abs((120 * np.maximum(t - 1.5, 0) - 60) % 240 - 120) - 30


def off_deg(messages, bearing_deg=BEARING_DEG):
    assert len(messages) >= 3
    return np.abs(wrapped([each.bearing_deg - bearing_deg for each in messages])).mean()


def ids(events):
    return {talker.id for each in events if isinstance(each, Talkers) for talker in each.talkers}
