"""The paper's baseline: its classifier, trained on the labelled windows alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from earward_train.paper.augment import shifted
from earward_train.paper.layers import PAPER_WIDTHS, Widths
from earward_train.paper.networks import PaperCNN
from earward_train.paper.precision import channels_last, fast_on_cpu
from earward_train.paper.split import Split
from earward_train.recipe import Outcome
from earward_train.trainer import Trainer, TrainingStage, constant, warm_then_decay

_STAGE_NAME = "supervised CNN"
_CHECKS = 20
_SHARPENING = 1000.0  # of the logits. Any large factor leaves all the probability with the likeliest class.


@dataclass(frozen=True)
class Supervised:
    """Trained in the usual way. The settings were set by hand."""

    widths: Widths = PAPER_WIDTHS
    steps: int = 1000
    batch: int = 64
    learning_rate: float = 5e-4
    schedule: Callable[[float], float] = warm_then_decay

    def __call__(self, split: Split, trainer: Trainer, spacing_m: float) -> Outcome:
        cnn = channels_last(PaperCNN(split.angles_deg.tolist(), spacing_m, self.widths).to(trainer.device))
        self._fit(cnn, split, trainer)
        return Outcome(cnn, split.true_deg, {_STAGE_NAME: split.estimates_deg(cnn)}, _STAGE_NAME)

    def _fit(self, cnn: PaperCNN, split: Split, trainer: Trainer) -> None:
        @fast_on_cpu(trainer.device)
        def loss(step: int, rng: np.random.Generator) -> Tensor:
            windows, classes = split.labelled_batch(rng, self.batch)
            return cross_entropy(self._scores(cnn, windows), classes)

        stage = TrainingStage(_STAGE_NAME, self.steps, schedule=self.schedule, checks=_CHECKS, keep_best=True)
        optimizer = torch.optim.Adam(cnn.parameters(), self.learning_rate, fused=True)
        split.fit_by_accuracy(trainer, stage, cnn, optimizer, loss)

    def _scores(self, cnn: PaperCNN, windows: Tensor) -> Tensor:
        """What the loss takes for logits."""
        return cnn.classify(shifted(windows))


@dataclass(frozen=True)
class SupervisedAsPublished(Supervised):
    """Trained as in the authors' code (github.com/mikebianco/vaessl-doa), whose batch and learning rate these are.

    There the loss gets probabilities in place of logits, so that softmax is applied twice. Dropout is switched off
    at the first validation and stays off, sequences are not shifted, and the answer is the likeliest class.
    """

    steps: int = 1000  # The authors allow 1,000 passes over the labels, which is the same up to 256 of them.
    batch: int = 256
    learning_rate: float = 5e-5
    schedule: Callable[[float], float] = constant

    def _fit(self, cnn: PaperCNN, split: Split, trainer: Trainer) -> None:
        cnn.classifier.trunk.dropout.p = 0
        super()._fit(cnn, split, trainer)
        for weights in cnn.classifier.fc2.parameters():
            weights.detach().mul_(_SHARPENING)

    def _scores(self, cnn: PaperCNN, windows: Tensor) -> Tensor:
        return cnn.probabilities(windows)
