"""The compact model on grids of labelled angles, on real recordings, and on ten hours of audio."""

import sys
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import scoreboard
import trained
from earward import Localizer
from earward.audio.audio_file import duration_s, read_pair
from earward.tools.datasets.dataset import Dataset
from earward_train.evaluation import WEIGHTED_SRP, Evaluator
from earward_train.responses import ResponseSet, load_responses
from earward_train.simulation import CLASSROOM, LIVING_ROOM, Calibration, Grid, Room, simulate

_ANGLES_DEG = tuple(range(-90, 91, 10))


def simulated(
    data: Path, folder: Path, room: Room | ResponseSet, form: Grid | Calibration, seed: int
) -> dict[str, Dataset]:
    speech = data / "speech"
    return simulate(folder, room, form, speech=speech / "train", test_speech=speech / "test", seed=seed)


def few_labels(
    board: scoreboard.Scoreboard, case: str, room: Room | ResponseSet, data: Path, work: Path, seeds: int
) -> dict[str, tuple[float, float]]:
    comparisons = []
    runs = []
    for seed in range(seeds):
        datasets = simulated(data, work / f"data-{seed}", room, Grid(_ANGLES_DEG, 114), seed)
        runs.append(trained.train(datasets["train"].folder, work / f"best-{seed}", seed))
        models = {"int8": runs[-1].model(), "float": runs[-1].model(int8=False)}
        models["labels alone"] = trained.train(
            datasets["train"].folder, work / f"alone-{seed}", seed, "labels-only"
        ).model()
        comparisons.append(Evaluator.of_dataset(datasets["test"]).compare(models, ["SRP-PHAT", WEIGHTED_SRP]))
    figures = trained.mean_figures(board, case, comparisons)
    board.check(
        f"{case}, int8 against float, degrees", abs(figures["int8"][0] - figures["float"][0]), "<=", 0.2
    )
    board.check(f"{case}, longest training, minutes", max(run.minutes for run in runs), "<=", 4)
    board.check(f"{case}, peak memory, GB", max(run.peak_gb for run in runs), "<=", 3)
    return figures


def classroom(board: scoreboard.Scoreboard, data: Path, work: Path, seeds: int) -> None:
    figures = few_labels(board, "classroom, J = 114", CLASSROOM, data, work, seeds)
    board.check("  MAE", figures["int8"][0], "<=", 2)
    board.check("  accuracy", figures["int8"][1], ">=", 88)
    board.check(
        "  MAE over that from labels alone", figures["int8"][0] / figures["labels alone"][0], "<=", 0.85
    )


def surrey(board: scoreboard.Scoreboard, data: Path, work: Path, seeds: int) -> None:
    figures = few_labels(
        board, "surrey_room_b, J = 114", load_responses(data / "rir/surrey_room_b"), data, work, seeds
    )
    board.check("  accuracy", figures["int8"][1], ">=", 97)


def positions(board: scoreboard.Scoreboard, data: Path, work: Path, seeds: int) -> None:
    targets = {"test": 1.5, "test-off-range": 2.5, "test-off-grid": 3.5}
    rows = []
    for seed in range(seeds):
        datasets = simulated(data, work / f"data-{seed}", CLASSROOM, Grid(_ANGLES_DEG, 988), seed)
        models = {"int8": trained.train(datasets["train"].folder, work / f"run-{seed}", seed).model()}
        rows.append(
            [
                Evaluator.of_dataset(datasets[name]).compare(models, ["SRP-PHAT", WEIGHTED_SRP])
                for name in targets
            ]
        )
    for (name, target), comparisons in zip(targets.items(), zip(*rows, strict=True), strict=True):
        figures = trained.mean_figures(board, f"classroom, J = 988, {name}", list(comparisons))
        board.check("  MAE", figures["int8"][0], "<=", target)


def respeaker(board: scoreboard.Scoreboard, data: Path, work: Path, seeds: int) -> None:
    models = []
    for seed in range(seeds):
        dataset = simulated(
            data, work / f"data-{seed}", replace(LIVING_ROOM, spacing_m=0.0575), Grid(), seed
        )["train"]
        models.append(trained.train(dataset.folder, work / f"run-{seed}", seed).model())
    for take in ("hall_speech", "auditorium_speech"):
        for pair in ((0, 1), (3, 2)):
            samples = read_pair(data / f"recordings/respeaker4/{take}.wav", pair)
            lines = (Localizer(model, smooth=False).process(samples) for model in models)
            median = float(np.mean([np.median([line.azimuth_deg for line in each]) for each in lines]))
            board.check(f"{take}, pair {pair}, median angle", median, ">=", -20)
            board.check("  the same", median, "<=", -3)


def ten_hours(board: scoreboard.Scoreboard, data: Path, work: Path, seeds: int) -> None:
    """Links to the classroom's audio, all of it speech, stand in for ten hours of unlabelled recordings."""
    dataset = simulated(data, work / "data", CLASSROOM, Grid(), 0)["train"]
    seconds = sum(duration_s(recording.path) for recording in dataset.recordings)
    for copy in range(int(36_000 / seconds)):
        for recording in dataset.recordings:
            (dataset.folder / f"copy-{copy}-{recording.name}").hardlink_to(recording.path)
    run = trained.train(dataset.folder, work / "run", 0)
    board.report("10 hours of audio, training time, minutes", run.minutes)
    board.check("10 hours of audio, peak memory, GB", run.peak_gb, "<", 4)


def main() -> int:
    cases: dict[str, Callable[..., None]] = {
        each.__name__: each for each in (classroom, surrey, positions, respeaker, ten_hours)
    }
    arguments = trained.parser(__doc__, list(cases)).parse_args()
    board = scoreboard.Scoreboard()
    for name in arguments.cases:
        with tempfile.TemporaryDirectory() as work:
            cases[name](board, arguments.data, Path(work), arguments.seeds)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
