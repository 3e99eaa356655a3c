"""The compact M2 VAE for a pair. `table_vae` has what it shares with that for an array.

The classes y are the grid's angles, meaning "anywhere in this direction", and then the spots: the labelled
positions, each with the signature of its own echoes. A talker at a spot is known by those echoes, and a
talker anywhere else does not suffer from them.

The observation x is the window's mean RTF phasor in each bin and view.
"""

import math
from dataclasses import asdict, replace
from typing import Any, ClassVar

import numpy as np
import pyro.distributions as dist
import torch
from torch import Tensor, nn

from earward.framing import BINS, FREQUENCIES_HZ
from earward.hardware.geometry import SOUND_SPEED_M_S, diffuse_coherence
from earward.inference.graphs import belief
from earward_train.compact.device_law import DeviceLaw
from earward_train.compact.table import VIEWS, Prior, SteeringTable, rotated
from earward_train.compact.table_vae import Lookup, TableVAE, interpolation
from earward_train.compact.warp import bumps
from earward_train.stock.network import ANGLES_DEG, StockNetwork
from earward_train.tensors import constant

_GRID = len(ANGLES_DEG)

# These were set by hand; no tuning of them is on record.
_BANDS = 16
_HALF_WEIGHTS = (1.0, 8.0)  # of each view: the pooled weight at which a bin counts half
_BACKGROUND = 0.1
_SIZES_M = (0.028, 0.26)  # that the stock network has been told of
_SPOT_TRUST = 0.2
_SPOT_BIAS = -3.0
_SPOT_AGREEMENT = 0.5


class CompactVAE(TableVAE):
    architecture = "compact"
    angles_deg = ANGLES_DEG
    law_type: ClassVar[type] = DeviceLaw
    stock_type: ClassVar[type] = StockNetwork
    stock: StockNetwork
    CORRECTION_WIDTH_DEG = 25.0
    likelihood_weight = 0.15  # Neighbouring bins, the two views and overlapping windows repeat each other.

    def __init__(
        self,
        law: dict[str, Any],
        spots_deg: list[float],
        prior: dict[str, Any],
        spacing_m: float,
        stock_format: int = 2,
    ) -> None:
        super().__init__()
        self.law: DeviceLaw = self.law_type(**law)
        self.spots_deg = spots_deg
        self.prior = Prior(**prior)
        self.spacing_m = spacing_m
        span_m = abs(self.law.spacing_m)
        class_shares = np.concatenate(
            (np.full(_GRID, 1 / _GRID), np.ones(len(spots_deg)) / max(1, len(spots_deg)))
        )
        self.log_prior = constant(np.log(class_shares / class_shares.sum()))

        self.table = SteeringTable(self.law, spots_deg, self.prior)
        self.lookup = Lookup()
        self.background = nn.Parameter(torch.zeros(VIEWS, 2, BINS))
        self.diffuse = constant(np.outer([1, 0], diffuse_coherence(FREQUENCIES_HZ, span_m)))
        self.diffuse_share = nn.Parameter(torch.tensor([0.1, 0.4]).view(VIEWS, 1, 1))
        typical = torch.tensor([[0.5, -0.5], [2.0, 2.5]]).view(2, VIEWS, 1, 1)
        self._add_latent_layers(typical.repeat(1, 1, 1, _BANDS))
        self.half_weights = constant(np.reshape(_HALF_WEIGHTS, (VIEWS, 1, 1)))
        self.bands_to_bins = constant(
            interpolation(np.arange(BINS), np.arange(BINS).reshape(_BANDS, -1).mean(1)).T
        )

        self.stock_format = stock_format
        self.stock = self.stock_type().requires_grad_(False)
        self.features = self.stock.features
        self.summary_size = self.stock.summary_size
        self.int8_modules = (*(f"stock.{name}" for name in self.stock.int8_modules), "lookup")
        self.belief = constant(self._belief())
        shapes = self._correction_leads()
        self.correction_shapes = constant(shapes * 2 * np.pi * span_m / SOUND_SPEED_M_S)
        self.frequencies_hz = constant(FREQUENCIES_HZ)
        self.correction = nn.Parameter(torch.zeros(shapes.shape[1], 1), requires_grad=False)
        self.trust = nn.Parameter(torch.zeros(3))
        self.spots_to_grid = constant(interpolation(np.array(spots_deg), ANGLES_DEG))

    def _belief(self) -> np.ndarray:
        """What the stock network is told of the device."""
        return belief(replace(self.law.device, size_m=float(np.clip(self.law.size_m, *_SIZES_M))))

    def _correction_leads(self) -> np.ndarray:
        """`(angles, n)`: the shapes by which `correction` moves the table's delays, as shares of the longest."""
        return self.law.sign * bumps(ANGLES_DEG, self.CORRECTION_WIDTH_DEG)

    def _is_swapped(self) -> bool:
        return self.law.sign < 0

    def settings(self) -> dict[str, Any]:
        return {
            "law": asdict(self.law),
            "spots_deg": self.spots_deg,
            "prior": asdict(self.prior),
            "spacing_m": self.spacing_m,
            "stock_format": self.stock_format,
        }

    def _pooled(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """`(batch, VIEWS, 2, BINS)` and `(batch, VIEWS, 1, BINS)`."""
        return self.stock.views(windows)

    def _power(self, x: Tensor) -> Tensor:
        return x.square().sum(2, keepdim=True)

    def _undirected(self) -> Tensor:
        """What reverberation and noise add to x from any angle."""
        return self.diffuse_share * self.diffuse + _BACKGROUND * self.background

    def decode(self, z: Tensor, y: Tensor, windows: Tensor) -> dist.TorchDistribution:
        gain, precision = self._gain_and_precision(z, self.bands_to_bins)
        direct, echoes = (
            torch.tensordot(y, each, 1) for each in (self.table.direct()[:, None], self.table.signatures())
        )
        spread = (precision * self._evidence(windows)[1]).rsqrt()
        return dist.Normal(gain * direct + echoes + self._undirected(), spread).to_event(3)

    def generate(self, label: Tensor, latent: Tensor) -> tuple[Tensor, Tensor]:
        """The direct sound alone, for a talker anywhere in that direction."""
        gain, precision = (each[0, 0] for each in self._gain_and_precision(latent[None], self.bands_to_bins))
        real, imaginary = self.lookup(label[None], self.table.direct()[:_GRID].flatten(1)).split(BINS, 1)
        return torch.atan2(imaginary, real), (
            precision * gain.square() * (real.square() + imaginary.square())
        ).rsqrt()

    def _log_likelihoods(self, x: Tensor, counts: Tensor, z: Tensor) -> tuple[Tensor, Tensor]:
        gain, precision = self._gain_and_precision(z, self.bands_to_bins)
        precision = precision * counts
        x = x - self._undirected()
        direct = self.table.direct()[:, None].expand(-1, VIEWS, -1, -1)
        echoes = self.table.signatures()
        # The terms of -precision / 2 * |x - gain * direct - echoes|^2 that depend on y.
        of_window = (
            precision * x * gain,
            precision * x,
            precision * gain.square(),
            precision * gain,
            precision,
        )
        products = (direct.square() / -2, -direct * echoes, echoes.square() / -2)
        of_class = (direct, echoes, *(each.sum(2, keepdim=True) for each in products))
        by_class = torch.cat(of_window, 2).flatten(1) @ torch.cat(of_class, 2).flatten(1).T
        return by_class, ((precision / math.tau).log() - precision * x.square()).flatten(1).sum(
            1, keepdim=True
        ) / 2

    def step(self, cues: Tensor, phasors: Tensor, history: Tensor, *inputs: Tensor) -> tuple[Tensor, ...]:
        window, parts = self.stock.advance(cues, phasors, history)
        votes = self.stock.votes(parts, self.stock.laid_out(self._steering()))
        return self.probabilities(window[None])[0], self.speech(window[None])[0], window[1:], votes

    def _steering(self) -> Tensor:
        table = self.table.direct(self.prior.ripple_share)[:_GRID].detach()
        table = table / table.square().sum(1, keepdim=True).sqrt()
        return rotated(table, self.correction_shapes @ self.correction * self.frequencies_hz)

    def _steered(self, windows: Tensor) -> Tensor:
        """The stock network's logits, steered by the table."""
        # It expects the shadow of a housing on the side where the sound comes later.
        if self._is_swapped():
            return self.stock.steered(windows, self._steering().flip(0), self.belief).flip(-1)
        return self.stock.steered(windows, self._steering(), self.belief)

    def _anywhere(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        # The classifier reads the decoder but may not bend it, or unlabelled windows would confirm their own errors.
        with torch.no_grad():
            x, counts = self._evidence(windows)
            steered = self._steered(windows)
            fits, _ = self._log_likelihoods(x, counts, self._latent(x, counts)[0])
        trust = self.prior.decoder_trust * (1 + 0.3 * self.trust[0].tanh())
        return (steered + trust * fits[:, :_GRID]).log_softmax(-1), fits

    def anywhere(self, windows: Tensor) -> Tensor:
        """The log-probabilities of the grid's angles, as if there were no spots."""
        return self._anywhere(windows)[0]

    def classify(self, windows: Tensor) -> Tensor:
        anywhere, fits = self._anywhere(windows)
        # Unlabelled audio may shift each of these only so far: it need not show every place that people talk from.
        _, spot_trust, spot_bias = self.trust.tanh().split(1)
        if not self.spots_deg:
            return anywhere
        lead = fits[:, _GRID:] - fits[:, :_GRID].amax(1, keepdim=True)
        spots = (
            _SPOT_TRUST * (1 + 0.3 * spot_trust) * lead + _SPOT_AGREEMENT * anywhere @ self.spots_to_grid.T
        )
        return torch.cat((anywhere, spots + (_SPOT_BIAS + 1.5 * spot_bias)), 1)

    def probabilities(self, windows: Tensor) -> Tensor:
        shares = self.classify(windows).softmax(-1)
        return shares[:, :_GRID] + shares[:, _GRID:] @ self.spots_to_grid if self.spots_deg else shares

    def _classes(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """A label's spot, or else the nearest grid angle."""
        distances = np.abs(azimuth_deg[:, None] - np.concatenate((ANGLES_DEG, self.spots_deg)))
        distances[:, _GRID:] = np.where(distances[:, _GRID:] == 0, -1, np.inf)
        return distances.argmin(axis=1)

    def standardized_parameters(self) -> list[nn.Parameter]:
        return [*self.table.parameters(), self.background, self.trust]
