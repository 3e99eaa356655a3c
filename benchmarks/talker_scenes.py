"""Talkers who stand, take turns or walk in random rooms, for the daemon's benchmarks."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

from earward.framing import RATE_HZ
from earward_train.simulation import Noise, Room, SimulatedVenue, Speech, random_room, reverberate

SNR_DB = 20.0
LEAD_S = 1.0  # of noise alone, as a running daemon would have heard
_FIRST_SEEDS = {"test": 550_000, "train": 510_000}
WALK_STRIDE_S = 0.1
_APART_DEG = 40.0
_TRIES = 200


class Scene(NamedTuple):
    samples: np.ndarray  # (n, 2)
    times_s: tuple[float, float]  # when the talker of interest starts and stops
    angles_deg: tuple[float, float]  # where they are then


def add_split_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--split",
        choices=list(_FIRST_SEEDS),
        default="test",
        help="train: other rooms and voices, for tuning",
    )


def _silence(seconds: float) -> np.ndarray:
    return np.zeros(round(seconds * RATE_HZ), np.float32)


def walked(room: Room, path: np.ndarray, dry: np.ndarray) -> np.ndarray:
    """The sound of a mouth that is at the next place of the path every `WALK_STRIDE_S`."""
    stride = round(WALK_STRIDE_S * RATE_HZ)
    padded = np.pad(dry, stride)
    fade = signal.windows.hann(2 * stride, sym=False)
    clean = np.zeros((len(padded) + 2 * RATE_HZ, len(room.microphones)))
    for index, place in enumerate(path):
        piece = padded[index * stride : (index + 2) * stride] * fade
        heard = signal.fftconvolve(piece[:, None], room.response(place, moving=True).samples, axes=0)
        clean[index * stride :][: len(heard)] += heard
    return clean[stride : stride + len(dry)]


class Theatre:
    """One room and its voices. Every talker is as loud at the mouth as every other."""

    def __init__(self, seed: int, speech: Speech) -> None:
        self._venue = SimulatedVenue(random_room(seed))
        self._speech = speech
        self._rng = np.random.default_rng([seed, 5])
        self._noise_kind = ("white", "diffuse")[seed % 2]

    def _clip(self, seconds: float, voiced: bool) -> np.ndarray:
        return next(self._speech.clips(self._rng, seconds, voiced=voiced))

    def _with_noise(self, clean: np.ndarray, speech_s: float) -> np.ndarray:
        """The SNR holds while someone talks, whatever silence surrounds them."""
        snr_db = SNR_DB + 10 * np.log10(speech_s * RATE_HZ / len(clean))
        return Noise(self._noise_kind, snr_db).add_to(clean, self._venue, 0.0, self._rng)

    def utterance(self, seconds: float = 2.0, after_s: float = 1.0) -> Scene:
        response = self._venue.anywhere(self._rng)
        dry = np.concatenate((_silence(LEAD_S), self._clip(seconds, voiced=True), _silence(after_s)))
        samples = self._with_noise(reverberate(dry, response), seconds)
        return Scene(samples, (LEAD_S, LEAD_S + seconds), (response.azimuth_deg,) * 2)

    def takeover(self, pause_s: float, seconds: float = 2.0) -> Scene:
        """A second talker, 40 degrees or more from the first, starts `pause_s` after the first stops."""
        room = self._venue.room
        rng = self._rng
        while True:
            places = room.random_position(rng), room.random_position(rng)
            if abs(room.azimuth_deg(places[0]) - room.azimuth_deg(places[1])) >= _APART_DEG:
                break
        # A step's phase against the change of talker must not be the same in every scene.
        first_s = seconds + rng.uniform(0, 0.2)
        first = np.concatenate((_silence(LEAD_S), self._clip(first_s, voiced=True), _silence(pause_s)))
        second = np.concatenate((np.zeros_like(first), self._clip(seconds, voiced=True)))
        clean = reverberate(np.pad(first, (0, len(second) - len(first))), room.response(places[0]))
        clean += reverberate(second, room.response(places[1]))
        times_s = len(first) / RATE_HZ, len(second) / RATE_HZ
        return Scene(self._with_noise(clean, first_s + seconds), times_s, (room.azimuth_deg(places[1]),) * 2)

    def _path(self, sweep_deg: float, points: int) -> tuple[np.ndarray, np.ndarray] | None:
        """Angles that change evenly, and mouth positions at one height and distance that have them."""
        room = self._venue.room
        rng = self._rng
        for _ in range(_TRIES):
            distance_m = rng.uniform(1.0, 3.0)
            rise_m = rng.uniform(1.5, 1.75) - room.array_m[2]
            angles_deg = (rng.uniform(-75, 75 - sweep_deg) + np.linspace(0, sweep_deg, points)) * rng.choice(
                [-1, 1]
            )
            level_m = np.sqrt(max(distance_m**2 - rise_m**2, 1e-9))
            sines = distance_m * np.sin(np.radians(angles_deg)) / level_m
            if np.abs(sines).max() < 1:
                bearings_deg = np.degrees(np.arcsin(sines))
                bearings_deg = bearings_deg if rng.random() < 0.5 else 180 - bearings_deg
                path = np.array([room.position(bearing, level_m) for bearing in bearings_deg])
                path[:, 2] += rise_m
                if all(map(room.holds, path)):
                    return angles_deg, path
        return None

    def walk(self, speed_deg_s: float, seconds: float = 4.0) -> Scene | None:
        """Natural speech, pauses included, from a talker on an arc. None if the room has no space for one."""
        found = self._path(speed_deg_s * seconds, round(seconds / WALK_STRIDE_S) + 1)
        if found is None:
            return None
        angles_deg, path = found
        clean = np.pad(
            walked(self._venue.room, path, self._clip(seconds, voiced=False)),
            ((len(_silence(LEAD_S)), 0), (0, 0)),
        )
        samples = self._with_noise(clean, seconds)
        return Scene(samples, (LEAD_S, LEAD_S + seconds), (angles_deg[0], angles_deg[-1]))


def theatres(data: Path, split: str, count: int) -> Iterator[Theatre]:
    speech = Speech.load(data / "speech" / split)
    return (Theatre(_FIRST_SEEDS[split] + index, speech) for index in range(count))
