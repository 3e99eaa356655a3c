"""Devices that act unlike their ruler: two minutes of unlabelled talk, then labelled talk to score them on."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from earward.audio.audio_file import read_pair
from earward.dataset import Label
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.housing import Housing
from earward_train.responses import Response, ResponseSet, load_responses
from earward_train.simulation import Noise, Room, SimulatedVenue, Speech, random_room, reverberate
from earward_train.simulation.venue import MeasuredVenue, Venue
from misleading_scenes import SETTINGS

TALK_S = 120
_TALK_PLACES = 12
_TEST_PLACES = 10
_TEST_SAMPLES = 31 * STEP_SAMPLES
_HAT_M = 0.059
_HEAD_M = 0.175
_FIRST_SEEDS = {"test": 660_000, "train": 610_000}
_DISTANCES_M = {"test": ("2", "3"), "train": ("1.5",)}
_HEADS = {
    "test": ("surrey_room_a", "surrey_room_b", "air_stairway_3m"),
    "train": ("surrey_room_c", "air_stairway_1m", "air_stairway_2m"),
}
# Channels, spacing, and the azimuth at which the pair's axis points.
R3VIVAL_PAIRS = {
    "48 mm": (((1, 6), (6, 0)), 0.048, 0),
    "68 mm": (((3, 2), (5, 4)), 0.0678, 90),
    "96 mm": (((1, 0),), 0.096, 0),
}


class Session(NamedTuple):
    """One device in one room."""

    talk: np.ndarray  # (n, 2), without labels
    test: np.ndarray  # what follows it, at other places where the room has them
    labels: list[Label]  # of `test`
    spacing_m: float  # by the ruler
    housing: Housing = Housing.OPEN  # as its owner would say
    head_m: float | None = None  # of a dummy head: the size that fits its measured delays by the head's law


@dataclass(frozen=True)
class Sessions:
    """Every case, for test speakers, rooms and positions, or with the split "train" for those to tune on."""

    data: Path
    split: str
    rooms: int

    def cases(self) -> dict[str, Callable[[], Iterator[Session]]]:
        r3vival = {f"r3vival, {name}": lambda name=name: self.r3vival(name) for name in R3VIVAL_PAIRS}
        return r3vival | {
            "dummy heads": self.heads,
            "spheres": lambda: self.simulated(1, housed=True),
            "bare pairs": lambda: self.simulated(2, housed=False),
            "one talker who never moves": lambda: self.simulated(3, housed=False, places=1),
            "the same on spheres": lambda: self.simulated(4, housed=True, places=1),
            "a television": lambda: self.simulated(5, housed=False, television=True),
            "dry rooms": lambda: self.simulated(6, housed=False, dry=True),
            **{name: partial(self.misleading, name) for name in SETTINGS},
        }

    def _session(
        self,
        venue: Venue,
        talkers: Sequence[Response],
        tests: Sequence[Response],
        spacing_m: float,
        seed: int,
    ) -> Session:
        rng = np.random.default_rng([_FIRST_SEEDS[self.split], seed])
        speech = Speech.load(self.data / "speech" / self.split)
        noise = Noise(("white", "diffuse")[seed % 2])

        def heard(responses: Sequence[Response], clips: Iterator[np.ndarray]) -> np.ndarray:
            takes = (
                noise.add_to(reverberate(dry, each), venue, 0, rng)
                for each, dry in zip(responses, clips, strict=False)
            )
            return np.concatenate(list(takes))

        turns = [talkers[index % len(talkers)] for index in range(_TALK_PLACES)]
        talk = heard(turns, speech.clips(rng, TALK_S / _TALK_PLACES, voiced=False))
        seconds = _TEST_SAMPLES / RATE_HZ
        labels = [
            Label(each.azimuth_deg, index * seconds, (index + 1) * seconds)
            for index, each in enumerate(tests)
        ]
        return Session(talk, heard(tests, speech.clips(rng, seconds)), labels, spacing_m)

    def _room(self, seed: int, housed: bool, dry: bool, rng: np.random.Generator) -> tuple[Room, float]:
        """A room, and the spacing that Earward is told."""
        if housed:
            diameter_m = rng.uniform(0.06, 0.1)
            return replace(random_room(seed, diameter_m), sphere=True), diameter_m
        room = random_room(seed, _HAT_M * rng.uniform(1, 1.08))
        if dry:  # The walls absorb nine tenths.
            sides = np.array(room.size_m)
            room = replace(room, rt60_s=0.161 * sides.prod() / (2 * sides @ np.roll(sides, 1)) / 0.9)
        return room, _HAT_M

    def simulated(
        self, case: int, housed: bool, places: int = _TALK_PLACES, television: bool = False, dry: bool = False
    ) -> Iterator[Session]:
        """Spheres of 60 to 100 mm, or bare pairs that act 1 to 1.08 times their stated 59 mm."""
        for seed in range(first := _FIRST_SEEDS[self.split] + 1000 * case, first + self.rooms):
            rng = np.random.default_rng([seed, 6])
            room, spacing_m = self._room(seed, housed, dry, rng)
            venue = SimulatedVenue(room)
            talkers = [venue.anywhere(rng) for _ in range(3 if television else places)]
            if television:  # It has nine turns of twelve, through a small loudspeaker.
                screen = venue.anywhere(rng)
                thin = signal.sosfilt(
                    signal.butter(2, 250, "highpass", fs=RATE_HZ, output="sos"), screen.samples, axis=0
                )
                talkers = [
                    each for talker in talkers for each in (talker, *[replace(screen, samples=thin)] * 3)
                ]
            tests = [venue.anywhere(rng) for _ in range(_TEST_PLACES - (places == 1))] + talkers * (
                places == 1
            )
            session = self._session(venue, talkers, tests, spacing_m, seed)
            yield session._replace(housing=Housing.HOUSED if housed else Housing.OPEN)

    def misleading(self, name: str) -> Iterator[Session]:
        """One of `SETTINGS`, in half as many rooms."""
        setting = SETTINGS[name]
        first = _FIRST_SEEDS[self.split] + 10_000 + 100 * list(SETTINGS).index(name)
        for seed in range(first, first + (self.rooms + 1) // 2):
            rng = np.random.default_rng([seed, 6])
            room = setting.room(random_room(seed, setting.growth * setting.spacing_m))
            venue = SimulatedVenue(room)
            talkers = [setting.talker(room, rng) for _ in range(setting.places)]
            tests = [venue.anywhere(rng) for _ in range(_TEST_PLACES)]
            session = self._session(venue, talkers, tests, setting.spacing_m, seed)
            yield session._replace(housing=setting.housing)

    def then_television(self, housed: bool, seconds: float) -> Iterator[tuple[Session, np.ndarray, float]]:
        """Sessions, each with a programme from a screen and that screen's direction. Half have two loudspeakers."""
        for seed in range(first := _FIRST_SEEDS[self.split] + 7000 + 500 * housed, first + self.rooms):
            rng = np.random.default_rng([seed, 6])
            room, spacing_m = self._room(seed, housed, False, rng)
            venue = SimulatedVenue(room)
            places = [venue.anywhere(rng) for _ in range(_TALK_PLACES + _TEST_PLACES)]
            session = self._session(venue, places[:_TALK_PLACES], places[_TALK_PLACES:], spacing_m, seed)
            centre_m = room.random_position(rng, (1.5, 3.5))
            left, right = (room.response(centre_m + np.array([side, 0, 0])) for side in (-0.25, 0.25))
            clips = Speech.load(self.data / "speech" / self.split).clips(rng, 10, voiced=False)
            dry = np.concatenate([next(clips) for _ in range(round(seconds / 10))])
            thin = signal.sosfilt(signal.butter(2, 250, "highpass", fs=RATE_HZ, output="sos"), dry)
            heard = reverberate(thin, left) + (seed % 2) * reverberate(thin, right)
            yield session, Noise().add_to(heard, venue, 0, rng), left.azimuth_deg

    def _measured(self, measured: ResponseSet, seed: int) -> Session:
        order = np.random.default_rng(seed).permutation(len(measured.responses))
        shuffled = [measured.responses[index] for index in order]
        return self._session(MeasuredVenue(measured), shuffled, shuffled, measured.spacing_m, seed)

    def heads(self) -> Iterator[Session]:
        for seed, name in enumerate(2 * _HEADS[self.split]):
            measured = load_responses(self.data / "rir" / name)
            session = self._measured(replace(measured, spacing_m=_HEAD_M), seed)
            yield session._replace(housing=Housing.HOUSED, head_m=measured.spacing_m)

    def r3vival(self, name: str) -> Iterator[Session]:
        """Each of the room's 8 settings, with the pairs of this spacing in turn."""
        folder = self.data / "rir/r3vival"
        (pairs, spacing_m, axis_deg) = R3VIVAL_PAIRS[name]
        with (folder / "labels.csv").open() as file:
            rows = [
                row
                for row in csv.DictReader(file)
                if f"{float(row['distance_m']):g}" in _DISTANCES_M[self.split]
            ]
        for seed, setting in enumerate(sorted({row["setting"] for row in rows})):
            responses = []
            for row in (row for row in rows if row["setting"] == setting):
                rise, turn = np.radians([float(row["elevation_deg"]), float(row["azimuth_deg"]) - axis_deg])
                samples = read_pair(folder / row["file"], pairs[seed // 2 % len(pairs)])
                responses.append(Response(float(np.degrees(np.arcsin(np.cos(rise) * np.cos(turn)))), samples))
            yield self._measured(ResponseSet(folder, tuple(responses), spacing_m, "free-field"), seed)
