"""Calibration from 7 takes of 2.5 s and 10 unlabelled minutes, tested elsewhere; and the room-fit score."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import scoreboard
import trained
from earward import Localizer
from earward.checks.faults import POOR_FIT
from earward.model import STOCK_SPACINGS_M, Model
from earward_train.evaluation import WEIGHTED_SRP, Evaluator, adapted
from earward_train.responses import ResponseSet, load_responses
from earward_train.simulation import (
    LIVING_ROOM,
    Calibration,
    Noise,
    Room,
    SimulatedVenue,
    Speech,
    random_room,
    render,
    simulate,
)
from earward_train.simulation.venue import MeasuredVenue, Venue

_IN_CASE = replace(LIVING_ROOM, case=True)
_SESSIONS = 6
_TURNS = 6


def room_fits(model: Model, venues: list[Venue], speech: Speech, rng: np.random.Generator) -> list[float]:
    """The score after each session of half a minute, in which talkers take turns at random positions."""
    fits = []
    clips = speech.clips(rng, 5)
    for session in range(_SESSIONS):
        venue = venues[session % len(venues)]
        localizer = Localizer(model, smooth=False)
        for _ in range(_TURNS):
            localizer.process(render(next(clips), venue.anywhere(rng), venue, Noise(), rng))
        assert localizer.room_fit is not None
        fits.append(localizer.room_fit)
    return fits


def places(case: str, data: Path) -> tuple[Room | ResponseSet, ResponseSet | None, dict[str, list[Venue]]]:
    """Where to calibrate, where to test if elsewhere, and where to ask for the room fit, the same room first."""

    def measured(*names: str) -> list[Venue]:
        return [MeasuredVenue(load_responses(data / "rir" / name)) for name in names]

    if case == "case":
        moved: list[Venue] = [
            SimulatedVenue(replace(random_room(470_000 + index), case=True)) for index in range(_SESSIONS)
        ]
        return (
            _IN_CASE,
            None,
            {
                "same room": [SimulatedVenue(_IN_CASE)],
                "other rooms": moved,
                "case removed": [SimulatedVenue(LIVING_ROOM)],
            },
        )
    if case == "surrey":
        venues = {
            "same room": measured("surrey_room_b"),
            "other rooms": measured("surrey_room_a", "surrey_room_c"),
        }
        return load_responses(data / "rir/surrey_room_b"), None, venues
    venues = {"same room": measured("air_stairway_3m"), "other room and head": measured("surrey_room_c")}
    return load_responses(data / "rir/air_stairway_2m"), load_responses(data / "rir/air_stairway_3m"), venues


def score_room_fit(board: scoreboard.Scoreboard, case: str, seeds: list[dict[str, list[float]]]) -> None:
    fits = {name: np.concatenate([seed[name] for seed in seeds]) for name in seeds[0]}
    for name, each in fits.items():
        text = f"median {np.median(each):.2f}, {each.min():.2f} to {each.max():.2f}"
        text += f", {np.mean(each < POOR_FIT):.0%} flagged"
        area = (1 + np.sign(fits["same room"][:, None] - each).mean()) / 2
        board.report(
            f"{case}, room fit, {name}",
            text + f", area under the ROC curve {area:.2f}" * (name != "same room"),
        )


def calibrate(board: scoreboard.Scoreboard, case: str, data: Path, work: Path, seeds: int) -> float:
    """Returns the MAE with unlabelled audio over that without."""
    room, test_responses, venues = places(case, data)
    comparisons = []
    minutes = []
    fits = []
    speech = data / "speech"
    for seed in range(seeds):
        datasets = simulate(
            work / f"data-{seed}",
            room,
            Calibration(),
            speech=speech / "train",
            test_speech=speech / "test",
            test_responses=test_responses,
            clips=20 if case == "case" else 8,
            seed=seed,
        )
        best, alone = (
            trained.train(datasets["train"].folder, work / f"{recipe}-{seed}", seed, recipe)
            for recipe in ("best", "labels-only")
        )
        models = {"calibrated": best.model(), "labels alone": alone.model()}
        models["stock"] = Model(None, min(room.spacing_m, STOCK_SPACINGS_M[1]))
        models["stock, adapted"] = adapted(models["stock"], datasets["train"])
        comparisons.append(
            Evaluator.of_dataset(datasets["test"]).compare(
                models, ["SRP-PHAT", WEIGHTED_SRP], try_label_grid=False
            )
        )
        minutes.append(best.minutes)
        voices = Speech.load(speech / "test")
        rng = np.random.default_rng([seed, 9])
        fits.append(
            {name: room_fits(models["calibrated"], each, voices, rng) for name, each in venues.items()}
        )
    errors = {name: figures[0] for name, figures in trained.mean_figures(board, case, comparisons).items()}
    if case == "case":
        board.check("  MAE over the stock model's", errors["calibrated"] / errors["stock"], "<=", 0.4)
    else:
        board.check("  MAE", errors["calibrated"], "<=", {"surrey": 1.5, "stairway": 4.5}[case])
    board.check(
        "  MAE over that from labels alone", errors["calibrated"] / errors["labels alone"], "<=", 1.03
    )
    board.check("  longest training, minutes", max(minutes), "<=", 3)
    board.report(
        "  calibration error of confidence",
        float(np.mean([each.results["calibrated"].scores.calibration_error or 0 for each in comparisons])),
    )
    score_room_fit(board, case, fits)
    return errors["calibrated"] / errors["labels alone"]


def main() -> int:
    arguments = trained.parser(__doc__, ["case", "surrey", "stairway"]).parse_args()
    board = scoreboard.Scoreboard()
    ratios = []
    for case in arguments.cases:
        with tempfile.TemporaryDirectory() as work:
            ratios.append(calibrate(board, case, arguments.data, Path(work), arguments.seeds))
    board.check("the best case's MAE over that from labels alone", min(ratios), "<=", 0.9)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
