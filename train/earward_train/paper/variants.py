"""The recipes of `earward train --arch paper`."""

from collections.abc import Callable

import torch

from earward_train.corpus import Corpus
from earward_train.paper.cold_start import ColdStart
from earward_train.paper.layers import Widths
from earward_train.paper.networks import NormalPaperVAE, PaperCNN
from earward_train.paper.published import Published
from earward_train.paper.split import Split
from earward_train.paper.supervised import Supervised, SupervisedAsPublished
from earward_train.paper.templates import fit_spacing_m
from earward_train.paper.warm_started import WarmStarted
from earward_train.recipe import Outcome, Recipe
from earward_train.trainer import Trainer


def as_recipe(method: Callable[[Split, Trainer, float], Outcome]) -> Recipe:
    """Give a method its split of the corpus, and a spacing even where none was stated."""

    def fit(corpus: Corpus, trainer: Trainer, spacing_m: float | None) -> Outcome:
        split = Split.of(corpus)
        return method(split, trainer, spacing_m or fit_spacing_m(split))

    # A summary is the phase itself, so the smallest network serves.
    return Recipe(lambda: PaperCNN([0], 1, Widths(1, 1, 1, 1)), fit)


RECIPES = {
    "published": as_recipe(Published()),
    "published-normal": as_recipe(Published(NormalPaperVAE)),
    "cpu": as_recipe(WarmStarted()),
    "cpu-normal": as_recipe(WarmStarted(NormalPaperVAE)),
    "warm-start": as_recipe(WarmStarted(elbo_steps=0)),
    "cold": as_recipe(ColdStart()),
    "cnn": as_recipe(Supervised()),
    "cnn-published": as_recipe(SupervisedAsPublished()),
}


def default_recipe(device: torch.device) -> str:
    """The published recipe would take days on a CPU."""
    return "cpu" if device.type == "cpu" else "published"
