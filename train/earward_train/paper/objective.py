"""The paper's objective without Pyro, for a chosen few of the labels."""

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from earward_train.vae import SemiSupervisedVAE


def labelled_cost(
    vae: SemiSupervisedVAE, windows: Tensor, classes: Tensor, noise: Tensor | None = None
) -> Tensor:
    """The paper's C(x, y) for `classes (..., batch)`, from one draw of z.

    `noise` is the standard normal part of that draw. By default all of a window's labels share it, so that it
    mostly cancels from the differences between them, which are what the classifier learns from.
    """
    y = one_hot(classes, len(vae.log_prior)).to(windows.dtype)
    q_z = vae.encode(windows, y)
    if noise is None:
        noise = torch.randn(len(windows), vae.latent_size, device=windows.device)
    z = q_z.mean + q_z.stddev * noise
    log_p_z = torch.distributions.Normal(0.0, 1.0, validate_args=False).log_prob(z).sum(dim=-1)
    log_p_x = vae.decode(z, y, windows).log_prob(vae.observe(windows))
    return q_z.log_prob(z) - log_p_z - log_p_x - vae.log_prior[classes]


def unlabelled_cost(
    vae: SemiSupervisedVAE, windows: Tensor, top_k: int, noise: Tensor | None = None
) -> Tensor:
    """The paper's D(x), `(batch,)`, with q(y|x) confined to its `top_k` likeliest labels.

    That is still a distribution over y, so the result is still a bound on the evidence.
    """
    logits = vae.classify(windows)
    classes = logits.topk(min(top_k, logits.shape[1])).indices.sort().values
    log_q = logits.gather(1, classes).log_softmax(dim=1).T
    return (log_q.exp() * (labelled_cost(vae, windows, classes.T, noise) + log_q)).sum(dim=0)
