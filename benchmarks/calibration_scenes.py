"""Devices to calibrate: a take from each of 7 angles, two minutes of talk, and places that neither came from."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from earward.audio.audio_file import read_pair
from earward.framing import RATE_HZ
from earward.tools.datasets.dataset import Dataset, Label, Recording, load_dataset, write_info, write_labels
from earward_train.responses import Response, ResponseSet, load_responses
from earward_train.simulation import LIVING_ROOM, Noise, Room, SimulatedVenue, Speech, random_room, render
from earward_train.simulation.venue import MeasuredVenue, Venue

TAKES_DEG = {0: (), 2: (-60, 60), 3: (-60, 0, 60), 7: (-90, -60, -30, 0, 30, 60, 90)}

_TAKE_S = 3.0
_TURN_S = 5.0
_TURNS = 24
_TEST_PLACES = 24
_HAT_M = 0.059
_HEAD_M = 0.175
_R3VIVAL_M = 0.0678
_FIRST_SEEDS = {"test": 760_000, "train": 710_000}
# Where the takes and the talk are, and where the test is.
_HEADS = {
    "test": (("surrey_room_a",) * 2, ("surrey_room_b",) * 2, ("air_stairway_2m", "air_stairway_3m")),
    "train": (("surrey_room_c",) * 2, ("air_stairway_1m", "air_stairway_2m")),
}
_R3VIVAL_SETTINGS = {"test": slice(1, None, 2), "train": slice(0, None, 2)}


class Scene(NamedTuple):
    """One device in one room, on disk."""

    folder: Path

    def training(self, takes: int, talk: bool) -> Dataset:
        whole = load_dataset(self.folder / "training")
        return replace(
            whole,
            recordings=tuple(
                each
                for each in whole.recordings
                if (each.labels[0].azimuth_deg in TAKES_DEG[takes] if each.labels else talk)
            ),
        )

    def test(self) -> Dataset:
        return load_dataset(self.folder / "test")


class _Places(NamedTuple):
    venue: Venue
    takes: Sequence[Response]
    talk: Sequence[Response]
    test: Sequence[Response]
    spacing_m: float  # by the ruler


@dataclass(frozen=True)
class Scenes:
    """For test speakers, rooms and positions, or with the split "train" for those to tune on."""

    data: Path
    split: str
    rooms: int
    folder: Path  # Scenes that are already there are not made again.

    def cases(self) -> dict[str, Callable[[int, np.random.Generator], _Places]]:
        return {
            "spheres": self._sphere,
            "dummy heads": self._head,
            "bare pairs": self._bare,
            "cases": self._cased,
            "r3vival": self._r3vival,
        }

    def of(self, case: str) -> Iterator[Scene]:
        counts = {"dummy heads": 2 * len(_HEADS[self.split]), "r3vival": 4, "cases": self.rooms // 2}
        for number in range(counts.get(case, self.rooms)):
            scene = Scene(self.folder / f"{self.split}-{case.replace(' ', '-')}-{number}")
            if not (scene.folder / "test/labels.csv").exists():
                rng = np.random.default_rng(
                    [_FIRST_SEEDS[self.split], list(self.cases()).index(case), number]
                )
                self._write(scene.folder, self.cases()[case](number, rng), number, rng)
            yield scene

    def _write(self, folder: Path, places: _Places, number: int, rng: np.random.Generator) -> None:
        speech = Speech.load(self.data / "speech" / self.split)
        noise = Noise(("white", "diffuse")[number % 2])
        seconds = _TAKE_S * len(places.takes)
        caller, others = speech.set_one_aside(rng, seconds)
        others, testers = others.split()
        turns = [places.talk[index % len(places.talk)] for index in range(_TURNS)]
        parts = [
            (
                "training",
                "take",
                places.takes,
                np.array_split(next(caller.clips(rng, seconds)), len(places.takes)),
            ),
            ("training", "talk", turns, others.clips(rng, _TURN_S, voiced=False)),
            ("test", "test", places.test, testers.clips(rng, _TAKE_S)),
        ]
        for name, kind, responses, clips in parts:
            write_info(folder / name, places.spacing_m, "free-field")
            recordings = []
            for index, (response, dry) in enumerate(zip(responses, clips, strict=False)):
                path = folder / name / f"{kind}-{index:02}.flac"
                soundfile.write(path, render(dry, response, places.venue, noise, rng), RATE_HZ)
                recordings.append(Recording(path, path.name, (Label(response.azimuth_deg),)))
            if kind != "talk":
                write_labels(folder / name, recordings)

    def _simulated(self, make: Callable[[int], Room], spacing_m: float, rng: np.random.Generator) -> _Places:
        """The first room in which there is space for the takes."""
        while True:
            room = make(int(rng.integers(10**6, 10**9)))
            if all(room.holds(room.position(angle, 1.5)) for angle in TAKES_DEG[7]):
                break
        venue = SimulatedVenue(room)
        talk, test = ([venue.anywhere(rng) for _ in range(count)] for count in (_TURNS, _TEST_PLACES))
        return _Places(venue, [venue.at(angle)[0] for angle in TAKES_DEG[7]], talk, test, spacing_m)

    def _sphere(self, number: int, rng: np.random.Generator) -> _Places:
        diameter_m = rng.uniform(0.06, 0.1)
        return self._simulated(
            lambda seed: replace(random_room(seed, diameter_m), sphere=True), diameter_m, rng
        )

    def _bare(self, number: int, rng: np.random.Generator) -> _Places:
        size_m = _HAT_M * rng.uniform(1, 1.08)
        return self._simulated(lambda seed: random_room(seed, size_m), _HAT_M, rng)

    def _cased(self, number: int, rng: np.random.Generator) -> _Places:
        return self._simulated(lambda seed: replace(LIVING_ROOM, case=True, seed=seed), _HAT_M, rng)

    def _head(self, number: int, rng: np.random.Generator) -> _Places:
        """Within one set, the angles without a take go by turns to the talk and to the test."""
        names = _HEADS[self.split][number // 2]
        near, far = (load_responses(self.data / "rir" / name) for name in names)
        venue = MeasuredVenue(near)
        talk = near.responses
        test = far.responses
        if names[0] == names[1]:
            rest = [each for each in talk if each.azimuth_deg not in TAKES_DEG[7]]
            talk = tuple(rest[number % 2 :: 2])
            test = tuple(rest[1 - number % 2 :: 2])
        return _Places(venue, [venue.at(angle)[0] for angle in TAKES_DEG[7]], talk, 2 * test, _HEAD_M)

    def _r3vival(self, number: int, rng: np.random.Generator) -> _Places:
        """An open pair of 68 mm. Takes and talk are at 1.5 m, and the test is at 2 and 3 m."""
        folder = self.data / "rir/r3vival"
        with (folder / "labels.csv").open() as file:
            rows = list(csv.DictReader(file))
        setting = sorted({row["setting"] for row in rows})[_R3VIVAL_SETTINGS[self.split]][number]
        front = list[Response]()
        behind = list[Response]()
        far = list[Response]()
        for row in (row for row in rows if row["setting"] == setting):
            azimuth_deg = float(row["azimuth_deg"])
            samples = read_pair(folder / row["file"], ((3, 2), (5, 4))[number % 2])
            response = Response(round(np.degrees(np.arcsin(np.sin(np.radians(azimuth_deg))))), samples)
            (far if float(row["distance_m"]) > 1.5 else front if abs(azimuth_deg) <= 90 else behind).append(
                response
            )
        venue = MeasuredVenue(ResponseSet(folder, tuple(front), _R3VIVAL_M, "free-field"))
        # To tune on, only places at 1.5 m are heard: those behind the pair then serve as the test.
        talk, test = (front + behind, far) if self.split == "test" else (front, 3 * behind)
        return _Places(venue, front, talk, test, _R3VIVAL_M)
