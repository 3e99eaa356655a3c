"""The paper's objective for the recipes that suit a CPU: Pyro's ELBO, with a guide that is cheaper and less noisy.

The model is the VAE's own. The guide has the same networks as the VAE's, and differs from it in two ways that
leave the result a bound on the evidence: all labels of a window share their noise, and unlikely ones may be left out.
"""

from functools import partial

import pyro
import pyro.distributions as dist
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from earward_train.vae import SemiSupervisedVAE, negative_elbo


class _SharedNoiseNormal(dist.Normal):
    """Draws one noise `(batch, latent)` for all enumerated labels.

    It then mostly cancels from the differences between the labels, which are what the classifier learns from.
    """

    def rsample(self, sample_shape: tuple[int, ...] = ()) -> Tensor:  # type: ignore[override]
        assert not sample_shape
        return self.loc + self.scale * torch.randn_like(self.loc.view(-1, *self.loc.shape[-2:])[0])


class _FewLabels(dist.OneHotCategorical):
    """Enumerates only the labels that have a probability. Each window must have equally many."""

    def enumerate_support(self, expand: bool = True) -> Tensor:
        windows, classes = self.logits.shape
        possible = self.logits.isfinite().nonzero()[:, 1].view(windows, -1)
        return one_hot(possible.T, classes).to(self.logits.dtype)


def _likeliest(logits: Tensor, count: int) -> _FewLabels:
    kept = logits.topk(min(count, logits.shape[1]))
    return _FewLabels(logits=torch.full_like(logits, -torch.inf).scatter(1, kept.indices, kept.values))


def _guide(vae: SemiSupervisedVAE, top_k: int, windows: Tensor, label: Tensor | None) -> None:
    """For unlabelled windows only. Pyro gives it the model's arguments, so `label` is None."""
    with pyro.plate("windows", len(windows)):
        y = pyro.sample("y", _likeliest(vae.classify(windows), top_k), infer={"enumerate": "parallel"})
        q_z = vae.encode(windows, y)
        pyro.sample("z", _SharedNoiseNormal(q_z.mean, q_z.stddev, validate_args=False).to_event(1))


def labelled_cost(vae: SemiSupervisedVAE, windows: Tensor, classes: Tensor) -> Tensor:
    """The mean of the paper's C(x, y) over a batch, from one draw of z."""
    y = one_hot(classes, len(vae.log_prior)).to(windows.dtype)
    return vae.enumerated_loss(windows, y) / len(windows)


def unlabelled_cost(vae: SemiSupervisedVAE, windows: Tensor, top_k: int) -> Tensor:
    """The mean of the paper's D(x) over a batch, with q(y|x) confined to its `top_k` likeliest labels."""
    return negative_elbo(vae.model, partial(_guide, vae, top_k), windows, None) / len(windows)
