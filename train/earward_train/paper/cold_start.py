"""The paper's objective from random weights, at a size that a CPU can train: no pseudo-labels, no stock model."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from earward_train.paper.augment import shifted
from earward_train.paper.layers import Widths
from earward_train.paper.networks import PaperVAE
from earward_train.paper.objective import labelled_cost, unlabelled_cost
from earward_train.paper.precision import channels_last
from earward_train.paper.split import Split
from earward_train.recipe import Outcome
from earward_train.trainer import Trainer, TrainingStage

# These and the defaults of `ColdStart` were set by hand. benchmarks/cold_start.py measures the result.
NARROW_WIDTHS = Widths(conv1=4, conv2=8, hidden=200, latent=4)

_LEAD_SHARE = 0.1  # of the steps, or of a time limit, in which only the labelled windows count


@dataclass(frozen=True)
class ColdStart:
    """Every label is summed over, in every step. The last weights are kept."""

    widths: Widths = NARROW_WIDTHS
    steps: int = 4400
    batch: int = 8
    learning_rate: float = 7e-4
    alpha: float = 50
    # Of the labelled cost beside the unlabelled. None is the paper's J / N, and leaves out the lead too.
    labelled_weight: float | None = 0.1
    favours_label: bool = True  # or else the decoder starts as torch makes it, and has dropout
    checks: int = 10  # points on the learning curve

    @property
    def _lead_share(self) -> float:
        return _LEAD_SHARE if self.labelled_weight else 0

    def unlabelled_seen(self, steps: float) -> int:
        """The number of unlabelled sequences in so many first steps."""
        return round(max(steps - self._lead_share * self.steps, 0) * self.batch)

    def __call__(self, split: Split, trainer: Trainer, spacing_m: float) -> Outcome:
        vae = PaperVAE(split.angles_deg.tolist(), spacing_m, self.widths)
        if self.favours_label:
            vae.decoder.favour_label()
        vae = channels_last(vae.to(trainer.device))
        weight = self.labelled_weight or 1 / split.sequences_per_label

        def loss(step: int, rng: np.random.Generator) -> Tensor:
            windows, classes = split.labelled_batch(rng, self.batch)
            windows = shifted(windows)
            labelled = labelled_cost(vae, windows, classes)
            total = weight * (labelled + self.alpha * cross_entropy(vae.classify(windows), classes))
            if trainer.stage_progress < self._lead_share:
                return total
            windows = shifted(split.corpus.windows(rng.choice(split.unlabelled, self.batch)))
            return total + unlabelled_cost(vae, windows, len(split.angles_deg))

        stage = TrainingStage("cold start", self.steps, checks=self.checks)
        optimizer = torch.optim.Adam(vae.parameters(), self.learning_rate, fused=True)
        trainer.fit(stage, vae, [optimizer], loss, lambda: split.error_deg(vae))
        return Outcome(vae, split.true_deg, {stage.name: split.estimates_deg(vae)}, stage.name)
