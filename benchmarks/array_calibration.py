"""A ring on a sphere, calibrated from 4 takes of 2.5 s and no other audio, and tested at new places."""

import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft

import scoreboard
import trained
from array_scenes import FIRST_SEEDS, on_a_sphere
from earward.framing import RATE_HZ
from earward.model import Model
from earward_train.evaluation import WEIGHTED_SRP, Comparison, Evaluator, adapted
from earward_train.simulation import Calibration, random_room, simulate
from talker_scenes import add_split_argument

_TAKES = Calibration((-90, 0, 90, 180), unlabelled_minutes=0)


def mismatch(folder: Path, late_samples: np.ndarray) -> None:
    """Delay each channel of all the audio in a folder."""
    for path in folder.rglob("*.flac"):
        spectra = fft.rfft(samples := soundfile.read(path)[0], axis=0)
        turns = np.outer(fft.rfftfreq(len(samples)), late_samples)
        soundfile.write(path, fft.irfft(spectra * np.exp(-2j * np.pi * turns), len(samples), axis=0), RATE_HZ)


def calibrate(
    seed: int, speech: Path, split: str, skew_samples: float, work: Path
) -> tuple[Comparison, trained.Trained]:
    array = on_a_sphere(seed)
    room = replace(random_room(seed), array=array, spacing_m=array.span_m, sphere=True)
    # Near the middle, so that the takes fit on every side.
    room = replace(room, array_m=(0.47 * room.size_m[0], 0.54 * room.size_m[1], room.array_m[2]))
    voices = speech / "test" if split == "test" else None
    datasets = simulate(
        work / "data", room, _TAKES, speech=speech / "train", test_speech=voices, clips=4, seed=seed
    )
    mismatch(work / "data", np.random.default_rng(seed).normal(0, skew_samples, len(array)))
    run = trained.train(datasets["train"].folder, work / "run", seed, "labels-only")
    stock = Model(array=array)
    models = {"calibrated": run.model(), "stock": stock, "stock, adapted": adapted(stock, datasets["train"])}
    return Evaluator.of_dataset(datasets["test"]).compare(models, [WEIGHTED_SRP], try_label_grid=False), run


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument("--rooms", type=int, default=4)
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    for case, skew_samples in {"sphere": 0.0, "sphere, with unequal delays in its channels": 0.2}.items():
        comparisons = []
        runs = []
        for seed in range(first := FIRST_SEEDS[arguments.split] + 1000, first + arguments.rooms):
            with tempfile.TemporaryDirectory() as work:
                comparison, run = calibrate(
                    seed, arguments.data / "speech", arguments.split, skew_samples, Path(work)
                )
            comparisons.append(comparison)
            runs.append(run)
        errors = {name: each[0] for name, each in trained.mean_figures(board, case, comparisons).items()}
        for name in errors:
            rises = [np.asarray(each.results[name].elevation_error_deg).mean() for each in comparisons]
            board.report(f"  elevation, {name}, MAE", float(np.mean(rises)))
        board.check("  MAE over the stock model's", errors["calibrated"] / errors["stock"], "<=", 0.7)
        board.report("  longest training, minutes", max(each.minutes for each in runs))
        board.report("  peak memory, GB", max(each.peak_gb for each in runs))
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
