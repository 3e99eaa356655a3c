"""Fitting one compact VAE: the paper's objective, with the table's prior added."""

from dataclasses import asdict, dataclass
from typing import NamedTuple, TypeVar

import numpy as np
import torch
from torch import Tensor

from earward.hardware.array import wrapped
from earward_train.compact.array_vae import ArrayVAE
from earward_train.compact.device_law import DeviceLaw
from earward_train.compact.table import Prior
from earward_train.compact.table_vae import TableVAE
from earward_train.compact.vae import CompactVAE
from earward_train.corpus import Corpus, thinned
from earward_train.recipe import estimate_deg
from earward_train.stock.network import StockNetwork
from earward_train.trainer import Trainer, TrainingStage

# The constants below were set by hand; no tuning of them is on record.
STEPS = 80
_ALPHA = 1 / 3
_CLASSIFIER_BATCH = 8
# Further windows mostly repeat the same positions' echoes. Counted in full, they would outweigh the prior, and
# the unlabelled ones would draw the table away from the labels.
_MAX_LABELLED = 1000
_MAX_UNLABELLED = 300

_LEAD_SHARE = 0.25  # of the steps, in which the spots are learned from their labels alone
_SPOT_WINDOWS = 2
_MAX_SPOTS = 100
_STANDARDIZED_RATE = 0.15
_NETWORK_RATE = 0.02

Compact = TypeVar("Compact", bound=TableVAE)


@dataclass(frozen=True)
class Parts:
    """Each can be taken away, to measure what it adds."""

    size_estimate: bool = True  # of the device, from all the audio
    decoder: bool = True  # without it the VAE is not trained, and the classifier steers by the law alone
    unlabelled_term: bool = True  # of the ELBO
    latent: bool = True  # z


class TrainingSplit(NamedTuple):
    """The windows for one fit."""

    name: str
    labelled: np.ndarray
    unlabelled: np.ndarray
    held_out: np.ndarray  # only for the learning curve
    time_share: float  # of the budget

    @property
    def windows(self) -> np.ndarray:
        """All that it learns from."""
        return np.union1d(self.labelled, self.unlabelled)


def new_vae(law: DeviceLaw, labels_deg: np.ndarray, prior: Prior, spacing_m: float) -> CompactVAE:
    """Untrained, with a spot at each angle that has enough labels."""
    angles_deg, counts = np.unique(labels_deg, return_counts=True)
    most = np.argsort(-counts, kind="stable")[:_MAX_SPOTS]
    spots_deg = np.sort(angles_deg[most][counts[most] >= _SPOT_WINDOWS])
    vae = CompactVAE(law.settings(), spots_deg.tolist(), asdict(prior), spacing_m)
    vae.stock.load_state_dict(StockNetwork.shipped().state_dict())
    return vae.eval()


@dataclass(frozen=True)
class Fitter:
    corpus: Corpus
    trainer: Trainer
    parts: Parts
    batch: int

    def fit(self, vae: Compact, split: TrainingSplit) -> Compact:
        """Train it in place."""
        vae = vae.to(self.trainer.device)
        corpus = self.corpus
        labelled = split.labelled
        unlabelled = split.unlabelled[: None if self.parts.unlabelled_term else 0]
        if not self.parts.latent:
            vae.modulation.requires_grad_(False).weight.zero_()
        standardized = vae.standardized_parameters()
        others = [
            each
            for each in vae.parameters()
            if each.requires_grad and all(each is not one for one in standardized)
        ]
        groups = [{"params": standardized, "lr": _STANDARDIZED_RATE}, {"params": others, "lr": _NETWORK_RATE}]
        count = min(len(labelled), _MAX_LABELLED)
        more = min(len(unlabelled), _MAX_UNLABELLED)

        def loss(step: int, rng: np.random.Generator) -> Tensor:
            total = torch.cat([each.flatten() for each in standardized]).square().sum() / 2
            if count:
                batch = rng.choice(labelled, min(len(labelled), self.batch), replace=False)
                y = vae.one_hot(corpus.azimuth_deg[batch])
                total = total + vae.loss(corpus.windows(batch), y) * count / len(batch)
            if count and isinstance(vae, ArrayVAE):  # A pair's labels have already warped its law.
                total = total + _ALPHA * count * self._classifier_loss(vae, labelled, rng)
            if more and (step >= _LEAD_SHARE * STEPS or not count):
                total = (
                    total + vae.loss(corpus.windows(rng.choice(unlabelled, self.batch))) * more / self.batch
                )
            return total / max(count + more, 1)

        watched = thinned(split.held_out, self.batch // 2)

        def held_out_error() -> float:
            return float(
                np.abs(wrapped(estimate_deg(vae, corpus, watched) - corpus.azimuth_deg[watched])).mean()
            )

        stage = TrainingStage(f"compact VAE, {split.name}", STEPS, split.time_share, checks=8)
        optimizer = torch.optim.Adam(groups, betas=(0.8, 0.99))
        self.trainer.fit(stage, vae, [optimizer], loss, held_out_error if len(watched) else None)
        return vae

    def _classifier_loss(self, vae: ArrayVAE, labelled: np.ndarray, rng: np.random.Generator) -> Tensor:
        # Near the end of a line the delay hardly changes with the angle, so a label there says little about it.
        telling = np.cos(np.radians(self.corpus.azimuth_deg[labelled]) * vae.array.is_line) ** 2 + 0.01
        batch = rng.choice(labelled, _CLASSIFIER_BATCH, p=telling / telling.sum())
        return vae.classifier_loss(self.corpus.windows(batch), self.corpus.azimuth_deg[batch])
