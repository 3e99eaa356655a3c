"""The meetings on which `earward analyze` is tuned and judged."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from array_scenes import SQUARE, r3vival
from conversation_scenes import Conversations, Scene
from earward.hardware.array import Array, wrapped
from earward_train.homes.home import Home, Seat, random_home
from earward_train.homes.meeting import SHIFT_M, Said, meeting_room, random_turns, seated, talk
from earward_train.homes.talk import Turn, Voices, noise, speech_level

PAIR = Array.pair(0.059)
SQUARE_OF_FOUR = "four around a square"
PAIR_OF_THREE = "three before a pair"
MEASURED = "three before a measured pair, two in one direction"
COUNTING = "1 to 6 around a square"

_SPLIT_SEEDS = {"train": 11, "test": 13}
_SECONDS = 120.0
_SHORT_S = 40.0
_HOMES = 8
_SNR_DB = 25.0
_QUIET_S = 600.0
_OTHER_ROOMS = 5  # for each kind of the scenes of 10 s that are borrowed from the live tracker
_MEASURED_CHANNELS = [3, 2]  # 68 mm apart, from left to right
_MEASURED_PAIR = Array.pair(0.0678)


class Meeting(NamedTuple):
    array: Array
    samples: np.ndarray  # (frames, microphones)
    said: list[Said]
    azimuths_deg: list[float]  # of the seats


def _with_noise(
    rng: np.random.Generator, home: Home, clean: np.ndarray, said: list[Said], snr_db: float
) -> np.ndarray:
    level = speech_level(clean, [each.turn for each in said])
    samples = clean + noise(rng, home, len(clean), level, snr_db)
    return (samples * (0.5 / np.abs(samples).max())).astype(np.float32)


class Meetings:
    """With the test speakers, rooms and positions or, for the split "train", with those to tune on."""

    def __init__(self, data: Path, split: str) -> None:
        self._data = data
        self._split = split
        self._voices = Voices(data / "speech" / split)

    def cases(self) -> dict[str, Callable[[], Iterator[Meeting]]]:
        return {
            SQUARE_OF_FOUR: partial(self._simulated, 1, SQUARE, [4] * 6),
            PAIR_OF_THREE: partial(self._simulated, 2, PAIR, [3] * 6),
            MEASURED: partial(self._measured, _MEASURED_PAIR),
            "the same with all 7 microphones": partial(self._measured, None),
            COUNTING: partial(self._simulated, 3, SQUARE, [1, 2, 3, 4, 5, 6] * 5, seconds=90),
            "1 to 4 before a pair": partial(self._simulated, 4, PAIR, [1, 2, 3, 4] * 2, seconds=90),
            "four around a square, at 10 dB SNR": partial(self._simulated, 5, SQUARE, [4] * 4, snr_db=10),
            "four restless people around a square": partial(
                self._simulated, 6, SQUARE, [4] * 4, shift_m=0.15
            ),
            "three restless people before a pair": partial(self._simulated, 7, PAIR, [3] * 4, shift_m=0.15),
            "three before a pair, one quiet for ten minutes": self._with_a_quiet_one,
            "two or three all at once around a square": lambda: map(_as_meeting, self._all_at_once()),
            "a measured pair for 40 s, two in one direction": partial(
                self._measured, _MEASURED_PAIR, _SHORT_S
            ),
            "three in a home for 40 s, two in one direction": self._at_home,
            "one or two before a square by a wall": lambda: map(_as_meeting, self._by_a_wall()),
        }

    def _rng(self, case: int, number: int) -> np.random.Generator:
        return np.random.default_rng([_SPLIT_SEEDS[self._split], case, number])

    def _simulated(
        self,
        case: int,
        array: Array,
        counts: list[int],
        seconds: float = _SECONDS,
        snr_db: float = _SNR_DB,
        shift_m: float = SHIFT_M,
    ) -> Iterator[Meeting]:
        for number, people in enumerate(counts):
            rng = self._rng(case, number)
            home, seats = meeting_room(rng, array, people)
            said = random_turns(rng, people, seconds)
            yield self._held(rng, home, seats, said, snr_db, shift_m)

    def _held(
        self,
        rng: np.random.Generator,
        home: Home,
        seats: list[Seat],
        said: list[Said],
        snr_db: float,
        shift_m: float,
    ) -> Meeting:
        clean = talk(rng, self._voices, seated(rng, home, seats, shift_m), said, said[-1].turn.end_s + 1)
        samples = _with_noise(rng, home, clean, said, snr_db)
        return Meeting(home.array, samples, said, [home.azimuth_deg(each) for each in seats])

    def _with_a_quiet_one(self) -> Iterator[Meeting]:
        rng = self._rng(8, 0)
        home, seats = meeting_room(rng, PAIR, 3)
        said = []
        for people, start_s, seconds in ((3, 0, 30), (2, 30, _QUIET_S), (3, 30 + _QUIET_S, 30)):
            for talker, turn in random_turns(rng, people, seconds):
                said.append(Said(talker, Turn(start_s + turn.start_s, start_s + turn.end_s)))
        yield self._held(rng, home, seats, said, _SNR_DB, SHIFT_M)

    def _at_home(self) -> Iterator[Meeting]:
        for number in range(_HOMES):
            rng = self._rng(11, number)
            home, seats = random_home(rng, PAIR, 3)
            yield self._held(rng, home, seats, random_turns(rng, 3, _SHORT_S), _SNR_DB, SHIFT_M)

    def _all_at_once(self) -> Iterator[Scene]:
        cases = Conversations(self._data, self._split, _OTHER_ROOMS).at_once()
        return chain(cases["square, 2"](), cases["square, 3"]())

    def _by_a_wall(self) -> Iterator[Scene]:
        conversations = Conversations(self._data, self._split, _OTHER_ROOMS)
        return chain(conversations.beside_a_wall(SQUARE, 1), conversations.beside_a_wall(SQUARE, 2))

    def _measured(self, pair: Array | None, seconds: float = _SECONDS) -> Iterator[Meeting]:
        """Two sit one behind the other or, in the tuning set of a pair, mirrored in its axis.

        The tuning set has only the responses at 1.5 m. Those of the test are at 2 and 3 m.
        """
        for number, measured in enumerate(r3vival(self._data, self._split)):
            assert measured.array is not None
            rng = self._rng(9 if seconds == _SECONDS else 10, number)
            array = pair or measured.array
            responses = measured.responses
            if pair:
                responses = tuple(
                    replace(
                        each,
                        azimuth_deg=float(np.degrees(np.arcsin(np.sin(np.radians(each.azimuth_deg))))),
                        samples=each.samples[:, _MEASURED_CHANNELS],
                    )
                    for each in responses
                )
            angles_deg = np.array([each.azimuth_deg for each in responses])
            apart_deg = np.abs(wrapped(angles_deg[:, None] - angles_deg))
            alike = np.argwhere(np.triu(apart_deg < 1, 1))
            if not len(alike):
                return
            first, second = rng.choice(alike)
            third = rng.choice(np.flatnonzero(apart_deg[first] > 25))
            seats = [responses[each] for each in rng.permutation([first, second, third])]
            said = random_turns(rng, len(seats), seconds)
            acoustics = partial(_through, [each.samples for each in seats])
            clean = talk(rng, self._voices, acoustics, said, seconds)
            home, _ = meeting_room(rng, array, 1)  # for the noise's coherence
            samples = _with_noise(rng, home, clean, said, _SNR_DB)
            yield Meeting(array, samples, said, [each.azimuth_deg for each in seats])


def _through(responses: list[np.ndarray], talker: int, dry: np.ndarray) -> np.ndarray:
    return signal.fftconvolve(dry[:, None], responses[talker], axes=0)


def _as_meeting(scene: Scene) -> Meeting:
    said = [Said(talker, Turn(0.0, scene.seconds)) for talker in range(len(scene.labels))]
    return Meeting(scene.array, scene.samples, said, [each.azimuth_deg for each in scene.labels])
