"""A robot's head in a simulated room. Its microphones turn with it, and a motor turns it.

The sound is worked out once, at fixed points on the circles that the microphones travel on. Each sample is then taken
from between the two points that its microphone is passing. The head casts no shadow, and its motor is silent.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward_train.demo_speech import TEST_SPEECH
from earward_train.homes.home import Home, Seat
from earward_train.homes.room import Room
from earward_train.homes.talk import Voices, noise

# These are choices, not measurements.
_POINT_SPACING_M = 0.005  # a ninth of the shortest wave
_SERVO_TOP_DEG_S = 120.0
_SERVO_LAG_S = 0.06
_SERVO_SAMPLES = 16  # between two of its decisions
EXAMPLE_BEARINGS_DEG = (90, -20, 45)
EXAMPLE_PAUSE_S = 1.0  # before each of them
EXAMPLE_TURN_S = 3.0
_LIVING_ROOM = Room(np.array([6.0, 5.0, 2.7]), 0.45, np.array([[3.1, 2.4, 1.2]]), 0.05, seed=1)


class Speaker(NamedTuple):
    """Someone who stands still and faces the head."""

    bearing_deg: float  # clockwise from the room's y
    dry: np.ndarray  # their speech, with silence wherever they do not talk
    distance_m: float = 1.5
    rise_m: float = 0.3  # of their mouth above the microphones


class Soundscape:
    """What an array would hear at the centre of the room's microphones, under any heading."""

    def __init__(
        self,
        array: Array,
        speakers: Sequence[Speaker],
        rng: np.random.Generator,
        room: Room = _LIVING_ROOM,
        snr_db: float = 20.0,
    ) -> None:
        x, y, z = array.positions_m.T
        circles, self._circle_of = np.unique(np.round([np.hypot(x, y), z], 4).T, axis=0, return_inverse=True)
        self._points = max(int(2 * np.pi * circles[:, 0].max() / _POINT_SPACING_M), 1)
        self._own_turns = np.arctan2(x, y) / (2 * np.pi)
        around = 2 * np.pi * np.arange(self._points) / self._points
        points_m = [
            (radius * np.sin(each), radius * np.cos(each), z) for radius, z in circles for each in around
        ]
        count = len(points_m)
        home = Home(
            replace(room, microphones_m=room.centre_m + points_m),
            array,
            np.eye(3),
            np.ones(count),
            np.full(count, 60.0),
        )
        self.frames = max(len(each.dry) for each in speakers)
        self._sound = np.zeros((self.frames, count), np.float32)
        for speaker in speakers:
            heard = home.say(rng, _seat_of(speaker, room), speaker.dry, sway_m=0)[: self.frames]
            self._sound[: len(heard)] += heard
        is_talk = sum(np.pad(each.dry != 0, (0, self.frames - len(each.dry))) for each in speakers) > 0
        level = float(self._sound[is_talk, 0].std())
        self._noise = noise(rng, replace(home, gains=np.ones(len(array))), self.frames, level, snr_db)

    def heard(self, start: int, headings_deg: np.ndarray) -> np.ndarray:
        """`(frames, microphones)` from the frame `start` on, with a heading for each frame."""
        frames = start + np.arange(len(headings_deg))[:, None]
        places = (headings_deg[:, None] / 360 + self._own_turns) * self._points
        below = np.floor(places).astype(int)
        first = self._circle_of.ravel() * self._points
        before, after = (self._sound[frames, first + each % self._points] for each in (below, below + 1))
        return (before + (places - below) * (after - before) + self._noise[frames[:, 0]]).astype(np.float32)


def _seat_of(speaker: Speaker, room: Room) -> Seat:
    bearing = np.radians(speaker.bearing_deg)
    offset_m = (speaker.distance_m * np.sin(bearing), speaker.distance_m * np.cos(bearing), speaker.rise_m)
    return Seat(room.centre_m + offset_m, float(np.arctan2(-offset_m[1], -offset_m[0])))


class SimulatedHead:
    """Time passes as it is listened to. Its servo turns at up to 120 degrees a second, and eases into its target."""

    def __init__(self, soundscape: Soundscape, heading_deg: float = 0.0) -> None:
        self._soundscape = soundscape
        self._frame = 0
        self._target_deg = heading_deg
        self.heading_deg = heading_deg  # clockwise, as its encoder reads it
        self.log: list[tuple[float, float]] = []  # the time and the heading before each block

    @property
    def t(self) -> float:
        return self._frame / RATE_HZ

    def turn_to(self, heading_deg: float) -> None:
        self._target_deg = heading_deg

    def listen(self, frames: int) -> np.ndarray | None:
        """The next `(frames, microphones)`, or None when the scene is over."""
        if self._frame + frames > self._soundscape.frames:
            return None
        self.log.append((self.t, self.heading_deg))
        headings_deg = np.empty(frames)
        for start in range(0, frames, _SERVO_SAMPLES):
            own = headings_deg[start : start + _SERVO_SAMPLES]
            wanted_deg_s = (self._target_deg - self.heading_deg) / _SERVO_LAG_S
            speed_deg_s = min(max(wanted_deg_s, -_SERVO_TOP_DEG_S), _SERVO_TOP_DEG_S)
            own[:] = self.heading_deg + speed_deg_s * np.arange(1, len(own) + 1) / RATE_HZ
            self.heading_deg = float(own[-1])
        self._frame += frames
        return self._soundscape.heard(self._frame - frames, headings_deg)


def example_head(array: Array | None = None) -> tuple[SimulatedHead, Array]:
    """Synthetic voices talk to it in turn. By default it has a ring of six."""
    array = array or Array.ring(6, 0.0926)
    rng = np.random.default_rng(0)
    voices = Voices(TEST_SPEECH)
    speakers = []
    for number, bearing_deg in enumerate(EXAMPLE_BEARINGS_DEG):
        silence = round(((number + 1) * EXAMPLE_PAUSE_S + number * EXAMPLE_TURN_S) * RATE_HZ)
        speakers.append(Speaker(bearing_deg, np.pad(voices.sentence(rng, EXAMPLE_TURN_S), (silence, 0))))
    return SimulatedHead(Soundscape(array, speakers, rng)), array
