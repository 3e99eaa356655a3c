"""The CPU recipe: teach all three networks from pseudo-labels, then optimise the paper's objective."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from earward_train.paper.augment import Mixer, shifted
from earward_train.paper.layers import BINS, PAPER_WIDTHS, Widths
from earward_train.paper.networks import PaperVAE, frames_of
from earward_train.paper.objective import labelled_cost, unlabelled_cost
from earward_train.paper.precision import channels_last, fast_on_cpu
from earward_train.paper.split import Split
from earward_train.paper.templates import pseudo_labels
from earward_train.recipe import Outcome
from earward_train.trainer import Trainer, TrainingStage

WARM_START = "warm start"
WITH_ELBO = "warm start and ELBO"

# These and the defaults of `WarmStarted` were set by hand, apart from the paper's widths. No tuning is on record.
_MIXED_WINDOWS = 2
_LABELLED_BATCH = 16
_READ_BATCH = 256

Loss = Callable[[int, np.random.Generator], Tensor]


@dataclass(frozen=True)
class WarmStarted:
    """With `elbo_steps=0`, the warm start alone."""

    network: type[PaperVAE] = PaperVAE
    widths: Widths = PAPER_WIDTHS
    classifier_steps: int = 2500
    decoder_steps: int = 1000
    encoder_steps: int = 500
    elbo_steps: int = 400
    batch: int = 128
    top_k: int = 2
    alpha: float = 5000

    def __call__(self, split: Split, trainer: Trainer, spacing_m: float) -> Outcome:
        vae = self.build(split, spacing_m)
        indices = np.concatenate((split.train, split.unlabelled))
        classes = np.concatenate((split.classes(split.train), pseudo_labels(split)))
        held_out_error = partial(split.error_deg, vae)

        def fit(
            stage: TrainingStage, part: nn.Module, rate: float, loss: Loss, *, judged: bool = False
        ) -> None:
            optimizer = torch.optim.Adam(part.parameters(), rate, fused=True)
            fast_loss = fast_on_cpu(trainer.device)(loss)
            trainer.fit(stage, part, [optimizer], fast_loss, held_out_error if judged else None)

        loss = self._classifier_loss(vae, Mixer(split.corpus, indices, classes))
        fit(TrainingStage("classifier", self.classifier_steps, 0.4), vae.classifier, 1e-3, loss, judged=True)
        loss = _decoder_loss(vae, split, indices, classes)
        fit(TrainingStage("decoder", self.decoder_steps, 0.1), vae.decoder, 1e-3, loss)
        loss = self._encoder_loss(vae, split, indices, classes)
        fit(
            TrainingStage("encoder", self.encoder_steps, 0.1),
            nn.ModuleList((vae.encoder, vae.decoder)),
            3e-4,
            loss,
        )
        estimates = {WARM_START: split.estimates_deg(vae)}
        if not self.elbo_steps:
            return Outcome(vae, split.true_deg, estimates, WARM_START)

        fit(TrainingStage("ELBO", self.elbo_steps, 0.4), vae, 5e-5, self.elbo_loss(vae, split), judged=True)
        estimates[WITH_ELBO] = split.estimates_deg(vae)
        outcome = Outcome(vae, split.true_deg, estimates, WITH_ELBO)
        if outcome.errors_deg[WITH_ELBO] > outcome.errors_deg[WARM_START]:
            outcome.notes.append(
                "The ELBO did not lower the held-out error. --recipe warm-start leaves it out."
            )
        return outcome

    def build(self, split: Split, spacing_m: float) -> PaperVAE:
        """Untrained networks."""
        vae = self.network(split.angles_deg.tolist(), spacing_m, self.widths)
        vae.decoder.favour_label()
        return channels_last(vae.to(split.corpus.device))

    def _classifier_loss(self, vae: PaperVAE, mixer: Mixer) -> Loss:
        def loss(step: int, rng: np.random.Generator) -> Tensor:
            windows, classes = mixer.batch(rng, self.batch, _MIXED_WINDOWS)
            return cross_entropy(vae.classify(windows), classes)

        return loss

    def _encoder_loss(self, vae: PaperVAE, split: Split, indices: np.ndarray, classes: np.ndarray) -> Loss:
        def loss(step: int, rng: np.random.Generator) -> Tensor:
            chosen = rng.integers(len(indices), size=self.batch // 2)
            windows = shifted(split.corpus.windows(indices[chosen]))
            return labelled_cost(vae, windows, torch.as_tensor(classes[chosen], device=vae.device))

        return loss

    def elbo_loss(self, vae: PaperVAE, split: Split) -> Loss:
        """The paper's objective for each unlabelled sequence, with both of its parts in every step."""
        mixer = Mixer(split.corpus, split.train, split.classes(split.train))

        def loss(step: int, rng: np.random.Generator) -> Tensor:
            windows, classes = mixer.batch(rng, _LABELLED_BATCH, _MIXED_WINDOWS)
            labelled = labelled_cost(vae, windows, classes)
            labelled = labelled + self.alpha * cross_entropy(vae.classify(windows), classes)
            windows = shifted(split.corpus.windows(rng.choice(split.unlabelled, self.batch)))
            return unlabelled_cost(vae, windows, self.top_k) + labelled / split.sequences_per_label

        return loss


def _decoder_loss(vae: PaperVAE, split: Split, indices: np.ndarray, classes: np.ndarray) -> Loss:
    """The likelihood of all the frames of every class at once, with z from its prior.

    Either log density is quadratic in x. So its mean over a class is that at two points: the class's mean
    phase plus and minus its standard deviation. That leaves the gradient next to no noise.
    """
    labels = torch.eye(len(vae.angles_deg), device=vae.device)
    sums = labels.new_zeros(len(labels), 2, 1, BINS)
    for start in range(0, len(indices), _READ_BATCH):
        frames = frames_of(split.corpus.windows(indices[start : start + _READ_BATCH]))
        moments = torch.stack((frames, frames.square()), dim=1).mean(dim=2, keepdim=True)
        sums.index_add_(0, torch.as_tensor(classes[start : start + _READ_BATCH], device=vae.device), moments)
    mean, square = (sums / sums.new_tensor(np.bincount(classes)).view(-1, 1, 1, 1)).unbind(1)
    deviation = (square - mean.square()).clamp(min=0).sqrt()
    points = torch.stack((mean - deviation, mean + deviation))

    def loss(step: int, rng: np.random.Generator) -> Tensor:
        z = torch.randn(len(labels), vae.latent_size, device=vae.device)
        return -vae.decode(z, labels).log_prob(points).mean()

    return loss
