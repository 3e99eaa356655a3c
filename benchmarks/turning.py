"""A device that turns, in simulated rooms: its bearings, its ids, a pair's front and back, and the example's loop."""

import runpy
import sys
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array, wrapped
from earward.localizer import Localizer
from earward.messages import Estimate, Event, Talkers
from earward_train.homes.head import SimulatedHead, Soundscape, Speaker
from earward_train.homes.room import Room
from earward_train.homes.talk import Voices
from scoreboard import Scoreboard, parser
from talker_scenes import add_split_argument

ARRAYS = {"ring of six": Array.ring(6, 0.0926), "pair": Array.pair(0.059)}
EXAMPLE = Path(__file__).parents[1] / "firmware_bridge/examples/turn_head.py"

_SPLIT_SEEDS = {"train": 21, "test": 23}
_ROOMS = 20
_SILENCE_S = 1.0
_STILL_S = 2.0  # The head keeps still until then.
_SECONDS = 7.0
_SWING_DEG = 60.0  # to either side
_BLOCK = 512
_WITHIN_DEG = 10.0
_TIMES_S = np.arange(round(_SECONDS * RATE_HZ)) / RATE_HZ


class Scene(NamedTuple):
    """One person talks from the bearing 0. Headings are given against that."""

    array: Array
    soundscape: Soundscape
    bearing_deg: float  # of the talker in the soundscape's own frame
    rng: np.random.Generator


class Stream(NamedTuple):
    """How headings arrive."""

    period_s: float = 0.02
    late_s: float = 0.0  # after their moment
    is_stamped: bool = True


_STREAMS = {
    "50 a second": Stream(),
    "5 a second": Stream(period_s=0.2),
    "0.15 s late, with their time": Stream(late_s=0.15),
    "0.05 s late, without it": Stream(late_s=0.05, is_stamped=False),
}


def scenes(data: Path, split: str, array: Array) -> Iterator[Scene]:
    voices = Voices(data / "speech" / split)
    for number in range(_ROOMS):
        rng = np.random.default_rng([_SPLIT_SEEDS[split], number])
        size_m = rng.uniform((5, 5, 2.5), (8, 7, 3.2))
        centre_m = np.array([[*rng.uniform(2.3, size_m[:2] - 2.3), 1.2]])
        room = Room(
            size_m, rng.uniform(0.25, 0.65), centre_m, rng.uniform(0.02, 0.1), int(rng.integers(2**31))
        )
        dry = np.pad(voices.sentence(rng, _SECONDS - _SILENCE_S), (round(_SILENCE_S * RATE_HZ), 0))
        speaker = Speaker(rng.uniform(-180, 180), dry, rng.uniform(1, 2), rng.uniform(0, 0.45))
        yield Scene(array, Soundscape(array, [speaker], rng, room), speaker.bearing_deg, rng)


def swinging(speed_deg_s: float, middle_deg: float) -> np.ndarray:
    """A heading for each frame."""
    travelled_deg = speed_deg_s * np.maximum(_TIMES_S - _STILL_S, 0)
    return middle_deg + np.abs((travelled_deg - _SWING_DEG) % (4 * _SWING_DEG) - 2 * _SWING_DEG) - _SWING_DEG


def turning(first_deg: float, by_deg: float, speed_deg_s: float) -> np.ndarray:
    return first_deg + np.sign(by_deg) * np.clip(speed_deg_s * (_TIMES_S - _STILL_S), 0, abs(by_deg))


def listened(scene: Scene, headings_deg: np.ndarray, stream: Stream | None, **options: Any) -> list[Event]:
    samples = scene.soundscape.heard(0, headings_deg + scene.bearing_deg)
    localizer = Localizer(array=scene.array, housing="open", **options)
    events = []
    next_s = 0.0
    for start in range(0, len(samples), _BLOCK):
        while stream and next_s + stream.late_s < min(start + _BLOCK, len(samples) - 1) / RATE_HZ:
            heading_deg = float(wrapped(headings_deg[round(next_s * RATE_HZ)]))
            localizer.set_heading(heading_deg, next_s if stream.is_stamped else next_s + stream.late_s)
            next_s += stream.period_s
        events += localizer.events(samples[start : start + _BLOCK])
    return events + localizer.flush()


def errors_deg(events: list[Event], headings_deg: np.ndarray, from_s: float = _STILL_S) -> np.ndarray:
    """Without a bearing, the heading at the estimate's time is added to its azimuth."""
    bearings_deg = [
        each.azimuth_deg + np.interp(each.t, _TIMES_S, headings_deg)
        if each.bearing_deg is None
        else each.bearing_deg
        for each in events
        if isinstance(each, Estimate) and each.t > from_s
    ]
    return np.abs(wrapped(bearings_deg))


def ids(events: list[Event]) -> int:
    return len({talker.id for each in events if isinstance(each, Talkers) for talker in each.talkers})


def steer_by_example(head: SimulatedHead, localizer: Localizer) -> None:
    list(runpy.run_path(str(EXAMPLE))["follow_talkers"](head, localizer))


def steer_by_azimuth(head: SimulatedHead, localizer: Localizer) -> None:
    """The loop that one would write without a heading."""
    while (block := head.listen(_BLOCK)) is not None:
        for estimate in localizer.process(block):
            head.turn_to(head.heading_deg + estimate.azimuth_deg)


def closed_loop(
    scene: Scene, side: int, steer: Callable[[SimulatedHead, Localizer], None]
) -> tuple[float, float]:
    """From the first sound, the seconds until it stays within 10 degrees; and the overshoot."""
    head = SimulatedHead(scene.soundscape, scene.bearing_deg - 90 * side)
    steer(head, Localizer(array=scene.array, housing="open"))
    times_s, headings_deg = np.transpose(head.log)
    beyond_deg = side * (headings_deg - scene.bearing_deg)
    return times_s[np.abs(beyond_deg) > _WITHIN_DEG][-1] - _SILENCE_S, max(beyond_deg.max(), 0)


def measure(scene: Scene) -> Iterator[tuple[str, float]]:
    rng = scene.rng
    side = int(rng.choice((-1, 1)))
    fast = swinging(120 * side, rng.uniform(-20, 20))
    still = np.full(len(_TIMES_S), fast[0] + 30 * side)
    still_errors_deg = errors_deg(listened(scene, still, None), still)
    yield "error while still", still_errors_deg.mean()
    yield "error while swinging, azimuth plus heading", errors_deg(listened(scene, fast, None), fast).mean()
    for name, stream in _STREAMS.items():
        found_deg = errors_deg(listened(scene, fast, stream), fast)
        yield f"error while swinging, headings {name}", found_deg.mean()
        if stream == Stream():
            yield (
                "estimates while swinging, % of those while still",
                100 * len(found_deg) / len(still_errors_deg),
            )
    several = listened(scene, fast, Stream(), talkers=4)
    yield "error while swinging, with --talkers 4", errors_deg(several, fast).mean()
    yield "ids with a heading", ids(several)
    behind = fast + 180
    yield "ids with a heading, from behind", ids(listened(scene, behind, Stream(), talkers=4))
    yield "ids without a heading, at 120 degrees a second", ids(listened(scene, fast, None, talkers=4))
    slow = turning(-60 * side, 120 * side, 60)
    yield "ids without a heading, at 60 degrees a second", ids(listened(scene, slow, None, talkers=4))
    for steer, name in ((steer_by_example, "the example"), (steer_by_azimuth, "steering by the azimuth")):
        settled_s, overshoot_deg = closed_loop(scene, side, steer)
        yield f"{name}: seconds to stay within 10 degrees", settled_s
        yield f"{name}: overshoot", overshoot_deg
    for half_deg in (0, 180) if scene.array.is_line else ():
        turned = turning(half_deg + rng.uniform(-60, 60) - 15 * side, 30 * side, rng.uniform(30, 120))
        # An estimate is on the right side if it is nearer to the talker than to their mirror image.
        apart_deg = abs(float(wrapped(2 * turned[-1] + 180)))
        is_right = errors_deg(listened(scene, turned, Stream()), turned, from_s=_STILL_S + 1) < apart_deg / 2
        yield "front and back right after 30 degrees, %", 100 * is_right.mean()


_TARGETS = {
    "error while swinging, headings 50 a second": ("<=", 5),
    "ids with a heading": ("<=", 1),
    "ids without a heading, at 60 degrees a second": ("<=", 1),
    "the example: seconds to stay within 10 degrees": ("<=", 1.5),
    "the example: overshoot": ("<", 10),
    "front and back right after 30 degrees, %": (">=", 90),
}


def main() -> int:
    arguments = parser(__doc__)
    add_split_argument(arguments)
    options = arguments.parse_args()
    board = Scoreboard()
    for title, array in ARRAYS.items():
        figures = defaultdict(list)
        for scene in scenes(options.data, options.split, array):
            for name, figure in measure(scene):
                figures[name].append(figure)
        for name, own in figures.items():
            board.report(f"{title}, {name}", f"{np.mean(own):.2f}, from {min(own):.2f} to {max(own):.2f}")
            if name in _TARGETS:
                board.check(f"{title}, {name}, mean", float(np.mean(own)), *_TARGETS[name])
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
