"""Pairs in rooms that mislead one of the two cues from which a device is learned, and pairs of other sizes.

Reverberation shows the size only if it comes from everywhere. Direct sound shows it only if people stand to the side,
and nothing blurs their delay.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from earward.hardware.housing import Housing
from earward_train.responses import Response
from earward_train.simulation import Room, SimulatedVenue

_HAT_M = 0.059
_WALL_M = 0.2
_AHEAD_DEG = 30.0


def _as_it_is(room: Room) -> Room:
    return room


def _soft(room: Room) -> Room:
    """The pair seems up to 1.3 times its size."""
    return replace(room, soft_ceiling=True)


def _corridor(room: Room, turn_rad: float) -> Room:
    """Late sound runs along it. So a pair that lies along it seems larger, and one that lies across it smaller."""
    return replace(room, size_m=(14.0, 2.4, 2.6), array_m=(5.0, 1.0, room.array_m[2]), turn_rad=turn_rad)


def _by_a_wall(room: Room) -> Room:
    """End on, so that the wall's echo merges with the direct sound and has the opposite delay."""
    return replace(room, array_m=(_WALL_M, *room.array_m[1:]), turn_rad=0.0)


def _anywhere(room: Room, rng: np.random.Generator) -> Response:
    return SimulatedVenue(room).anywhere(rng)


def _ahead(room: Room, rng: np.random.Generator) -> Response:
    """No delay comes near the longest."""
    while abs(room.azimuth_deg(place_m := room.random_position(rng))) > _AHEAD_DEG:
        pass
    return room.response(place_m)


def _in_stereo(room: Room, rng: np.random.Generator) -> Response:
    """One voice from two loudspeakers, whose blend has a delay that changes with frequency, as on a housing."""
    centre_m = room.random_position(rng, (1.5, 3.5))
    left, right = (room.response(centre_m + np.array([side_m, 0, 0])) for side_m in (-0.25, 0.25))
    return replace(left, samples=left.samples + right.samples)


class Setting(NamedTuple):
    """One device. It is scored on talkers who stand anywhere, whoever it has learned from."""

    room: Callable[[Room], Room] = _as_it_is
    talker: Callable[[Room, np.random.Generator], Response] = _anywhere
    places: int = 12
    spacing_m: float = _HAT_M  # by the ruler
    growth: float = 1.0  # the true spacing over that
    housing: Housing = Housing.OPEN


SETTINGS = {
    "a bare HAT": Setting(),
    "a narrow pair, 35 mm": Setting(spacing_m=0.035),
    "a bar, 160 mm": Setting(spacing_m=0.16),
    "soft ceiling, HAT": Setting(_soft),
    "soft ceiling, bar of 120 mm": Setting(_soft, spacing_m=0.12),
    "soft ceiling, all talk from ahead": Setting(_soft, _ahead, spacing_m=0.08),
    "along a corridor": Setting(lambda room: _corridor(room, 0.0)),
    "across a corridor": Setting(lambda room: _corridor(room, np.pi / 2)),
    "end on to a wall": Setting(_by_a_wall),
    "all talk from two loudspeakers": Setting(talker=_in_stereo, places=1),
    "a HAT in a case": Setting(lambda room: replace(room, case=True)),
    "soft ceiling, HAT in a case": Setting(lambda room: replace(_soft(room), case=True)),
    "soft ceiling, ball of 80 mm": Setting(
        lambda room: replace(_soft(room), sphere=True), spacing_m=0.08, housing=Housing.HOUSED
    ),
    "a shell 1.2 times its board of 65 mm": Setting(
        lambda room: replace(room, sphere=True), spacing_m=0.065, growth=1.2, housing=Housing.HOUSED
    ),
}
