"""`earward train`: from a dataset to a run folder, whatever the architecture."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earward.errors import SettingsError
from earward.framing import STEP_S
from earward.model import Model
from earward.tools.datasets.dataset import Dataset
from earward_train.corpus import Corpus, read_corpus
from earward_train.recipe import Outcome, find_recipe
from earward_train.report import write_report
from earward_train.request import Fingerprint, Request
from earward_train.room_match import training_match
from earward_train.run import Run, save_run
from earward_train.run_folder import checkpoints_in
from earward_train.trainer import Trainer, choose_device, threads
from earward_train.vae import DirectionNetwork

log = logging.getLogger(__name__)

REPORT_FILE = "report.html"


@dataclass(frozen=True)
class TrainSettings:
    """The options of `earward train`."""

    architecture: str = "compact"
    recipe: str | None = None  # the architecture's default for the device
    spacing_m: float | None = None  # the dataset's, if it states one
    pair: tuple[int, int] = (0, 1)  # unless the dataset has an array
    minutes: float | None = None  # without a budget every stage runs in full, so the seed decides the result
    seed: int = 0
    device: str = "auto"


def percent_done(share: float) -> str:
    """Rounded down, so that a run which was cut short never reads as 100 %."""
    return f"{int(100 * share)} %" if share >= 0.01 else "under 1 %"


def _read(dataset: Dataset, network: DirectionNetwork, trainer: Trainer, pair: tuple[int, int]) -> Corpus:
    with trainer.progress("reading audio", len(dataset.recordings)) as advance:
        corpus = read_corpus(dataset, network.to(trainer.device).eval(), trainer.checkpoints, pair, advance)
    angles = np.unique(corpus.azimuth_deg[corpus.labelled])
    minutes = len(corpus.unlabelled) * STEP_S / 60
    message = "%d labelled windows at %d angles, and %.1f minutes of unlabelled speech; training on %s"
    log.info(message, len(corpus.labelled), len(angles), minutes, trainer.device)
    return corpus


def train(dataset: Dataset, folder: Path, settings: TrainSettings, *, force: bool = False) -> Outcome:
    """Train, or resume, and write `run.pt` and `report.html`. An earlier run stays whole until the very end."""
    device = choose_device(settings.device)
    name, recipe = find_recipe(settings.architecture, settings.recipe, device)
    spacing_m = settings.spacing_m or dataset.spacing_m
    array = dataset.array if dataset.array and len(dataset.array) > 2 else None
    if array and recipe.array_summarizer is None:
        raise SettingsError(
            f"The {settings.architecture} architecture takes only pairs. "
            "Give --arch compact, or choose two channels with --pair."
        )
    options = {
        "arch": settings.architecture,
        "recipe": name,
        "pair": list(settings.pair),
        "spacing_m": spacing_m,
        "seed": settings.seed,
    }
    stock_id = Model().info.run_id if settings.architecture == "compact" else None
    fingerprints = tuple(map(Fingerprint.of, dataset.recordings))
    request = Request("train", options, fingerprints, dataset.array, stock_id=stock_id)
    with checkpoints_in(folder, request, force) as checkpoints, threads(recipe.threads):
        trainer = Trainer(checkpoints, settings.seed, device, settings.minutes)
        summarizer = (
            recipe.array_summarizer(array) if array and recipe.array_summarizer else recipe.summarizer()
        )
        corpus = _read(dataset, summarizer, trainer, settings.pair)
        trainer.seeded("weights")
        outcome = recipe.fit(corpus, trainer, spacing_m)
        network = outcome.network.cpu().eval()
        if trainer.share_done < 1:
            outcome.notes.append(
                f"--minutes cut this run short, after {percent_done(trainer.share_done)} of its steps."
            )
        write_report(folder / REPORT_FILE, dataset.folder.resolve().name, outcome, trainer.curves)
        room_match = training_match(network, corpus.excerpts)
        save_run(folder, Run(network, corpus.excerpts, room_match, share_done=trainer.share_done))
    return outcome
