"""Training the VAE-SSL as the paper describes it."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from earward_train.paper.augment import shifted
from earward_train.paper.layers import PAPER_WIDTHS, Widths
from earward_train.paper.networks import PaperVAE
from earward_train.paper.objective import labelled_cost
from earward_train.paper.split import Split
from earward_train.recipe import Outcome
from earward_train.trainer import Trainer, TrainingStage, constant


def is_labelled_step(step: int, sequences_per_label: float) -> bool:
    """One labelled batch, then N / J unlabelled ones."""
    return step % (max(round(sequences_per_label), 1) + 1) == 0


@dataclass(frozen=True)
class Published:
    """A cold start for each alpha. The weights with the best held-out accuracy win."""

    network: type[PaperVAE] = PaperVAE
    widths: Widths = PAPER_WIDTHS
    alphas: tuple[float, ...] = (500, 1000, 2000, 5000, 10000)  # across the range that the paper searches
    steps: int = 43_000  # 100 passes over the paper's 110,000 sequences; the paper states no number
    batch: int = 256  # this and the learning rate are the paper's
    learning_rate: float = 5e-5

    def __call__(self, split: Split, trainer: Trainer, spacing_m: float) -> Outcome:
        networks = {}
        for alpha in self.alphas:
            stage = TrainingStage(
                f"alpha {alpha:g}", self.steps, 1 / len(self.alphas), constant, 100, keep_best=True
            )
            trainer.seeded("weights")
            vae = self.network(split.angles_deg.tolist(), spacing_m, self.widths).to(trainer.device)
            optimizer = torch.optim.Adam(vae.parameters(), self.learning_rate)
            split.fit_by_accuracy(trainer, stage, vae, optimizer, partial(self._loss, vae, split, alpha))
            networks[stage.name] = vae
        chosen = max(networks, key=lambda name: split.accuracy(networks[name]))
        estimates = {name: split.estimates_deg(each) for name, each in networks.items()}
        return Outcome(networks[chosen], split.true_deg, estimates, chosen, ["Chosen by held-out accuracy."])

    def _loss(self, vae: PaperVAE, split: Split, alpha: float, step: int, rng: np.random.Generator) -> Tensor:
        if is_labelled_step(step, split.sequences_per_label):
            windows, classes = split.labelled_batch(rng, self.batch)
            return labelled_cost(vae, windows, classes) + alpha * cross_entropy(
                vae.classify(windows), classes
            )
        windows = shifted(split.corpus.windows(rng.choice(split.unlabelled, self.batch)))
        return vae.enumerated_loss(windows) / self.batch
