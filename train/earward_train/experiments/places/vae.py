"""The paper's M2 VAE for fingerprints. It takes their principal components, and starts from a Gaussian mixture.

Beside the places there is one class without labels, for talk from anywhere else.
"""

from typing import NamedTuple

import numpy as np
import pyro
import pyro.distributions as dist
import torch
from scipy.special import softmax
from torch import Tensor, nn
from torch.nn.functional import cross_entropy

from earward_train.experiments.places.homes import Utterances
from earward_train.homes.household import PLACES
from earward_train.vae import negative_elbo

# These two, and the scaling of the components, were chosen among 18 variants of the mixture on two tuning homes.
_COMPONENTS = 20
_LEAST_VARIANCE = 0.4  # of a place, where all the data have a mean variance of 1
# These were set by hand.
_EM_STEPS = 20
_HIDDEN = 32
_LATENT = 2
_STEPS = 100
_LEARNING_RATE = 3e-3
_ALPHA = 10.0
_CLASSES = PLACES + 1


class _Inputs(NamedTuple):
    """Principal components, `(utterances, components)`. Each utterance's have a mean square of 1."""

    labelled: np.ndarray
    unlabelled: np.ndarray
    test: np.ndarray

    @classmethod
    def of(cls, labelled: Utterances, unlabelled: Utterances, test: Utterances) -> "_Inputs":
        """The test utterances have no say in the axes."""
        known = np.array([*labelled.vectors, *unlabelled.vectors])
        centre = known.mean(axis=0)
        centred = known - centre
        by_power = np.linalg.eigh(centred @ centred.T)[1][:, ::-1]
        axes = centred.T @ by_power[:, : min(_COMPONENTS, len(known) - 1)]
        axes /= np.linalg.norm(axes, axis=0)
        components = np.concatenate((centred, test.vectors - centre)) @ axes
        components /= np.sqrt(np.mean(components**2, axis=1, keepdims=True))
        return cls(*np.split(components, [len(labelled.places), len(known)]))


class _Mixture(NamedTuple):
    """The places share one variance. The last class is as wide as all the data."""

    means: np.ndarray  # (_CLASSES, components)
    variances: np.ndarray  # (_CLASSES,)

    def log_densities(self, x: np.ndarray) -> np.ndarray:
        """`(utterances, _CLASSES)`, but for a constant."""
        distances = ((x[:, None] - self.means) ** 2).sum(axis=2)
        return -(distances / self.variances + x.shape[1] * np.log(self.variances)) / 2

    @classmethod
    def by_em(cls, inputs: _Inputs, places: np.ndarray) -> "_Mixture":
        """The first means are the labels', with the variance of all the data."""
        x = np.concatenate((inputs.labelled, inputs.unlabelled))
        shares = np.zeros((len(x), PLACES))
        shares[np.arange(len(places)), places] = 1
        for step in range(_EM_STEPS):
            means = shares.T @ x / shares.sum(axis=0)[:, None]
            variance = (
                (shares * ((x[:, None] - means) ** 2).mean(axis=2)).sum() / shares.sum() if step else 1.0
            )
            variances = np.append(np.full(PLACES, max(variance, _LEAST_VARIANCE)), 1)
            mixture = cls(np.vstack((means, np.zeros(x.shape[1]))), variances)
            shares[len(places) :] = softmax(mixture.log_densities(inputs.unlabelled), axis=1)[:, :PLACES]
        return mixture


def _perceptron(inputs: int, outputs: int) -> nn.Sequential:
    """Its first output is zero, so that the VAE starts as the mixture."""
    last = nn.Linear(_HIDDEN, outputs)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    return nn.Sequential(nn.Linear(inputs, _HIDDEN), nn.Softplus(), last)


def _joined(first: Tensor, second: Tensor) -> Tensor:
    """Along the last axis. Either may have a leading axis for the enumerated labels."""
    shape = torch.broadcast_shapes(first.shape[:-1], second.shape[:-1])
    return torch.cat((first.expand(*shape, -1), second.expand(*shape, -1)), dim=-1)


class FingerprintVAE(nn.Module):
    """Each of the three networks adds to what the mixture gives."""

    def __init__(self, mixture: _Mixture) -> None:
        super().__init__()
        components = mixture.means.shape[1]
        self.means = nn.Parameter(torch.tensor(mixture.means, dtype=torch.float32))
        self.log_scales = nn.Parameter(torch.tensor(np.log(mixture.variances) / 2, dtype=torch.float32))
        self.classifier = _perceptron(components, _CLASSES)
        self.encoder = _perceptron(components + _CLASSES, 2 * _LATENT)
        self.decoder = _perceptron(_LATENT + _CLASSES, components)

    def classify(self, x: Tensor) -> Tensor:
        """The logits of q(y|x)."""
        by_mixture = dist.Normal(self.means, self.log_scales.exp()[:, None]).log_prob(x[:, None]).sum(dim=-1)
        return by_mixture + self.classifier(x)

    def model(self, x: Tensor, y: Tensor | None) -> None:
        """p(x,y,z) = p(x|y,z) p(y) p(z)."""
        pyro.module("vae", self)
        with pyro.plate("utterances", len(x)):
            y = pyro.sample("y", dist.OneHotCategorical(logits=x.new_zeros(_CLASSES)), obs=y)
            z = pyro.sample("z", dist.Normal(x.new_zeros(_LATENT), 1.0).to_event(1))
            mean = y @ self.means + self.decoder(_joined(z, y))
            pyro.sample("x", dist.Normal(mean, (y @ self.log_scales).exp()[..., None]).to_event(1), obs=x)

    def guide(self, x: Tensor, y: Tensor | None) -> None:
        """q(y|x) q(z|x,y), with an unknown label summed out."""
        with pyro.plate("utterances", len(x)):
            if y is None:
                q_y = dist.OneHotCategorical(logits=self.classify(x))
                y = pyro.sample("y", q_y, infer={"enumerate": "parallel"})
            mean, log_scale = self.encoder(_joined(x, y)).chunk(2, dim=-1)
            pyro.sample("z", dist.Normal(mean, log_scale.exp()).to_event(1))


def by_mixture(labelled: Utterances, unlabelled: Utterances, test: Utterances) -> np.ndarray:
    """The VAE as it starts."""
    inputs = _Inputs.of(labelled, unlabelled, test)
    return _Mixture.by_em(inputs, labelled.places).log_densities(inputs.test)[:, :PLACES].argmax(axis=1)


def by_vae(labelled: Utterances, unlabelled: Utterances, test: Utterances) -> np.ndarray:
    """Every step takes all the utterances. It draws from torch's generator."""
    inputs = _Inputs.of(labelled, unlabelled, test)
    vae = FingerprintVAE(_Mixture.by_em(inputs, labelled.places))
    x_labelled, x_unlabelled, x_test = (torch.tensor(each, dtype=torch.float32) for each in inputs)
    places = torch.tensor(labelled.places)
    optimizer = torch.optim.Adam(vae.parameters(), _LEARNING_RATE)
    for _ in range(_STEPS):
        loss = negative_elbo(vae.model, vae.guide, x_labelled, torch.eye(_CLASSES)[places])
        loss = loss + _ALPHA * cross_entropy(vae.classify(x_labelled), places, reduction="sum")
        if len(x_unlabelled):
            loss = loss + negative_elbo(vae.model, vae.guide, x_unlabelled, None)
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    return vae.classify(x_test)[:, :PLACES].argmax(dim=1).numpy()
