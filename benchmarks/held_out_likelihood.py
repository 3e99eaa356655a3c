"""How much likelier a decoder finds audio that it never heard than a pure delay does."""

import copy
import tempfile
from pathlib import Path

import numpy as np
import torch

from earward.hardware.geometry import free_field_delay_s, steering
from earward.tools.datasets.dataset import Dataset
from earward_train.compact.vae import CompactVAE
from earward_train.corpus import read_corpus, thinned
from earward_train.paper.truncated_normal import TruncatedNormal
from earward_train.vae import SemiSupervisedVAE

_WINDOWS = 400


def gain_over_free_field(vae: SemiSupervisedVAE, test: Dataset) -> float:
    """In nats a window, given its angle. The decoder has only its lower bound, so an untrained one gains nothing."""
    with tempfile.TemporaryDirectory() as scratch:
        corpus = read_corpus(test, vae, Path(scratch))
        indices = thinned(corpus.labelled, _WINDOWS)
        windows = corpus.windows(indices)
        angles_deg = corpus.azimuth_deg[indices]

    def bound(model: SemiSupervisedVAE, y: torch.Tensor) -> float:
        torch.manual_seed(0)
        return -float(model.enumerated_loss(windows, y).detach() + (y @ model.log_prior).sum()) / len(y)

    if isinstance(vae, CompactVAE):  # The rival keeps all that was learned of the noise.
        plain = copy.deepcopy(vae)
        for weights in plain.table.parameters():
            weights.detach().zero_()
        return bound(vae, vae.one_hot(angles_deg)) - bound(plain, vae.one_hot(angles_deg))
    assert vae.spacing_m is not None
    x = vae.observe(windows)
    mean = x.new_tensor(np.angle(steering(free_field_delay_s(angles_deg, vae.spacing_m))) / np.pi)
    mean = mean[:, None, : x.shape[-1]]
    by_spread = [
        TruncatedNormal(mean, spread).log_prob(x).sum((0, 1)) for spread in torch.logspace(-1.5, 1, 30)
    ]
    classes = np.abs(angles_deg[:, None] - vae.angles_deg).argmin(axis=1)
    # Each bin of the rival takes the spread that suits these very windows best.
    return bound(vae, torch.eye(len(vae.angles_deg))[classes]) - float(
        torch.stack(by_spread).amax(0).sum()
    ) / len(x)
