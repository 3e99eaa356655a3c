"""Meetings: seated people who take turns, unevenly, and at times talk over each other."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward_train.homes.home import Home, Seat, turned
from earward_train.homes.room import Room
from earward_train.homes.talk import Turn, Voices

# These are choices, not measurements.
SHIFT_M = 0.05  # of a seated person's head from turn to turn, rms along each axis
_TABLE_M = 0.78
_MOUTH_HEIGHTS_M = (1.1, 1.3)
_DISTANCES_M = (0.8, 1.6)
_NEIGHBOURS_M = 0.65  # the least between two mouths
_FRONT_DEG = 70.0  # People sit before a pair, within so much to either side.
_TURN_S = (1.0, 8.0)  # drawn evenly in the logarithm
_PAUSE_S = (0.15, 1.2)
_OVERLAP_S = (0.2, 1.2)
_OVERLAP_SHARE = 0.25  # of the turns
_LOUDNESS_DB = 2.0  # between people, rms
_GAIN_DB = 0.7  # between microphones of one type, rms
_ATTEMPTS = 100

# From a talker's number and their dry speech to what the microphones hear, `(frames, microphones)`.
Acoustics = Callable[[int, np.ndarray], np.ndarray]


class Said(NamedTuple):
    talker: int  # from 0
    turn: Turn


def meeting_room(rng: np.random.Generator, array: Array, people: int) -> tuple[Home, list[Seat]]:
    """The microphones lie on a table, and the people face them."""
    while True:
        size_m = rng.uniform((4.5, 4, 2.5), (9, 7, 3.2))
        centre_m = np.array([*rng.uniform(1.9, size_m[:2] - 1.9), _TABLE_M])
        frame = turned(rng.uniform(0, 2 * np.pi))
        microphones_m = centre_m + array.positions_m @ frame
        room = Room(
            size_m, rng.uniform(0.25, 0.65), microphones_m, rng.uniform(0.02, 0.1), int(rng.integers(2**31))
        )
        gains = 10 ** (rng.normal(0, _GAIN_DB, len(array)) / 20)
        home = Home(room, array, frame, gains, np.full(len(array), rng.uniform(30, 100)))
        seats: list[Seat] = []
        for _ in range(_ATTEMPTS):
            seat = _random_seat(rng, home)
            if all(np.linalg.norm(seat.mouth_m - each.mouth_m) >= _NEIGHBOURS_M for each in seats):
                seats.append(seat)
            if len(seats) == people:
                return home, seats


def _random_seat(rng: np.random.Generator, home: Home) -> Seat:
    azimuth = np.radians(rng.uniform(-1, 1) * (_FRONT_DEG if home.array.is_line else 180))
    outward = np.array([np.sin(azimuth), np.cos(azimuth), 0]) @ home.frame
    mouth_m = home.room.centre_m + rng.uniform(*_DISTANCES_M) * outward
    mouth_m[2] = rng.uniform(*_MOUTH_HEIGHTS_M)
    return Seat(mouth_m, float(np.arctan2(-outward[1], -outward[0])))


def seated(
    rng: np.random.Generator, home: Home, seats: Sequence[Seat], shift_m: float = SHIFT_M
) -> Acoustics:
    """Each turn has a posture of its own."""
    return lambda talker, dry: home.say(rng, home.displaced(rng, seats[talker], shift_m), dry)


def random_turns(rng: np.random.Generator, people: int, seconds: float) -> list[Said]:
    """Some talk three times as often as others, and everybody has a turn before anybody has a second."""
    eagerness = rng.uniform(1, 3, people)
    said: list[Said] = []
    end_s = 0.5
    while True:
        odds = eagerness * [not said or people == 1 or each != said[-1].talker for each in range(people)]
        talker = len(said) if len(said) < people else int(rng.choice(people, p=odds / odds.sum()))
        start_s = end_s + rng.uniform(*_PAUSE_S)
        length_s = float(np.exp(rng.uniform(*np.log(_TURN_S))))
        if said and people > 1 and rng.random() < _OVERLAP_SHARE:
            last = said[-1].turn
            start_s = end_s - min(rng.uniform(*_OVERLAP_S), length_s / 2, (last.end_s - last.start_s) / 2)
        end_s = start_s + length_s
        if end_s > seconds - 1:
            return said
        said.append(Said(talker, Turn(start_s, end_s)))


def talk(
    rng: np.random.Generator, voices: Voices, acoustics: Acoustics, said: Sequence[Said], seconds: float
) -> np.ndarray:
    """`(frames, microphones)`, without noise. Each person keeps one voice and one loudness."""
    people = 1 + max(each.talker for each in said)
    speakers = np.resize(rng.permutation(len(voices)), people)
    gains = 10 ** (rng.normal(0, _LOUDNESS_DB, people) / 20)
    samples = None
    for talker, (start_s, end_s) in said:
        sound = acoustics(talker, voices.sentence(rng, end_s - start_s, speakers[talker])) * gains[talker]
        if samples is None:
            samples = np.zeros((round(seconds * RATE_HZ), sound.shape[1]), np.float32)
        stretch = samples[round(start_s * RATE_HZ) :][: len(sound)]
        stretch += sound[: len(stretch)]
    assert samples is not None
    return samples
