"""What calibrating a pair and an array have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
import torch

from earward_train.compact.fit import Compact, Fitter, Parts, TrainingSplit
from earward_train.compact.table_vae import TableVAE
from earward_train.corpus import Corpus, thinned
from earward_train.recipe import estimate_deg
from earward_train.trainer import Trainer

MAX_HEARD = 600  # windows, where the stock network is asked for their angles. No tuning of it is on record.


class Calibrator(ABC):
    """On construction it checks the labels. `corpus` then has only those that it believes."""

    batch: ClassVar[int]  # windows in a step of training

    def __init__(self, corpus: Corpus, trainer: Trainer, parts: Parts) -> None:
        self.corpus = corpus
        self.trainer = trainer
        self.parts = parts
        self.notes: list[str] = []

    def drop_labels(self, windows: np.ndarray, heard_deg: float | None) -> None:
        """Make a take unlabelled. `heard_deg` is None if no direction explains its sound."""
        corpus = self.corpus
        azimuth_deg = self.corpus.azimuth_deg.copy()
        why = (
            "its delay is longer than the other takes allow for any direction"
            if heard_deg is None
            else f"sounds like {heard_deg:z.0f}"
        )
        cure = "Record it again with the same microphones and channels." if heard_deg is None else _RELABEL
        self.notes.append(
            f"{corpus.names[corpus.recording[windows[0]]]} is labelled {azimuth_deg[windows[0]]:g} degrees "
            f"but {why}, so its label was not used. {cure}"
        )
        azimuth_deg[windows] = np.nan
        self.corpus = replace(corpus, azimuth_deg=azimuth_deg)

    def _heard(self, vae: TableVAE, windows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The labels of an even sample of these windows, and the angles that `vae` gives them."""
        sample = thinned(windows, MAX_HEARD)
        heard_deg = estimate_deg(vae, self.corpus, sample) if len(sample) else np.empty(0)
        return self.corpus.azimuth_deg[sample], heard_deg

    def _trained(self, vae: Compact, split: TrainingSplit) -> Compact:
        return Fitter(self.corpus, self.trainer, self.parts, self.batch).fit(vae, split)

    @abstractmethod
    def stock(self, split: TrainingSplit) -> TableVAE:
        """The stock model, adapted on the split's audio. Labels only tell it which way round the angles run."""

    @abstractmethod
    def fit(self, split: TrainingSplit) -> TableVAE:
        """A trained model."""

    @abstractmethod
    def findings(self, vae: torch.nn.Module) -> Iterator[str]:
        """What one of its models shows of the device, a sentence each."""


_RELABEL = "Correct labels.csv, or record it again."
