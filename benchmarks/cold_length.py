"""Does the cold start's error still fall? The recipe `cold` at 114 labels, and the same for ten times as long."""

import sys
from dataclasses import dataclass
from pathlib import Path

import torch

import scoreboard
from cold_start import COUNTS, classroom, error_deg
from earward.tools.datasets.dataset import load_dataset
from earward_train.corpus import Corpus, read_corpus
from earward_train.paper.cold_start import NARROW_WIDTHS, ColdStart
from earward_train.paper.networks import PaperCNN
from earward_train.paper.split import Split
from earward_train.simulation import CLASSROOM, redraw_labels
from earward_train.trainer import Trainer
from earward_train.vae import DirectionNetwork

_SEED = 0
_RECIPES = {"cold": ColdStart(), "ten times as long": ColdStart(steps=10 * ColdStart.steps, checks=40)}


@dataclass(frozen=True)
class WatchedSplit(Split):
    """Its learning curve is that of the test speakers. `ColdStart` keeps its last weights, so they choose nothing."""

    test: Corpus

    def error_deg(self, network: DirectionNetwork) -> float:
        return error_deg(network, self.test)


def main() -> int:
    parser = scoreboard.parser(__doc__)
    parser.add_argument("--output", type=Path, default=Path("build/cold_start"), help="resumed if it exists")
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    folder = arguments.output
    folder.mkdir(parents=True, exist_ok=True)
    torch.set_num_threads(1)
    dataset = classroom(arguments.data, folder)
    summarizer = PaperCNN([0], 1, NARROW_WIDTHS)
    test = read_corpus(load_dataset(dataset / "test"), summarizer, folder)
    split = Split.of(read_corpus(redraw_labels(dataset, COUNTS[0], _SEED), summarizer, folder))
    watched = WatchedSplit(**vars(split), test=test)
    for name, recipe in _RECIPES.items():
        trainer = Trainer(folder / f"steps-{recipe.steps}", _SEED, torch.device("cpu"))
        trainer.seeded("weights")
        recipe(watched, trainer, CLASSROOM.spacing_m)
        (curve,) = trainer.curves.values()
        seen = [recipe.unlabelled_seen(point["step"]) for point in curve]
        board.curve(name, seen, [point["error"] for point in curve])
        board.report(f"{name}, after {seen[-1]:,} unlabelled sequences, MAE", curve[-1]["error"])
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
