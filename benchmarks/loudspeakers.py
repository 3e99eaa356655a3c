"""Utterances over a television in an ignored sector, and over the device's own playback."""

import sys
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

import scoreboard
from array_scenes import SQUARE
from conversation_scenes import Conversations, Scene
from earward import Localizer, Utterance
from earward.hardware.array import wrapped
from earward.pipeline import Slot
from earward_train.evaluation.talkers import FOUND_DEG
from talker_scenes import add_split_argument

_SECTOR_DEG = 15  # either side of the television
_SLACK_S = 0.5


class Tally(NamedTuple):
    utterances: int = 0
    found: int = 0
    false: int = 0  # from no person, or from the loudspeaker's direction and not the person's
    misplaced: int = 0  # during a person's utterance, but from a third direction
    minutes: float = 0.0


def sector_of(scene: Scene) -> tuple[float, float]:
    limit_deg = 90 if scene.array.is_line else 360
    return max(scene.loudspeaker_deg - _SECTOR_DEG, -limit_deg), min(
        scene.loudspeaker_deg + _SECTOR_DEG, limit_deg
    )


def cancelling(scene: Scene, housing: str | None = None) -> list[Utterance]:
    has_playback = scene.samples.shape[1] > len(scene.array)
    localizer = (
        Localizer(array=scene.array, housing=housing, reference=len(scene.array))
        if has_playback
        else Localizer(array=scene.array, housing=housing, ignore=[sector_of(scene)])
    )
    return [
        each for each in localizer.events(scene.samples) + localizer.flush() if isinstance(each, Utterance)
    ]


def discarding(scene: Scene) -> list[Utterance]:
    """With the canceller taken away: the loudspeaker's sector is ignored, and no more."""
    localizer = Localizer(array=scene.array, ignore=[sector_of(scene)])
    localizer.pipeline.stages = [each for each in localizer.pipeline.stages if each.slot is not Slot.CANCEL]
    return [
        each for each in localizer.events(scene.samples) + localizer.flush() if isinstance(each, Utterance)
    ]


def tally(scene: Scene, utterances: list[Utterance]) -> Tally:
    found = set()
    false = 0
    misplaced = 0
    for each in (each for each in utterances if each.end > scene.judged_from_s):
        during = [
            label
            for label in scene.labels
            if each.end > (label.start_s or 0) and each.start < (label.end_s or 0) + _SLACK_S
        ]
        if right := [
            label for label in during if abs(wrapped(each.azimuth_deg - label.azimuth_deg)) <= FOUND_DEG
        ]:
            found.add(right[0])
        elif during and abs(wrapped(each.azimuth_deg - scene.loudspeaker_deg)) > FOUND_DEG:
            misplaced += 1
        else:
            false += 1
    return Tally(len(scene.labels), len(found), false, misplaced, (scene.seconds - scene.judged_from_s) / 60)


def total(scenes: Iterable[Scene], listen: Callable[[Scene], list[Utterance]]) -> Tally:
    return Tally(*np.sum([tally(scene, listen(scene)) for scene in scenes], axis=0))


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument(
        "--rooms", type=int, default=16, help="for a pair's two main cases; the others have fewer"
    )
    parser.add_argument("--cases", default="", help="only those with this in their name")
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    many, few = (
        Conversations(arguments.data, arguments.split, rooms)
        for rooms in (arguments.rooms, arguments.rooms // 3)
    )
    cases: dict[
        str, tuple[Callable[[], Iterable[Scene]], tuple[int, int] | None]
    ] = {  # with the least that must be found, in percent, and the most that may be false, in a minute
        "television, pair": (many.television, (90, 1)),
        "playback, pair": (many.playback, (80, 0)),
        "television, measured pair, the room changes": (many.moved_furniture, (90, 1)),
        "television that plays music, pair": (partial(few.television, music=True), None),
        "television, square": (partial(few.television, SQUARE), None),
        "playback, square": (partial(few.playback, SQUARE), None),
    }
    for case, (made, targets) in cases.items():
        if arguments.cases not in case:
            continue
        scenes = list(made())
        ours = total(scenes, cancelling)
        tallies = {"cancelling": ours, "only ignoring its sector": total(scenes, discarding)}
        if targets:
            tallies["cancelling, told that it is open"] = total(scenes, partial(cancelling, housing="open"))
        for name, each in tallies.items():
            false = f"{each.false / each.minutes:.2f} false and {each.misplaced / each.minutes:.2f} misplaced a minute"
            board.report(f"{case}, {name}", f"{each.found:.0f} of {each.utterances:.0f} found; {false}")
        if targets:
            board.check("  found, %", 100 * ours.found / ours.utterances, ">=", targets[0])
            board.check("  false a minute", ours.false / ours.minutes, "<=", targets[1])
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
