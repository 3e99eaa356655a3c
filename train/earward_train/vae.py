"""The M2 semi-supervised VAE (Kingma et al. 2014; Bianco et al. 2021), for any three networks.

`windows` is always `(batch, WINDOW_STEPS, summary_size)`: what `summarize` kept of each step, oldest first.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
import pyro
import pyro.distributions as dist
import torch
from torch import Tensor, nn

from earward.hardware.array import Array
from earward.inference.features import FEATURES_1, ONE_PAIR, FeatureSet, Pairing

# A Pyro model or guide. It takes the windows, and their labels if those are known.
Program = Callable[[Tensor, Tensor | None], None]


class DirectionNetwork(nn.Module, ABC):
    """What the device runs."""

    architecture: ClassVar[str]
    int8_modules: tuple[str, ...]  # the names of the submodules that export quantizes

    features: FeatureSet = FEATURES_1  # what `summarize` takes
    angles_deg: np.ndarray  # the ascending grid of `probabilities`
    spacing_m: float | None
    summary_size: int
    array: Array | None = None  # None for a pair

    @abstractmethod
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments, fit for JSON."""

    @abstractmethod
    def summarize(self, cues: Tensor, phasors: Tensor) -> Tensor:
        """A batch of `features` to `(batch, summary_size)`. Training on a dataset leaves it fixed."""

    @abstractmethod
    def probabilities(self, windows: Tensor) -> Tensor:
        """`(batch, angles)`."""

    def speech(self, windows: Tensor) -> Tensor:
        """The probability `(batch,)` that a voiced window holds a talker's direct sound."""
        return torch.ones_like(windows[:, 0, 0])

    def step(self, cues: Tensor, phasors: Tensor, history: Tensor, *inputs: Tensor) -> tuple[Tensor, ...]:
        """The graph of the device, with the outputs of `Inferred`. Only the new frames go through the network."""
        window = torch.cat((history, self.summarize(cues[None], phasors[None])))
        return self.probabilities(window[None], *inputs)[0], self.speech(window[None])[0], window[1:]

    @property
    def pairing(self) -> Pairing:
        """What its features are made with."""
        return Pairing.of(self.array) if self.array else ONE_PAIR

    def example_inputs(self) -> dict[str, np.ndarray]:
        """What `probabilities` takes beyond the windows, by the graph's names: here, for a 59 mm HAT."""
        return {}

    @property
    def device(self) -> torch.device:
        """Where the weights are."""
        return next(self.parameters()).device


class SemiSupervisedVAE(DirectionNetwork):
    """Classifier q(y|x), encoder q(z|x,y) and decoder p(x|y,z). The label y is one-hot."""

    latent_size: int
    log_prior: Tensor  # log p(y), (classes,)
    likelihood_weight = 1.0  # below 1 where the decoder treats correlated observations as independent

    @abstractmethod
    def observe(self, windows: Tensor) -> Tensor:
        """The x that the decoder models."""

    @abstractmethod
    def classify(self, windows: Tensor) -> Tensor:
        """The logits `(batch, classes)` of q(y|x)."""

    @abstractmethod
    def encode(self, windows: Tensor, y: Tensor) -> dist.TorchDistribution:
        """q(z|x,y). `y` may have leading axes for enumeration."""

    @abstractmethod
    def decode(self, z: Tensor, y: Tensor, windows: Tensor) -> dist.TorchDistribution:
        """p(x|y,z). Of `windows` it may use how much evidence each bin holds, but no phase."""

    @abstractmethod
    def generate(self, label: Tensor, latent: Tensor) -> tuple[Tensor, Tensor]:
        """The exported decoder: one-hot `(angles,)` and `(latent_size,)` to mean phase and spread, `(frames, bins)`."""

    def model(self, windows: Tensor, y: Tensor | None = None) -> None:
        """p(x,y,z) = p(x|y,z) p(y) p(z)."""
        pyro.module("vae", self)
        with pyro.plate("windows", len(windows)):
            y = pyro.sample("y", dist.OneHotCategorical(logits=self.log_prior), obs=y)
            z = pyro.sample("z", dist.Normal(windows.new_zeros(self.latent_size), 1.0).to_event(1))
            with pyro.poutine.scale(scale=self.likelihood_weight):
                pyro.sample("x", self.decode(z, y, windows), obs=self.observe(windows))

    def guide(self, windows: Tensor, y: Tensor | None = None) -> None:
        """q(y|x) q(z|x,y), with an unknown label summed out."""
        with pyro.plate("windows", len(windows)):
            if y is None:
                q_y = dist.OneHotCategorical(logits=self.classify(windows))
                y = pyro.sample("y", q_y, infer={"enumerate": "parallel"})
            pyro.sample("z", self.encode(windows, y))

    def loss_of_bounds(self, bounds: Tensor, windows: Tensor, y: Tensor | None) -> Tensor:
        """The negative ELBO, from the paper's -C(x, y) `(batch, classes)`. Without labels, y is summed out."""
        if y is not None:
            return -(y * bounds).sum()
        log_q = self.classify(windows).log_softmax(-1)
        return -(log_q.exp() * (bounds - log_q)).sum()

    def enumerated_loss(self, windows: Tensor, y: Tensor | None = None) -> Tensor:
        """The batch's negative ELBO, by Pyro: the paper's C with labels, and its D without."""
        return negative_elbo(self.model, self.guide, windows, y)


def negative_elbo(model: Program, guide: Program, windows: Tensor, y: Tensor | None) -> Tensor:
    """Summed over the batch, and over the labels that the guide enumerates."""
    elbo = pyro.infer.TraceEnum_ELBO(max_plate_nesting=1, strict_enumeration_warning=False)
    # The networks may run in bfloat16. Pyro's sum over the labels may not: they differ by a few nats in thousands.
    as_the_caller_set = torch.autocast("cpu", enabled=torch.is_autocast_enabled("cpu"))
    # A scope of its own keeps the networks' weights out of Pyro's global store.
    with pyro.get_param_store().scope(), torch.autocast("cpu", enabled=False):
        return elbo.differentiable_loss(as_the_caller_set(model), as_the_caller_set(guide), windows, y)
