"""`earward train`: from a dataset to a run folder, whatever the architecture."""

import hashlib
import logging
import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earward.dataset import Dataset
from earward.errors import SettingsError
from earward.features import STEP_S
from earward.files import refuse_overwrite, write_atomically
from earward_train.corpus import read_corpus
from earward_train.recipe import Outcome, find_recipe
from earward_train.report import write_report
from earward_train.room_match import training_match
from earward_train.run import RUN_FILE, Run, save_run
from earward_train.trainer import Trainer, choose_device

log = logging.getLogger(__name__)

REPORT_FILE = "report.html"
CHECKPOINT_VERSION = 1


@dataclass(frozen=True)
class TrainSettings:
    """The options of `earward train`."""

    architecture: str = "compact"
    recipe: str | None = None  # the architecture's default for the device
    spacing_m: float | None = None  # the dataset's, if it states one
    pair: tuple[int, int] = (0, 1)
    minutes: float | None = None  # without a budget every stage runs in full, so the seed decides the result
    seed: int = 0
    device: str = "auto"


def claim_folder(folder: Path, request: object, force: bool) -> Path:
    """Prepare a run's folder and return that of its checkpoints, which are kept if they are for `request`."""
    checkpoints = folder / "checkpoints"
    stamp, digest = (
        checkpoints / "request",
        hashlib.sha256(repr((CHECKPOINT_VERSION, request)).encode()).hexdigest(),
    )
    if stamp.is_file() and stamp.read_bytes() == digest.encode():
        log.info("resuming the unfinished run in %s", folder)
        return checkpoints
    if stamp.is_file() and any(checkpoints.glob("*.pt")) and not force:
        raise SettingsError(
            f"{folder} holds an unfinished run on other data or options. Repeat its command to resume it, "
            "or add --force to start again."
        )
    if stamp.is_file():
        refuse_overwrite(folder / RUN_FILE, force)
        shutil.rmtree(checkpoints)
    elif checkpoints.exists() and any(not each.name.startswith(".") for each in checkpoints.iterdir()):
        raise SettingsError(f"{checkpoints} is not Earward's. Choose another folder for the run.")
    elif not checkpoints.exists() or (folder / RUN_FILE).exists():
        refuse_overwrite(folder, force)
    write_atomically(stamp, digest)
    return checkpoints


def train(dataset: Dataset, folder: Path, settings: TrainSettings, *, force: bool = False) -> Outcome:
    """Train, or resume, and write `run.pt` and `report.html`. An earlier run stays whole until the very end."""
    device = choose_device(settings.device)
    name, recipe = find_recipe(settings.architecture, settings.recipe, device)
    spacing_m = settings.spacing_m or dataset.spacing_m
    files = [(each.name, each.path.stat().st_size, each.labels) for each in dataset.recordings]
    request = (files, settings.architecture, name, spacing_m, settings.pair, settings.seed)
    checkpoints = claim_folder(folder, request, force)
    trainer = Trainer(checkpoints, settings.seed, device, settings.minutes)

    with trainer.progress("reading audio", len(dataset.recordings)) as advance:
        corpus = read_corpus(
            dataset, recipe.summarizer().to(device).eval(), checkpoints, settings.pair, advance
        )
    labelled = corpus.labelled
    log.info(
        "%d labelled windows at %d angles, and %.1f minutes of unlabelled speech; training on %s",
        *(
            len(labelled),
            len(np.unique(corpus.azimuth_deg[labelled])),
            len(corpus.unlabelled) * STEP_S / 60,
            device,
        ),
    )
    trainer.seeded("weights")
    outcome = recipe.fit(corpus, trainer, spacing_m)

    network = outcome.network.cpu().eval()
    write_report(folder / REPORT_FILE, dataset.folder.resolve().name, outcome, trainer.curves)
    save_run(folder, Run(network, corpus.excerpts, training_match(network, corpus.excerpts)))
    shutil.rmtree(checkpoints)
    return outcome
