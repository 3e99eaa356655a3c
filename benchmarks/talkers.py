"""Several talkers at once, and ids through a conversation, beside ODAS. Nobody is told how many there are."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import scoreboard
from array_scenes import SQUARE
from conversation_scenes import NOISY_TRIANGLE, PAIR, Conversations, Scene
from earward import Localizer, Talkers, Utterance
from earward.dataset import Label
from earward.framing import STEP_S
from earward.hardware.array import wrapped
from earward.messages import Event
from earward.tracking.stages import MAX_TALKERS
from earward_train.evaluation.talkers import FOUND_DEG, SETTLING_S, TalkerScores, listed_deg, score_talkers
from odas import LEVELS, Odas, Tracks
from talker_scenes import add_split_argument

F1_TARGETS = {
    "square, 1": 0.97,
    "square, 2": 0.95,
    "square, 3": 0.9,
    "pair, 1": 0.95,
    "pair, 2": 0.85,
    NOISY_TRIANGLE: 0.93,
    "square beside a wall, 2": 0.93,
    "r3vival, 2": 0.93,
    "respeaker_usb": 0.93,
}


def listen(scene: Scene) -> list[Event]:
    localizer = Localizer(array=scene.array, talkers=MAX_TALKERS)
    return localizer.events(scene.samples) + localizer.flush()


def right_ids(scene: Scene, events: list[Event]) -> tuple[int, int]:
    """How many utterances have their talker's id, and of how many. A turn that got none counts as a wrong one."""

    def overlap_s(utterance: Utterance, label: Label) -> float:
        return min(utterance.end, label.end_s or 0) - max(utterance.start, label.start_s or 0)

    utterances = [each for each in events if isinstance(each, Utterance)]
    turns = [max(scene.labels, key=lambda label: overlap_s(each, label)) for each in utterances]
    votes = Counter((label.azimuth_deg, each.talker) for label, each in zip(turns, utterances, strict=True))
    ids: dict[float, int | None] = {}
    for (person, talker), _ in votes.most_common():
        if person not in ids and talker not in ids.values():
            ids[person] = talker
    return sum(votes[each] for each in ids.items()), len(utterances) + len(set(scene.labels) - set(turns))


def walker_kept(scene: Scene, events: list[Event]) -> float:
    """The share of the steps at which the walker is listed within `FOUND_DEG`, under the id that they have most."""
    ids = Counter(
        talker.id
        for each in events
        if isinstance(each, Talkers) and SETTLING_S <= each.t < scene.seconds
        for talker in each.talkers
        if abs(wrapped(talker.azimuth_deg - scene.labels[0].azimuth_deg - scene.speed_deg_s * each.t))
        <= FOUND_DEG
    )
    return min(max(ids.values(), default=0) / int((scene.seconds - SETTLING_S) / STEP_S), 1)


def crowded_share(events: list[Event]) -> float:
    """Of the steps that list anyone, those that list two or more."""
    counts = np.array([len(each) for each in listed_deg(events).values()])
    return int(np.sum(counts > 1)) / max(int(np.sum(counts > 0)), 1)


def odas_scores(scene: Scene, tracks: Tracks) -> TalkerScores:
    listed = {
        step: row[ids > 0].tolist()
        for step, (ids, row) in enumerate(zip(tracks.ids, tracks.azimuth_deg, strict=True), 1)
    }
    return score_talkers(listed, scene.labels, scene.seconds)


def plot(path: Path, scene: Scene, odas: Odas, level: float) -> None:
    """The axis runs from 0 to 360 degrees, so that the talker at 180 is not cut in two."""
    tracks = odas.track(scene.array, scene.samples, level)
    figure = Figure(figsize=(8, 3.6), layout="constrained")
    ours = [
        (each.t, talker.id, talker.azimuth_deg)
        for each in listen(scene)
        if isinstance(each, Talkers)
        for talker in each.talkers
    ]
    theirs = [
        ((step + 1) * STEP_S, tracks.ids[step, slot], tracks.azimuth_deg[step, slot])
        for step, slot in np.argwhere(tracks.ids > 0)
    ]
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for axes, title, points in zip(panels, ("Earward", "ODAS"), (ours, theirs), strict=True):
        for label in scene.labels:
            band = axes.axhspan(label.azimuth_deg % 360 - 10, label.azimuth_deg % 360 + 10, color="0.87")
        t, ids, azimuth_deg = np.array(points).T
        for number, track_id in enumerate(np.unique(ids), 1):
            own = ids == track_id
            axes.plot(t[own], azimuth_deg[own] % 360, ".", markersize=3, label=f"track {number}")
        axes.set(title=title, xlabel="time (seconds)", ylim=(0, 360), yticks=range(0, 361, 90))
    panels[0].set_ylabel("degrees clockwise from the front")
    lines, names = max((axes.get_legend_handles_labels() for axes in panels), key=lambda each: len(each[1]))
    names = ["a true direction, ±10 degrees", *names]
    figure.legend([band, *lines], names, loc="outside lower center", ncols=5, frameon=False, markerscale=4)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    Odas.add_arguments(parser)
    parser.add_argument("--rooms", type=int, default=24)
    parser.add_argument("--cases", default="", help="only those with this in their name")
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    conversations = Conversations(arguments.data, arguments.split, arguments.rooms)
    odas = Odas.given(arguments)
    for case, made in conversations.at_once().items():
        if arguments.cases not in case:
            continue
        scenes = list(made())
        ours = sum(
            (score_talkers(listed_deg(listen(each)), each.labels, each.seconds) for each in scenes),
            TalkerScores(),
        )
        board.check(f"{case}, F1", ours.f1, ">=", F1_TARGETS[case])
        board.report("  in full", ", ".join(f"{name} {figure:.3f}" for name, figure in ours.figures.items()))
        if odas and len(scenes[0].array) > 2:
            f1s = {
                level: sum(
                    (odas_scores(each, odas.track(each.array, each.samples, level)) for each in scenes),
                    TalkerScores(),
                ).f1
                for level in LEVELS
            }
            board.report("  ODAS, F1 by level", ", ".join(f"{level}: {f1:.3f}" for level, f1 in f1s.items()))
            if case == "respeaker_usb":
                plot(
                    scoreboard.RESULTS / "tracks.png",
                    max(scenes, key=lambda each: len(each.labels)),
                    odas,
                    max(f1s, key=f1s.__getitem__),
                )
    for name, array in {"beside a wall, pair": PAIR, "beside a wall, square": SQUARE}.items():
        if arguments.cases in name:
            shares = [100 * crowded_share(listen(each)) for each in conversations.beside_a_wall(array)]
            board.check(f"{name}: one talker, steps that list two, %", float(np.mean(shares)), "<=", 10)
            board.report("  in the worst room", max(shares))
    for name, array in {"in turn, pair": PAIR, "in turn, square": SQUARE}.items():
        if arguments.cases in name:
            right, count = np.sum(
                [right_ids(each, listen(each)) for each in conversations.in_turn(array)], axis=0
            )
            board.check(f"{name}: of {count} utterances, with the right id, %", 100 * right / count, ">=", 95)
    for name, array in {"walking, pair": PAIR, "walking, square": SQUARE}.items():
        if arguments.cases in name:
            shares = [walker_kept(each, listen(each)) for each in conversations.walking(array)]
            board.report(
                f"{name}: steps at which the walker has their place and id", f"{np.mean(shares):.1%}"
            )
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
