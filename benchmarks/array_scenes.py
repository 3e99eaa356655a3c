"""Arrays in simulated rooms and in a measured one, with people who talk in turn or all at once."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

from earward.audio.audio_file import read_pair
from earward.dataset import Label
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.array import Array
from earward.hardware.array_boards import find_array
from earward_train.responses import Response, ResponseSet
from earward_train.simulation import Noise, Room, SimulatedVenue, Speech, random_room, reverberate
from earward_train.simulation.venue import MeasuredVenue, Venue

SQUARE = Array.of(range(4), [(28.75 * x, 28.75 * y, 0) for x, y in ((-1, 1), (1, 1), (1, -1), (-1, -1))])
TURN_SAMPLES = 31 * STEP_SAMPLES
FIRST_SEEDS = {"test": 760_000, "train": 710_000}

_PLACES = 8
_EGG_M = 0.073
_BALL_GROWTH = 1.285  # by Woodworth's law
_PORT_SAMPLES = 0.15  # the scatter of the channels' own delays: 3 mm of tube
_DISTANCES_M = {"test": (2.0, 3.0), "train": (1.5,)}
_BAR = Array.of(range(4), [(x_mm, 0, 0) for x_mm in (-210, -70, 70, 210)])
_CUBE = Array.of(range(8), [(x, y, z) for x in (-80, 80) for y in (-80, 80) for z in (-80, 80)])


class Session(NamedTuple):
    """One array in one room. The audio holds its microphones alone."""

    array: Array
    venue: Venue
    responses: list[Response]
    samples: np.ndarray  # a turn from each of those
    labels: list[Label]


def r3vival(data: Path, split: str) -> Iterator[ResponseSet]:
    """Each of the room's 8 settings."""
    folder = data / "rir/r3vival"
    array = find_array(folder / "mics.csv")
    with (folder / "labels.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if float(row["distance_m"]) in _DISTANCES_M[split]]
    for setting in sorted({row["setting"] for row in rows}):
        responses = [
            Response(
                float(row["azimuth_deg"]),
                read_pair(folder / row["file"], array.channels),
                float(row["elevation_deg"]),
            )
            for row in rows
            if row["setting"] == setting
        ]
        yield ResponseSet(folder, tuple(responses), array.span_m, "free-field", array)


def on_a_sphere(seed: int) -> Array:
    """A ring of 6 or of 8 around the equator of a ball of 70 to 120 mm."""
    return Array.ring((6, 8)[seed // 2 % 2], np.random.default_rng(seed).uniform(0.07, 0.12))


def _raised(room: Room, rng: np.random.Generator) -> Response:
    """20 to 60 degrees above an array on a table."""
    while True:
        rise = np.radians(rng.uniform(20, 60))
        height_m = rng.uniform(1.2, 1.8) - room.array_m[2]
        position = room.position(rng.uniform(-180, 180), height_m / np.tan(rise)) + np.array([0, 0, height_m])
        if room.holds(position):
            return room.response(position)


def in_turn(
    venue: Venue, responses: Sequence[Response], speech: Speech, noise: Noise, rng: np.random.Generator
) -> Session:
    assert venue.array
    seconds = TURN_SAMPLES / RATE_HZ
    takes = [
        noise.add_to(reverberate(dry, each), venue, each.azimuth_deg, rng)
        for each, dry in zip(responses, speech.clips(rng, seconds), strict=False)
    ]
    labels = [
        Label(each.azimuth_deg, index * seconds, (index + 1) * seconds, elevation_deg=each.elevation_deg)
        for index, each in enumerate(responses)
    ]
    return Session(venue.array.within(0), venue, list(responses), np.concatenate(takes), labels)


@dataclass(frozen=True)
class ArraySessions:
    """Every case, for test speakers, rooms and positions, or with the split "train" for those to tune on."""

    data: Path
    split: str
    rooms: int

    def cases(self) -> dict[str, Callable[[], Iterator[Session]]]:
        few = replace(self, rooms=(self.rooms + 2) // 3)
        return {
            "r3vival": self.measured,
            "square, 20 dB": partial(self.simulated, SQUARE),
            "square, 5 dB": partial(self.simulated, SQUARE, snr_db=5),
            "square, raised talkers": partial(self.simulated, SQUARE, raised=True),
            "sphere": self.spheres,
            "egg": self.eggs,
            "line of 4, 150 mm": partial(few.simulated, find_array("respeaker-4mic-linear")),
            "ring of 16, 300 mm": partial(few.simulated, Array.ring(16, 0.3)),
            "cube, 160 mm": partial(few.simulated, _CUBE),
            "line of 4, 420 mm": partial(few.simulated, _BAR),
            "square, 600 mm": partial(few.simulated, Array.ring(4, 0.6)),
        }

    @property
    def speech(self) -> Speech:
        return Speech.load(self.data / "speech" / self.split)

    def _session(
        self, seed: int, array: Array, snr_db: float = 20, *, raised: bool = False, sphere: bool = False
    ) -> Session:
        rng = np.random.default_rng([seed, 7])
        room = random_room(seed)
        room = replace(room, array=array, spacing_m=array.span_m, sphere=sphere)
        room = replace(room, array_m=(*room.array_m[:2], 0.75)) if raised else room
        venue = SimulatedVenue(room)
        responses = [_raised(room, rng) if raised else venue.anywhere(rng) for _ in range(_PLACES)]
        return in_turn(venue, responses, self.speech, Noise(("white", "diffuse")[seed % 2], snr_db), rng)

    def simulated(self, array: Array, snr_db: float = 20, raised: bool = False) -> Iterator[Session]:
        """White noise in half of the rooms, and diffuse noise in the others."""
        for seed in range(FIRST_SEEDS[self.split], FIRST_SEEDS[self.split] + self.rooms):
            yield self._session(seed, array, snr_db, raised=raised)

    def spheres(self) -> Iterator[Session]:
        for seed in range(first := FIRST_SEEDS[self.split] + 1000, first + (self.rooms + 1) // 2):
            yield self._session(seed, on_a_sphere(seed), sphere=True)

    def eggs(self) -> Iterator[Session]:
        """Rings of 8 that act 1.45 to 1.6 times their stated 73 mm: balls that are larger, with unequal ports."""
        count = (self.rooms + 1) // 2
        for number, growth in enumerate(np.linspace(1.45, 1.6, count)):
            seed = FIRST_SEEDS[self.split] + 1500 + number
            session = self._session(seed, Array.ring(8, _EGG_M * growth / _BALL_GROWTH), sphere=True)
            late_samples = np.random.default_rng(seed).normal(0, _PORT_SAMPLES, 8)
            turns = np.outer(fft.rfftfreq(len(session.samples)), late_samples)
            samples = fft.irfft(fft.rfft(session.samples, axis=0) * np.exp(-2j * np.pi * turns), axis=0)
            yield session._replace(array=Array.ring(8, _EGG_M), samples=samples.astype(np.float32))

    def measured(self) -> Iterator[Session]:
        for seed, measured in enumerate(r3vival(self.data, self.split)):
            rng = np.random.default_rng([FIRST_SEEDS[self.split], seed])
            shuffled = [measured.responses[index] for index in rng.permutation(len(measured.responses))]
            yield in_turn(
                MeasuredVenue(measured), shuffled, self.speech, Noise(("white", "diffuse")[seed % 2]), rng
            )
