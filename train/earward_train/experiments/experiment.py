"""One dataset and the methods tried on it. Each finished piece is a file, so that work can resume."""

import json
import logging
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.errors import SettingsError
from earward.files import write_atomically
from earward.framing import STEP_S
from earward.model import Model
from earward.tools.datasets.dataset import Dataset, load_dataset
from earward_train.evaluation import BASELINES, LEARNING_BASELINES, Evaluator
from earward_train.evaluation.tracks import dataset_tracks
from earward_train.experiments.estimates import Estimates, window_keys
from earward_train.recipe import find_recipe
from earward_train.run import RUN_FILE, Run, load_run
from earward_train.run_folder import CannotResumeError
from earward_train.simulation import redraw_labels
from earward_train.simulation.label_draws import TRUTH_FILE
from earward_train.trainer import choose_device
from earward_train.training import TrainSettings, train

_log = logging.getLogger(__name__)

FORMAT_VERSION = 1
TRAINING = "training"  # the test set that is the training audio, less its labelled windows
MODEL_FILE = "model.onnx"

_SETUP_FILE = "experiment.json"


class Row(NamedTuple):
    """A method, and the number of labels that it learns from."""

    method: str  # a baseline, or ARCHITECTURE-RECIPE
    labels: int  # 0 for a method that does not learn

    @property
    def is_baseline(self) -> bool:
        return self.method.upper() in BASELINES

    def __str__(self) -> str:
        return f"{self.method}.{self.labels}" if self.labels else self.method


def plan_rows(methods: Sequence[str], counts: Sequence[int], device: str) -> list[Row]:
    """Every method that learns with every count. An architecture alone stands for its default recipe."""
    rows = []
    for method in map(str.lower, methods):
        architecture, _, recipe = method.partition("-")
        if architecture in ("compact", "paper"):
            method = f"{architecture}-{find_recipe(architecture, recipe, choose_device(device))[0]}"
        elif method.upper() not in BASELINES:
            raise SettingsError(
                f"There is no method {method!r}. Choose from {', '.join(BASELINES).lower()}, compact "
                "and paper, or name a recipe, as in paper-cnn."
            )
        learns = method.upper() in LEARNING_BASELINES or method.upper() not in BASELINES
        rows += [Row(method, count) for count in (counts if learns else [0])]
    return list(dict.fromkeys(rows))


def is_claimed_for_a_dataset(folder: Path) -> bool:
    """Whether `folder` holds an experiment that was given --dataset."""
    try:
        return bool(json.loads((folder / _SETUP_FILE).read_bytes())["dataset"])
    except (OSError, ValueError, LookupError, TypeError):
        return False


def claim(folder: Path, setup: dict[str, object]) -> None:
    """Make sure that `folder` holds results of this set-up alone."""
    path = folder / _SETUP_FILE
    wanted = {"format": FORMAT_VERSION, **setup}
    if not path.exists():
        if folder.exists() and any(not each.name.startswith(".") for each in folder.iterdir()):
            raise SettingsError(f"{folder} already exists, and is no experiment. Choose another --output.")
        write_atomically(path, json.dumps(wanted, indent=2) + "\n")
    try:
        found = dict(json.loads(path.read_bytes()))
    except (ValueError, TypeError) as cause:
        raise SettingsError(f"{path} is damaged. Delete {folder}, or choose another --output.") from cause
    for name, value in wanted.items():
        if found.get(name) != value:
            raise SettingsError(
                f"{folder} holds results with {name} {found.get(name)}, not {value}. "
                "Repeat the earlier options, or choose another --output."
            )


@dataclass(frozen=True)
class Experiment:
    """`export` writes a run's int8 model. It is passed in, since training never imports export."""

    folder: Path
    dataset: Path  # as `earward simulate` wrote it
    settings: TrainSettings
    export: Callable[[Run, Path], object]

    @cached_property
    def _evaluators(self) -> dict[str, Evaluator]:
        return {}

    def run(self, rows: Sequence[Row], tests: Sequence[str], after_row: Callable[[], object]) -> None:
        """Train and score whatever is still missing."""
        counts = {row.labels for row in rows} - {0}
        labelled = {count: redraw_labels(self.dataset, count, self.settings.seed) for count in sorted(counts)}
        for number, row in enumerate(rows, 1):
            if missing := [test for test in tests if not self._path(row, test).exists()]:
                _log.info("row %d of %d: %s", number, len(rows), row)
                dataset = labelled.get(row.labels)
                model = self._model(row, dataset) if dataset and not row.is_baseline else None
                share_done = load_run(self.folder / str(row)).share_done if model else 1.0
                for test in missing:
                    estimates = self._estimate(row, model, dataset, test)
                    estimates._replace(share_done=share_done).save(self._path(row, test))
                after_row()

    def finished(self, test: str) -> dict[Row, Estimates]:
        """All that was ever scored on this test set: baselines last, and fewer labels first."""
        rows = [
            Row(match[1], int(match[2] or 0))
            for path in self.folder.glob(f"*/{test}.npz")
            if (match := re.fullmatch(r"([a-z0-9-]+)(?:\.(\d+))?", path.parent.name))
        ]
        rows.sort(key=lambda row: (row.is_baseline, not row.labels, row))
        return {row: Estimates.load(self._path(row, test)) for row in rows}

    def _path(self, row: Row, test: str) -> Path:
        return self.folder / str(row) / f"{test}.npz"

    def _model(self, row: Row, dataset: Dataset) -> Model:
        run = self.folder / str(row)
        if not (run / RUN_FILE).exists():
            architecture, _, recipe = row.method.partition("-")
            try:
                train(dataset, run, replace(self.settings, architecture=architecture, recipe=recipe))
            except CannotResumeError as error:
                raise SettingsError(f"{error.cause} Delete that folder to do its row again.") from error
        if not (run / MODEL_FILE).exists():
            self.export(load_run(run), run / MODEL_FILE)
        return Model(run / MODEL_FILE)

    def _estimate(self, row: Row, model: Model | None, labelled: Dataset | None, test: str) -> Estimates:
        if test not in self._evaluators:
            path = self.dataset / (TRUTH_FILE if test == TRAINING else test)
            self._evaluators[test] = Evaluator.of_dataset(load_dataset(path))
        models, baselines = ({row.method: model}, []) if model else ({}, [row.method.upper()])
        comparison = self._evaluators[test].compare(models, baselines, train=labelled)
        (result,) = comparison.results.values()
        keys = window_keys(comparison.track, np.rint(comparison.t / STEP_S))
        seen = np.zeros(len(keys), bool)
        if labelled and test == TRAINING:
            for number, recording in enumerate(labelled.recordings):
                for track in dataset_tracks(replace(labelled, recordings=(recording,)), (0, 1)):
                    seen |= np.isin(keys, window_keys(number, track.end_steps))
        grid_deg = np.empty(0) if result.grid_deg is None else result.grid_deg
        return Estimates(keys, result.true_deg, result.estimate_deg, seen, grid_deg)
