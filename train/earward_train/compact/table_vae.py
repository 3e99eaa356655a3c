"""What the compact VAEs of a pair and of an array share.

The decoder of each learns a steering table, and the classifier steers a stock network by it. The observation x is a
window's mean phasor at each frequency. It is normal about the table's entry for the class y. The latent z says how
strongly the direct sound shows in each band, and how noisy the band is.
"""

from abc import abstractmethod

import numpy as np
import pyro.distributions as dist
import torch
from torch import Tensor, nn

from earward_train.stock.array_network import ArrayNetwork
from earward_train.stock.network import StockNetwork
from earward_train.vae import SemiSupervisedVAE

# No tuning of these two is on record. The weights of stored runs depend on them, so they must not change.
_HIDDEN = 32
_MODULATION_SCALE = 0.3

_FLOOR = 1e-3  # keeps a weight and a standard deviation above 0


def interpolation(points: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """`(points, knots)`: each knot's share in linear interpolation."""
    return np.stack([np.interp(points, knots, knot) for knot in np.eye(len(knots))], axis=1)


class Lookup(nn.Module):
    """A matrix product under a name of its own, so that export can quantize it."""

    def forward(self, label: Tensor, table: Tensor) -> Tensor:
        return label @ table


class TableVAE(SemiSupervisedVAE):
    """The stock network's weights stay as they are, so a dataset is summarised once and training takes seconds.

    A subclass must keep the order in which it makes its parameters: checkpoints hold the optimiser's state by position.
    """

    latent_size = 6
    stock: StockNetwork | ArrayNetwork
    half_weights: Tensor  # the pooled weight at which a frequency counts half

    def _add_latent_layers(self, typical: Tensor) -> None:
        """`typical (2, ..., bands)` holds each band's logit of the gain and log of the precision, where z is 0."""
        self.typical = nn.Parameter(typical)
        self.modulation = nn.Linear(self.latent_size, typical.numel(), bias=False)
        self.encoder = nn.Sequential(
            nn.Linear(typical.numel(), _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, 2 * self.latent_size)
        )

    @abstractmethod
    def _pooled(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """The weighted sums of the windows' phasors, and the sums of their weights. Frequency is the last axis."""

    @abstractmethod
    def _power(self, x: Tensor) -> Tensor:
        """The squared length of the mean phasors, in the shape of the weights."""

    @abstractmethod
    def _log_likelihoods(self, x: Tensor, counts: Tensor, z: Tensor) -> tuple[Tensor, Tensor]:
        """log p(x|y,z) as the sum of a part `(batch, classes)`, one matrix product, and a part `(batch, 1)`."""

    @abstractmethod
    def _classes(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """The index of each label's class."""

    @abstractmethod
    def standardized_parameters(self) -> list[nn.Parameter]:
        """Those with a standard normal prior."""

    def summarize(self, cues: Tensor, phasors: Tensor) -> Tensor:
        return self.stock.summarize(cues, phasors)

    def speech(self, windows: Tensor) -> Tensor:
        return self.stock.speech(windows)

    def _evidence(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """x, and how much each of its frequencies counts, from 0 to 1."""
        phasors, weights = self._pooled(windows)
        weights = weights + _FLOOR
        return phasors / weights, weights / (weights + self.half_weights)

    def observe(self, windows: Tensor) -> Tensor:
        return self._evidence(windows)[0]

    def _latent(self, x: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        """The mean and the standard deviation of q(z|x)."""
        strengths = torch.cat((counts, counts * self._power(x)), 1)
        by_band = strengths.view(len(x), self.typical.numel(), -1).mean(-1)
        mean, spread = self.encoder(4 * by_band - 1).chunk(2, -1)
        return mean, nn.functional.softplus(spread) + _FLOOR

    def encode(self, windows: Tensor, y: Tensor | None = None) -> dist.TorchDistribution:
        """It sees magnitudes only. So z cannot hold the angle, and one z serves the sum over all classes."""
        return dist.Normal(*self._latent(*self._evidence(windows))).to_event(1)

    def _gain_and_precision(self, z: Tensor, from_bands: Tensor) -> tuple[Tensor, Tensor]:
        """Each `(batch, ..., frequencies)`. `from_bands (bands, frequencies)` interpolates between the bands."""
        by_band = self.typical + _MODULATION_SCALE * self.modulation(z).view(-1, *self.typical.shape)
        gain, precision = (by_band @ from_bands).unbind(1)
        return gain.sigmoid(), precision.exp()

    def one_hot(self, azimuth_deg: np.ndarray) -> Tensor:
        """The class y of each label."""
        return torch.eye(len(self.log_prior), device=self.device)[self._classes(azimuth_deg)]

    def loss(self, windows: Tensor, y: Tensor | None = None) -> Tensor:
        """What `enumerated_loss` gives, many times faster."""
        x, counts = self._evidence(windows)
        q_z = dist.Normal(*self._latent(x, counts))
        z = q_z.rsample()
        latent = (dist.Normal(0.0, 1.0).log_prob(z) - q_z.log_prob(z)).sum(-1, keepdim=True)
        by_class, common = self._log_likelihoods(x, counts, z)
        bounds = self.likelihood_weight * (by_class + common) + self.log_prior + latent
        return self.loss_of_bounds(bounds, windows, y)
