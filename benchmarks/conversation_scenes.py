"""People who talk at once or in turn, and people who talk over a television or over the device itself."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from array_scenes import FIRST_SEEDS, SQUARE, r3vival
from earward.audio.audio_file import find_audio, read_mono, read_pair
from earward.dataset import Label, load_dataset
from earward.framing import RATE_HZ
from earward.hardware.array import Array, wrapped
from earward_train.responses import Response
from earward_train.simulation import Noise, SimulatedVenue, Speech, random_room, reverberate
from earward_train.simulation.conversations import APART_DEG, converse, seats
from earward_train.simulation.venue import MeasuredVenue, Venue
from talker_scenes import WALK_STRIDE_S, walked

PAIR = Array.pair(0.059)
TRIANGLE = Array.ring(3, 2 * 0.224 / 3**0.5)  # with sides of 224 mm
NOISY_TRIANGLE = "triangle, 2 to 4, 10 dB"
UTTERANCE_S = 2.5

_AT_ONCE_S = 10.0
_IN_TURN_S = 60.0
_WALL_M = 0.25
_EVERY_S = 6.0
_UTTERANCES = 5
_THIN = signal.butter(2, 150, "highpass", fs=RATE_HZ, output="sos")


class Scene(NamedTuple):
    array: Array
    samples: np.ndarray  # its microphones, and then any playback
    labels: Sequence[Label]  # of the people
    loudspeaker_deg: float = 0.0
    judged_from_s: float = 0.0
    speed_deg_s: float = 0.0  # of the first person

    @property
    def seconds(self) -> float:
        return len(self.samples) / RATE_HZ


def _noise(seed: int) -> Noise:
    return Noise(("white", "diffuse")[seed % 2])


@dataclass(frozen=True)
class Conversations:
    """For test speakers, rooms and positions, or with the split "train" for those to tune on."""

    data: Path
    split: str
    rooms: int

    @property
    def speech(self) -> Speech:
        return Speech.load(self.data / "speech" / self.split)

    def _venues(
        self, array: Array, case: int, rooms: int
    ) -> Iterator[tuple[int, SimulatedVenue, np.random.Generator]]:
        for seed in range(first := FIRST_SEEDS[self.split] + 2000 + 100 * case, first + rooms):
            room = replace(random_room(seed, array.span_m), array=array if len(array) > 2 else None)
            yield seed, SimulatedVenue(room), np.random.default_rng([seed, 8])

    def at_once(self) -> dict[str, Callable[[], Iterator[Scene]]]:
        cases = {f"square, {count}": partial(self._simulated, SQUARE, count) for count in (1, 2, 3)}
        cases |= {f"pair, {count}": partial(self._simulated, PAIR, count) for count in (1, 2)}
        return {
            **cases,
            NOISY_TRIANGLE: self._noisy_triangle,
            "square beside a wall, 2": partial(self.beside_a_wall, SQUARE, 2),
            "r3vival, 2": self._measured,
            **({"respeaker_usb": self.recorded} if self.split == "test" else {}),
        }

    def _simulated(self, array: Array, count: int) -> Iterator[Scene]:
        for seed, venue, rng in self._venues(array, count, self.rooms):
            yield Scene(
                array, *converse(venue, seats(venue, count, rng), self.speech, _noise(seed), rng, _AT_ONCE_S)
            )

    def _noisy_triangle(self) -> Iterator[Scene]:
        """The noise is 10 dB below all the talkers together. In a third of the rooms it is a machine's."""
        machine = min(path for path in find_audio(self.data / "noise/train") if "bike" in path.name)
        for seed, venue, rng in self._venues(TRIANGLE, 9, self.rooms):
            places = seats(venue, 2 + seed % 3, rng)
            noise = Noise(("white", "diffuse", machine)[seed // 3 % 3], 10 - 10 * np.log10(len(places)))
            yield Scene(TRIANGLE, *converse(venue, places, self.speech, noise, rng, _AT_ONCE_S))

    def beside_a_wall(self, array: Array, count: int = 1) -> Iterator[Scene]:
        """The microphones stand 25 cm from it, at an RT60 of 0.5 s. The first talker's sound grazes it."""
        for seed, venue, rng in self._venues(array, 10 + count, self.rooms):
            room = replace(venue.room, array_m=(0.8, _WALL_M, venue.room.array_m[2]), rt60_s=0.5)
            grazing = np.radians(rng.uniform(15, 45))
            mouth_m = room.array_m + rng.uniform(1.5, 2.5) * np.array([np.cos(grazing), np.sin(grazing), 0])
            mouth_m[2] = rng.uniform(1.1, 1.75)
            places = [room.response(mouth_m)]
            venue = SimulatedVenue(room)
            while len(places) < count:
                other = venue.anywhere(rng)
                if all(abs(wrapped(other.azimuth_deg - each.azimuth_deg)) >= APART_DEG for each in places):
                    places.append(other)
            yield Scene(array, *converse(venue, places, self.speech, _noise(seed), rng, _AT_ONCE_S))

    def _measured(self) -> Iterator[Scene]:
        for seed, measured in enumerate(2 * list(r3vival(self.data, self.split))):
            venue = MeasuredVenue(measured)
            rng = np.random.default_rng([FIRST_SEEDS[self.split], seed])
            assert measured.array
            yield Scene(
                measured.array,
                *converse(venue, seats(venue, 2, rng), self.speech, _noise(seed), rng, _AT_ONCE_S),
            )

    def recorded(self) -> Iterator[Scene]:
        dataset = load_dataset(self.data / "recordings/respeaker_usb")
        assert dataset.array
        for recording in dataset.recordings:
            yield Scene(
                Array.of(range(4), dataset.array.places_mm),
                read_pair(recording.path, dataset.array.channels),
                recording.labels,
            )

    def in_turn(self, array: Array) -> Iterator[Scene]:
        for seed, venue, rng in self._venues(array, 4, self.rooms // 2):
            yield Scene(
                array,
                *converse(
                    venue, seats(venue, 2, rng), self.speech, _noise(seed), rng, _IN_TURN_S, in_turn=True
                ),
            )

    def walking(self, array: Array) -> Iterator[Scene]:
        """One walks on an arc at 10 or 20 degrees a second. Another talks from 35 degrees behind the start."""
        for seed, venue, rng in self._venues(array, 7, self.rooms):
            room = venue.room
            speed_deg_s = float(rng.choice([-10, 10]) * (1 + seed // 2 % 2))
            for _ in range(200):
                start_deg = (
                    -15 * np.sign(speed_deg_s) - speed_deg_s if array.is_line else rng.uniform(-180, 180)
                )
                seconds = 4 if array.is_line else 8
                distance_m = rng.uniform(0.7, 2)
                angles_deg = start_deg + speed_deg_s * np.arange(0, seconds + 0.01, WALK_STRIDE_S)
                behind_deg = start_deg - 35 * np.sign(speed_deg_s)
                places = np.array([room.position(each, distance_m) for each in (*angles_deg, behind_deg)])
                if all(map(room.holds, places)):
                    clips = self.speech.clips(rng, seconds, voiced=False)
                    heard = (
                        walked(room, places[:-1], next(clips)),
                        reverberate(next(clips), room.response(places[-1])),
                    )
                    samples = _noise(seed).add_to(
                        np.sum([0.02 * each / each.std() for each in heard], axis=0), venue, 0, rng
                    )
                    labels = [Label(float(wrapped(each))) for each in (start_deg, behind_deg)]
                    yield Scene(array, samples, labels, speed_deg_s=speed_deg_s)
                    break

    def _programme(self, seconds: float, rng: np.random.Generator, music: bool = False) -> np.ndarray:
        if music:
            tunes = [path for path in find_audio(self.data / "noise" / self.split) if "music" in path.name]
            tune = read_mono(tunes[rng.integers(len(tunes))])
            return (
                np.resize(np.roll(tune, rng.integers(len(tune))), round(seconds * RATE_HZ))
                * 0.05
                / tune.std()
            )
        clips = self.speech.clips(rng, 8, voiced=False)
        return np.concatenate([next(clips) for _ in range(int(seconds / 8) + 1)])[: round(seconds * RATE_HZ)]

    def _over(
        self,
        venue: Venue,
        loud: np.ndarray,
        people: Sequence[Response],
        louder_db: float,
        start_s: float,
        rng: np.random.Generator,
    ) -> tuple[np.ndarray, list[Label]]:
        """Utterances over a loudspeaker's sound, with noise 20 dB below them."""
        clean = loud / loud.std() * 10 ** (louder_db / 20)
        labels = []
        for index, (place, dry) in enumerate(zip(people, self.speech.clips(rng, UTTERANCE_S), strict=False)):
            begin_s = start_s + index * _EVERY_S
            heard = reverberate(np.pad(dry, (0, RATE_HZ)), place)
            clean[round(begin_s * RATE_HZ) :][: len(heard)] += heard / heard[: len(dry)].std()
            labels.append(Label(place.azimuth_deg, begin_s, begin_s + UTTERANCE_S))
        snr_db = 20 + 20 * np.log10(clean.std())
        return Noise(("white", "diffuse")[rng.integers(2)], snr_db).add_to(clean, venue, 0, rng), labels

    def television(self, array: Array = PAIR, music: bool = False) -> Iterator[Scene]:
        """It plays alone for a minute, 6 dB louder than the people who then talk."""
        seconds = 60 + _UTTERANCES * _EVERY_S
        for _, venue, rng in self._venues(array, 5, self.rooms):
            screen = seats(venue, 1, rng)[0]
            people = self._away_from(screen, venue, rng)
            loud = reverberate(signal.sosfilt(_THIN, self._programme(seconds, rng, music)), screen)
            yield Scene(array, *self._over(venue, loud, people, 6, 60, rng), screen.azimuth_deg, 30)

    @staticmethod
    def _away_from(screen: Response, venue: Venue, rng: np.random.Generator) -> list[Response]:
        people: list[Response] = []
        while len(people) < _UTTERANCES:
            place = venue.anywhere(rng)
            people += [place] * (abs((place.azimuth_deg - screen.azimuth_deg + 180) % 360 - 180) >= 35)
        return people

    def moved_furniture(self) -> Iterator[Scene]:
        """The same on a measured pair of 68 mm. After 45 s the room changes to another of its settings."""
        array = Array.pair(0.0678)
        seconds = 60 + _UTTERANCES * _EVERY_S
        settings = []
        for measured in r3vival(self.data, self.split):
            heard = [
                Response(
                    float(np.degrees(np.arcsin(np.sin(np.radians(each.azimuth_deg))))),
                    each.samples[:, [3, 2]],
                )
                for each in measured.responses
            ]
            settings.append(replace(measured, responses=tuple(heard), spacing_m=array.span_m, array=None))
        for seed, (before, after) in enumerate(zip(settings, settings[3:] + settings[:3], strict=True)):
            rng = np.random.default_rng([FIRST_SEEDS[self.split], seed])
            venue = MeasuredVenue(after)
            index = rng.choice(
                [index for index, each in enumerate(after.responses) if abs(each.azimuth_deg) < 70]
            )
            dry = signal.sosfilt(_THIN, self._programme(seconds, rng))
            is_early = np.arange(len(dry)) < 45 * RATE_HZ
            loud = reverberate(dry * is_early, before.responses[index]) + reverberate(
                dry * ~is_early, screen := after.responses[index]
            )
            yield Scene(
                array,
                *self._over(venue, loud, self._away_from(screen, venue, rng), 6, 60, rng),
                screen.azimuth_deg,
                30,
            )

    def _playing(
        self, seed: int, venue: SimulatedVenue, seconds: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """What the device plays, its echo, and the loudspeaker's direction."""
        speaker = venue.room.response(venue.room.position(rng.uniform(-180, 180), 0.09))
        played = self._programme(seconds, rng, seed % 4 == 3) * (
            np.arange(round(seconds * RATE_HZ)) > RATE_HZ
        )
        bent = np.roll(np.tanh(played / 0.5), rng.integers(3200))
        return played, reverberate(signal.sosfilt(_THIN, bent), speaker), speaker.azimuth_deg

    def playback_alone(self, array: Array, seconds: float) -> Iterator[Scene]:
        for seed, venue, rng in self._venues(array, 8, self.rooms):
            played, echo, speaker_deg = self._playing(seed, venue, seconds, rng)
            samples, _ = self._over(venue, echo, [], 15, 0, rng)
            yield Scene(array, np.column_stack((samples, played)).astype(np.float32), [], speaker_deg)

    def playback(self, array: Array = PAIR) -> Iterator[Scene]:
        """From 9 cm, 15 dB over the people, with distortion and up to 0.2 s of delay. A quarter is music."""
        seconds = 4 + _UTTERANCES * _EVERY_S
        for seed, venue, rng in self._venues(array, 6, self.rooms):
            played, loud, speaker_deg = self._playing(seed, venue, seconds, rng)
            samples, labels = self._over(
                venue, loud, [venue.anywhere(rng) for _ in range(_UTTERANCES)], 15, 4, rng
            )
            yield Scene(array, np.column_stack((samples, played)).astype(np.float32), labels, speaker_deg)
