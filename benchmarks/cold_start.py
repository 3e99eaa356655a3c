"""The paper's claim: from random weights, its VAE beats its CNN on the same few labels. It takes about two hours."""

import csv
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch

import scoreboard
from earward.tools.datasets.dataset import load_dataset
from earward_train.corpus import Corpus, read_corpus
from earward_train.paper.cold_start import NARROW_WIDTHS, ColdStart
from earward_train.paper.networks import PaperCNN
from earward_train.paper.split import Split
from earward_train.paper.supervised import Supervised, SupervisedAsPublished
from earward_train.recipe import Outcome, estimate_deg
from earward_train.simulation import CLASSROOM, Grid, redraw_labels, simulate
from earward_train.trainer import Trainer
from earward_train.vae import DirectionNetwork

COUNTS = (114, 494, 1995)
SEEDS = (0, 1, 2)
VAE = "VAE-SSL"
CNN = "CNN"
NARROW_CNN = "CNN, as narrow as the VAE"
AUTHORS_CNN = "CNN, as its authors trained it"
AS_WEIGHTED = "VAE-SSL, the paper's weights"
METHODS: dict[str, Callable[[Split, Trainer, float], Outcome]] = {
    VAE: ColdStart(),
    CNN: Supervised(),
    NARROW_CNN: Supervised(NARROW_WIDTHS, steps=2000),
    AUTHORS_CNN: SupervisedAsPublished(),
    AS_WEIGHTED: ColdStart(alpha=5000, labelled_weight=None, favours_label=False),
}
# The paper's validation errors in its own classroom, at COUNTS.
PUBLISHED = {VAE: (7.81, 3.56, 3.01), CNN: (33.1, 23.2, 17.8)}
_COLUMNS = ["method", "labels", "seed", "mae_deg", "cpu_s"]

Errors = dict[tuple[str, int, int], float]  # by method, labels and seed


def classroom(data: Path, folder: Path) -> Path:
    """The dataset, which is simulated unless `folder` has it."""
    dataset = folder / "classroom"
    if not dataset.exists():
        simulate(dataset, CLASSROOM, Grid(), speech=data / "speech/train", test_speech=data / "speech/test")
    return dataset


def error_deg(network: DirectionNetwork, test: Corpus) -> float:
    return float(np.abs(estimate_deg(network, test, test.labelled) - test.azimuth_deg[test.labelled]).mean())


def run(data: Path, folder: Path) -> Errors:
    """Adds the rows that `folder` lacks."""
    dataset = classroom(data, folder)
    table = folder / "cold_start.csv"
    if not table.exists():
        table.write_text(",".join(_COLUMNS) + "\n")
    with table.open() as file:
        errors = {
            (row["method"], int(row["labels"]), int(row["seed"])): float(row["mae_deg"])
            for row in csv.DictReader(file)
        }
    reader = PaperCNN([0], 1, NARROW_WIDTHS)
    test = read_corpus(load_dataset(dataset / "test"), reader, folder)
    for count, seed in ((count, seed) for count in COUNTS for seed in SEEDS):
        wanted = [name for name in METHODS if name != AS_WEIGHTED or (count, seed) == (COUNTS[0], SEEDS[0])]
        if not (missing := [name for name in wanted if (name, count, seed) not in errors]):
            continue
        split = Split.of(read_corpus(redraw_labels(dataset, count, seed), reader, folder))
        for name in missing:
            began = time.process_time()
            with tempfile.TemporaryDirectory() as checkpoints:
                trainer = Trainer(Path(checkpoints), seed, torch.device("cpu"))
                trainer.seeded("weights")
                network = METHODS[name](split, trainer, CLASSROOM.spacing_m).network
            cpu_s = time.process_time() - began
            errors[name, count, seed] = error_deg(network, test)
            with table.open("a") as file:
                csv.writer(file).writerow(
                    [name, count, seed, f"{errors[name, count, seed]:.3f}", f"{cpu_s:.0f}"]
                )
    return errors


def main() -> int:
    parser = scoreboard.parser(__doc__)
    parser.add_argument("--output", type=Path, default=Path("build/cold_start"), help="resumed if it exists")
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    arguments.output.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    errors = run(arguments.data, arguments.output)
    for name in (VAE, CNN, NARROW_CNN, AUTHORS_CNN):
        board.curve(name, COUNTS, [[errors[name, count, seed] for seed in SEEDS] for count in COUNTS])
    for name, published in PUBLISHED.items():
        board.curve(f"{name} in the paper's room", COUNTS, np.transpose([published]))
    means = {}
    for name, count in dict.fromkeys(key[:2] for key in errors):
        found = [error for key, error in errors.items() if key[:2] == (name, count)]
        means[name, count] = float(np.mean(found))
        board.report(f"{name}, {count} labels, MAE", f"{means[name, count]:.2f} {np.round(found, 2)}")
    best_cnn = min(means[name, COUNTS[0]] for name in (CNN, NARROW_CNN))
    board.check(
        f"VAE-SSL over the better CNN at {COUNTS[0]} labels", means[VAE, COUNTS[0]] / best_cnn, "<=", 0.5
    )
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
