"""Calibration: train on everything and, where the takes are enough, check the model on places held out whole."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import torch

from earward.framing import WINDOW_STEPS
from earward.hardware.array import wrapped
from earward_train.compact.array_calibration import ArrayCalibrator
from earward_train.compact.calibrator import Calibrator
from earward_train.compact.fit import Parts, TrainingSplit
from earward_train.compact.pair_calibration import PairCalibrator
from earward_train.corpus import Corpus, thinned
from earward_train.recipe import Outcome, Recipe, estimate_deg
from earward_train.stock.array_network import ArrayNetwork
from earward_train.stock.network import StockNetwork
from earward_train.trainer import Trainer

STOCK = "stock, adapted"
FOLDS = 4  # Fewer angles than this are not checked.

_LEARNED_FROM = {
    (True, True): "labels and unlabelled audio",
    (True, False): "labels alone",
    (False, True): "unlabelled audio alone",
}

# These two were set by hand; no tuning of them is on record.
_MAX_HELD_OUT = 200  # windows in a fold
_ENOUGH_TALK = 100  # windows
_TOO_LITTLE_TALK = (
    "There is little unlabelled speech to learn from. Add some with: earward record --unlabelled"
)
_NO_CLEAR_LEAD = "The stock model leads by no more than chance, so the trained one was kept."


def folds(corpus: Corpus, time_share: float = 1.0) -> Iterator[TrainingSplit]:
    """Each holds out every fourth angle, and with it all unlabelled audio that is known to come from there."""
    labelled = corpus.labelled
    unlabelled = corpus.unlabelled
    angles_deg, group = np.unique(corpus.azimuth_deg[labelled], return_inverse=True)
    for fold in range(FOLDS if len(angles_deg) >= FOLDS else 0):
        held = labelled[group % FOLDS == fold]
        kept = labelled[group % FOLDS != fold]
        own_files = np.setdiff1d(corpus.recording[held], corpus.recording[kept])
        overlapping = corpus.rows[held, None] + np.arange(1 - WINDOW_STEPS, WINDOW_STEPS)
        is_near = np.isin(corpus.recording[unlabelled], own_files) | np.isin(
            corpus.rows[unlabelled], overlapping
        )
        yield TrainingSplit(
            f"fold {fold + 1}", kept, unlabelled[~is_near], thinned(held, _MAX_HELD_OUT), time_share
        )


def clearly_better(estimates_deg: np.ndarray, rival_deg: np.ndarray, true_deg: np.ndarray) -> bool:
    """Whether the first beat the rival's by more than the standard error between angles."""
    _, group = np.unique(true_deg, return_inverse=True)
    gains = np.abs(wrapped(rival_deg - true_deg)) - np.abs(wrapped(estimates_deg - true_deg))
    return bool(gains.sum() > np.linalg.norm(np.bincount(group, gains - gains.mean())))


def calibrator_of(corpus: Corpus, trainer: Trainer, spacing_m: float | None, parts: Parts) -> Calibrator:
    if corpus.array:
        return ArrayCalibrator(corpus, trainer, corpus.array, parts)
    return PairCalibrator(corpus, trainer, spacing_m, parts)


def calibrate(
    corpus: Corpus, trainer: Trainer, spacing_m: float | None, *, labels_only: bool = False
) -> Outcome:
    """With `labels_only`, unlabelled audio is left out, and the trained model is kept whatever the stock one gives."""
    if labels_only:
        corpus.need_two_angles()
        corpus = corpus.only(corpus.labelled)
    calibrator = calibrator_of(corpus, trainer, spacing_m, Parts())
    corpus = calibrator.corpus
    notes = list(calibrator.notes)
    name = _LEARNED_FROM[bool(len(corpus.labelled)), bool(len(corpus.unlabelled))]
    trials = list(folds(corpus, 0.8 / (FOLDS + 1)))
    true_deg = corpus.azimuth_deg[np.concatenate([corpus.labelled[:0], *(each.held_out for each in trials)])]
    estimates = {
        candidate: np.concatenate([estimate_deg(make(each), corpus, each.held_out) for each in trials])
        for candidate, make in ((STOCK, calibrator.stock), (name, calibrator.fit))
        if trials
    }
    is_stock = (
        bool(trials) and not labels_only and clearly_better(estimates[STOCK], estimates[name], true_deg)
    )
    everything = TrainingSplit(
        "all", corpus.labelled, corpus.unlabelled, corpus.labelled[:0], 0.8 / (len(trials) + 1)
    )
    vae = (calibrator.stock if is_stock else calibrator.fit)(everything)

    outcome = Outcome(vae, true_deg, estimates, STOCK if is_stock else name, at_new_places=True)
    if not len(corpus.labelled):
        notes.append(
            "The dataset has no labels, so the angles rest on the stated geometry and channel order."
        )
    if not labels_only and len(corpus.unlabelled) < _ENOUGH_TALK:
        notes.append(_TOO_LITTLE_TALK)
    if trials and not labels_only and outcome.errors_deg[outcome.chosen] > outcome.errors_deg[STOCK]:
        notes.append(_NO_CLEAR_LEAD)
    return replace(outcome, notes=[*calibrator.findings(vae), *notes])


def default_recipe(device: torch.device) -> str:
    """The same on any device."""
    return "best"


RECIPES = {
    name: Recipe(
        StockNetwork.shipped, partial(calibrate, labels_only=labels_only), ArrayNetwork.shipped, threads=1
    )
    for name, labels_only in (("best", False), ("labels-only", True))
}
