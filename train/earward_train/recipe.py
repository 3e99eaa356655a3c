"""What a way of training must provide, and the ways that there are."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import torch

from earward.errors import SettingsError
from earward.hardware.array import Array, wrapped
from earward.inference.posterior import AngleGrid
from earward_train.corpus import Corpus
from earward_train.trainer import Trainer
from earward_train.vae import DirectionNetwork

# Each of these modules has RECIPES, by name, and default_recipe(device).
_ARCHITECTURES = {"compact": "earward_train.compact.calibration", "paper": "earward_train.paper.variants"}


@dataclass(frozen=True)
class Outcome:
    """A recipe's result. Its estimates are of labels that the measured weights did not train on; there may be none."""

    network: DirectionNetwork
    true_deg: np.ndarray  # of the held-out windows
    estimates_deg: dict[str, np.ndarray]  # for those windows, by each candidate that was compared
    chosen: str  # the candidate that `network` is
    notes: list[str] = field(default_factory=list)  # findings for the user, a sentence each
    at_new_places: bool = False  # The held-out places were unheard too. Otherwise the errors say little.

    @property
    def errors_deg(self) -> dict[str, float]:
        """Each candidate's mean absolute error."""
        return {
            name: float(np.abs(wrapped(each - self.true_deg)).mean())
            for name, each in self.estimates_deg.items()
        }

    def summary(self) -> str:
        """For the user, who is given no error but that at new places."""
        if not (self.at_new_places and len(self.true_deg)):
            why = (
                "there are too few takes to hold any out"
                if self.at_new_places
                else "this network must train on every labelled angle"
            )
            return (
                f"Kept: {self.chosen}.\nIts error at new places is not known, since {why}. "
                "To measure it, give recordings from other places to: earward evaluate"
            )
        places = len(np.unique(self.true_deg))
        rows = (
            f"  {name:32}{error_deg:6.2f} degrees{'  <- kept' * (name == self.chosen)}"
            for name, error_deg in self.errors_deg.items()
        )
        return "\n".join((f"Mean error at {places} angles, each held out whole:", *rows))


@dataclass(frozen=True)
class Recipe:
    """`summarizer` makes the network that reads the corpus; `fit` is also given the stated spacing in metres."""

    summarizer: Callable[[], DirectionNetwork]
    fit: Callable[[Corpus, Trainer, float | None], Outcome]
    array_summarizer: Callable[[Array], DirectionNetwork] | None = None  # None if it takes only pairs
    threads: int | None = None  # On small tensors more only wait for each other, and crawl if a core is busy.


def find_recipe(architecture: str, name: str | None, device: torch.device) -> tuple[str, Recipe]:
    """An architecture's recipe by name, or its default for this device."""
    if architecture not in _ARCHITECTURES:
        raise SettingsError(
            f"there is no architecture {architecture!r}. Choose {' or '.join(_ARCHITECTURES)}."
        )
    module = importlib.import_module(_ARCHITECTURES[architecture])
    name = name or module.default_recipe(device)
    if name not in module.RECIPES:
        raise SettingsError(
            f"{architecture} has no recipe {name!r}. Choose from {', '.join(module.RECIPES)}."
        )
    return name, module.RECIPES[name]


def located(network: DirectionNetwork, probabilities: np.ndarray) -> np.ndarray:
    """The angle that the device would publish for each row."""
    grid = AngleGrid(network.angles_deg)
    return np.array([grid.locate(each)[0] for each in probabilities])


def estimate_deg(network: DirectionNetwork, corpus: Corpus, indices: np.ndarray) -> np.ndarray:
    """The same for these windows."""
    return located(network, corpus.map(network.probabilities, indices))
