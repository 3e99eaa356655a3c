"""`earward experiment places`: every method, with every number of labels and of unlabelled utterances, in each home."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import torch

from earward.errors import SettingsError
from earward_train.experiments.experiment import claim
from earward_train.experiments.places.homes import HomeData, record_home
from earward_train.experiments.places.methods import METHODS
from earward_train.experiments.places.results import Score, write_results
from earward_train.homes.household import PLACES, Household
from earward_train.homes.talk import Voices
from earward_train.simulation import Speech
from earward_train.simulation.datasets import speakers_of
from earward_train.trainer import threads

_log = logging.getLogger(__name__)

SEEDS = 3
_HOMES_A_SEED = 100  # at most
# Propagation solves a system with a row for each utterance.
_MOST_LABELS = 50
_MOST_UNLABELLED = 5000


@dataclass(frozen=True)
class Plan:
    labels: tuple[int, ...] = (1, 2, 4, 8)  # for each place
    unlabelled: tuple[int, ...] = (0, 30, 100, 300, 1000)
    homes: int = 2  # for each seed
    seed: int = 0  # the first

    def __post_init__(self) -> None:
        if max(self.labels) > _MOST_LABELS or max(self.unlabelled) > _MOST_UNLABELLED:
            raise SettingsError(
                f"places takes up to {_MOST_LABELS} labels a place and {_MOST_UNLABELLED} unlabelled utterances. "
                "Give smaller --labels or --unlabelled."
            )


def _voices(speech: Speech) -> Voices:
    """One file of each speaker."""
    return Voices(speech.folder, [files[0] for files in speech.speakers.values()])


def score_home(data: HomeData, plan: Plan, seed: int, home: int) -> Iterator[Score]:
    for labels, unlabelled in product(sorted(set(plan.labels)), sorted(set(plan.unlabelled))):
        for name, method in METHODS.items():
            torch.manual_seed(seed)
            named = method(data.labelled.first(labels * PLACES), data.unlabelled.first(unlabelled), data.test)
            right = int((named == data.test.places).sum())
            yield Score(name, labels, unlabelled, seed, home, len(named) + data.missed, data.missed, right)


def run_places(folder: Path, plan: Plan, speech: Path | None, test_speech: Path | None) -> str:
    """Write places.csv, places.md and places.png, and return the table. The homes' fingerprints are kept."""
    voices, test_voices = map(_voices, speakers_of(speech, test_speech))
    labels = max(plan.labels)
    unlabelled = max(plan.unlabelled)
    sources = {"speech": speech, "test_speech": test_speech}
    claim(folder / "homes", {name: path and str(path.resolve()) for name, path in sources.items()})
    scores: list[Score] = []
    homes = list(product(range(plan.seed, plan.seed + SEEDS), range(plan.homes)))
    for number, (seed, home) in enumerate(homes, 1):
        _log.info("home %d of %d", number, len(homes))
        path = folder / "homes" / f"seed-{seed}.home-{home}.labels-{labels}.unlabelled-{unlabelled}.npz"
        if not path.exists():
            household = Household(voices, "test", seed * _HOMES_A_SEED + home)
            record_home(household, test_voices, labels, unlabelled).save(path)
        with threads(1):
            scores += score_home(HomeData.load(path), plan, seed, home)
    return write_results(folder, scores)
