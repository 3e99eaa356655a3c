"""A room with a device in it, and the places from which people talk."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward_train.homes.room import Room

# These are choices, not measurements.
APART_M = 1.0  # between any two places, on the floor plan
TURN_DEG = 30.0  # of a head, rms
SWAY_M = 0.02  # of a head within an utterance, rms along each axis
_FROM_THE_DEVICE_M = 0.8
_FROM_THE_WALLS_M = 0.4
_MOUTH_HEIGHTS_M = (1.1, 1.7)
_SAME_DEG = 2.0
_SWAY_HZ = 0.4
_ATTEMPTS = 3000
_GAIN_DB = 0.7  # between microphones of one type, rms
_CUTOFF_SPREAD = 0.1


class Seat(NamedTuple):
    """Where a mouth usually is, and how it usually points."""

    mouth_m: np.ndarray  # (3,)
    facing_rad: float


@dataclass(frozen=True, eq=False)
class Home:
    room: Room
    array: Array
    frame: np.ndarray  # (3, 3): rows are the array's axes in the room
    gains: np.ndarray  # (microphones,)
    cutoffs_hz: np.ndarray  # (microphones,): below which each is deaf

    def azimuth_deg(self, seat: Seat) -> float:
        """What the array should report."""
        offset_m = self.frame @ (seat.mouth_m - self.room.centre_m)
        return float(self.array.heard_angles(offset_m / np.linalg.norm(offset_m))[0])

    def free_seat(
        self, rng: np.random.Generator, taken: Sequence[Seat], like: Seat | None = None
    ) -> Seat | None:
        """One that is apart from those taken, and at the angle of `like`. None if the room has no space."""
        low_m = (_FROM_THE_WALLS_M, _FROM_THE_WALLS_M, _MOUTH_HEIGHTS_M[0])
        high_m = (*(self.room.size_m[:2] - _FROM_THE_WALLS_M), _MOUTH_HEIGHTS_M[1])
        mouths_m = rng.uniform(low_m, high_m, (_ATTEMPTS, 3))
        is_free = np.linalg.norm((mouths_m - self.room.centre_m)[:, :2], axis=1) >= _FROM_THE_DEVICE_M
        for other in taken:
            is_free &= np.linalg.norm((mouths_m - other.mouth_m)[:, :2], axis=1) >= APART_M
        for mouth_m in mouths_m[is_free]:
            seat = Seat(mouth_m, rng.uniform(0, 2 * np.pi))
            if like is None or abs(self.azimuth_deg(seat) - self.azimuth_deg(like)) < _SAME_DEG:
                return seat
        return None

    def displaced(self, rng: np.random.Generator, seat: Seat, deviation_m: float) -> Seat:
        """As someone takes the seat this time: off by `deviation_m` rms along each axis, with the head turned."""
        mouth_m = np.clip(seat.mouth_m + rng.normal(0, deviation_m, 3), 0.1, self.room.size_m - 0.1)
        return Seat(mouth_m, seat.facing_rad + np.radians(rng.normal(0, TURN_DEG)))

    def say(
        self, rng: np.random.Generator, seat: Seat, dry: np.ndarray, sway_m: float = SWAY_M
    ) -> np.ndarray:
        """`(frames, microphones)`, with the echoes' tail. With no sway it is a loudspeaker."""
        if not sway_m:
            return self._heard([(dry, self.room.response(*seat))])
        turns = _SWAY_HZ * np.arange(len(dry)) / RATE_HZ + rng.random()
        share = (1 + np.sin(2 * np.pi * turns)) / 2
        reach_m = rng.normal(0, np.sqrt(2) * sway_m, 3)
        ends = [self.room.response(seat.mouth_m + side * reach_m, seat.facing_rad) for side in (-1, 1)]
        return self._heard([(dry * share, ends[0]), (dry * (1 - share), ends[1])])

    def _heard(self, parts: Sequence[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """From dry sounds, each with its response. Nearer is louder."""
        frames = len(parts[0][0]) + parts[0][1].shape[1]
        length = 4096 * -(-frames // 4096)
        spectra = sum(
            np.fft.rfft(dry.astype(np.float32), length) * np.fft.rfft(response, length)
            for dry, response in parts
        )
        frequencies_hz = np.fft.rfftfreq(length, 1 / RATE_HZ)
        microphones = self.gains[:, None] / (1 + self.cutoffs_hz[:, None] / (1j * frequencies_hz + 1e-9))
        return np.fft.irfft(spectra * microphones.astype(np.complex64))[:, :frames].T

    def moved(self, centre_m: np.ndarray, turn_rad: float) -> "Home":
        """The same room and microphones, with these somewhere else and turned on from where they were."""
        frame = self.frame @ turned(turn_rad)
        room = replace(self.room, microphones_m=centre_m + self.array.positions_m @ frame)
        return replace(self, room=room, frame=frame)


def turned(angle_rad: float) -> np.ndarray:
    cos = np.cos(angle_rad)
    sin = np.sin(angle_rad)
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def random_shelf(rng: np.random.Generator, size_m: np.ndarray) -> np.ndarray:
    """Somewhere to put a device. Half of them stand by a wall."""
    centre_m = rng.uniform((0.4, 0.4, 0.75), (size_m[0] - 0.4, size_m[1] - 0.4, 1.4))
    if rng.random() < 0.5:
        centre_m[rng.integers(2)] = rng.uniform(0.15, 0.4)
    return centre_m


def random_home(rng: np.random.Generator, array: Array, places: int = 6) -> tuple[Home, list[Seat]]:
    """A living room or a kitchen, and its places. The first two share an angle, and so do the next two."""
    while True:
        size_m = rng.uniform((4, 3.5, 2.4), (8, 6, 3))
        frame = turned(rng.uniform(0, 2 * np.pi))
        microphones_m = random_shelf(rng, size_m) + array.positions_m @ frame
        room = Room(
            size_m, rng.uniform(0.25, 0.65), microphones_m, rng.uniform(0.02, 0.1), int(rng.integers(2**31))
        )
        gains = 10 ** (rng.normal(0, _GAIN_DB, len(array)) / 20)
        cutoffs_hz = rng.uniform(30, 100) * np.exp(rng.normal(0, _CUTOFF_SPREAD, len(array)))
        home = Home(room, array, frame, gains, cutoffs_hz)
        seats: list[Seat] = []
        for index in range(places):
            seat = home.free_seat(rng, seats, like=seats[-1] if index in (1, 3) and seats else None)
            seats += [seat] if seat else []
        if len(seats) == places and home.free_seat(rng, seats):
            return home, seats
