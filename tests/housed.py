"""Talk around microphones on a ball, or bare ones, in a simulated room."""

from dataclasses import replace
from functools import cache

import numpy as np

from earward_train.demo_speech import TEST_SPEECH
from earward_train.simulation import LIVING_ROOM, Noise, SimulatedVenue, Speech, render

SPACING_MM = 70
SPHERE_GROWTH = 1.29  # Woodworth's law gives 1.285 at 90 degrees, and the bass is later still.
ANGLES_DEG = (50, -25, 10, -60, 35, -45, 70, -10)
TURN_S = 3.84  # 40 steps


@cache
def conversation(sphere=True):
    """31 s: a turn from each of ANGLES_DEG."""
    venue = SimulatedVenue(replace(LIVING_ROOM, spacing_m=SPACING_MM / 1000, sphere=sphere, rt60_s=0.3))
    rng = np.random.default_rng(0)
    clips = Speech.load(TEST_SPEECH).clips(rng, TURN_S)
    return np.concatenate(
        [render(next(clips), venue.at(angle)[0], venue, Noise(), rng) for angle in ANGLES_DEG]
    )


def errors_deg(estimates):
    """Of the estimates whose window lies within one turn, over any number of conversations."""
    turns = [(*divmod(each.t - 0.01, TURN_S), each.azimuth_deg) for each in estimates]
    return np.abs(
        [found - ANGLES_DEG[int(turn) % len(ANGLES_DEG)] for turn, into_s, found in turns if into_s > 0.4]
    )
