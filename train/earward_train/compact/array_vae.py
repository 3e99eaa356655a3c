"""The compact M2 VAE for an array. `table_vae` has what it shares with that for a pair.

The classes y are the azimuths. The observation x is the mean phasor of the window's direct sound, for each pair
and each group of bins. It is normal about the table's entry for one of the elevations, which no label gives.
"""

import math
from typing import Any

import numpy as np
import pyro.distributions as dist
import torch
from torch import Tensor, nn

from earward.framing import BINS, FREQUENCIES_HZ
from earward.hardware.array import Array, wrapped
from earward.inference.evidence import DIRECT_POOL
from earward.inference.graphs import BANDS
from earward.inference.scan import Scan
from earward_train.compact.array_table import ArrayLaw, ArrayTable, Sampling
from earward_train.compact.table_vae import Lookup, TableVAE, interpolation
from earward_train.stock.array_network import ArrayNetwork, ArrayPooled, Steering
from earward_train.stock.network import label_density
from earward_train.tensors import constant

_GROUP_BINS = 4
_GROUPS = BINS // _GROUP_BINS

# These were set by hand; no tuning of them is on record.
_HALF_WEIGHT = 4.0  # at which a group counts half
_HEIGHTS_DEG = 12.0, 22.0  # the mean and the spread of talkers' elevations


class ArrayVAE(TableVAE):
    architecture = "compact-array"
    features = ArrayNetwork.features
    int8_modules = (*(f"stock.{name}" for name in ArrayNetwork.int8_modules), "lookup")
    array: Array
    stock: ArrayNetwork

    def __init__(self, channels: list[int], places_mm: list[list[float]], law: dict[str, Any]) -> None:
        super().__init__()
        array = Array.of(channels, places_mm)
        self.array = array
        self.law = ArrayLaw(**law)
        scan = Scan(array)
        self.angles_deg = scan.angles_deg
        self.spacing_m = array.span_m
        self.stock = ArrayNetwork(array).requires_grad_(False)
        self.summary_size = self.stock.summary_size
        # Pairs that share a microphone repeat each other, as overlapping windows do.
        self.likelihood_weight = 0.3 * (len(array) - 1) / len(array.pairs)
        self.log_prior = constant(np.full(len(scan.angles_deg), -math.log(len(scan.angles_deg))))
        heights = -(((scan.elevations_deg - _HEIGHTS_DEG[0]) / _HEIGHTS_DEG[1]) ** 2) / 2
        self.log_heights = constant(heights - np.logaddexp.reduce(heights))

        def sampling(
            azimuths_deg: np.ndarray, elevations_deg: np.ndarray, frequencies_hz: np.ndarray
        ) -> Sampling:
            return Sampling(array, self.law, self.law.vectors(azimuths_deg, elevations_deg), frequencies_hz)

        groups_hz = FREQUENCIES_HZ.reshape(_GROUPS, -1).mean(axis=1)
        self.to_decode = sampling(scan.angles_deg, scan.elevations_deg, groups_hz)
        self.to_steer = sampling(scan.azimuths_deg, scan.elevations_deg, scan.nodes_hz)
        self.to_generate = sampling(scan.angles_deg, np.zeros(1), FREQUENCIES_HZ)
        self.table = ArrayTable(array, self.to_decode)
        self.lookup = Lookup()
        self.correction = nn.Parameter(torch.zeros(2))  # Reverberation draws the table inward, as for a pair.
        inputs = scan.inputs(self.law.device)
        coherence = scan.coherence(self.law.device)
        self._scan = scan
        self._whitening = scan.whitening(coherence)
        self.coherence = constant(coherence)
        between = coherence[:, *array.pairs.T].T
        between = np.array([np.interp(groups_hz, scan.nodes_hz, each) for each in between])
        self.diffuse = constant(np.concatenate((between, 0 * between)))
        inputs["odds"] = scan.odds(self.law.vectors(scan.angles_deg, np.zeros(1)))
        for name, value in zip(Steering._fields[1:], list(inputs.values())[1:], strict=True):
            setattr(self, name, constant(value))

        self.diffuse_share = nn.Parameter(torch.tensor(0.1))
        self._add_latent_layers(torch.tensor([[0.5], [2.0]]).repeat(1, BANDS))
        self.half_weights = constant(np.array(_HALF_WEIGHT))
        centres_hz = FREQUENCIES_HZ.reshape(BANDS, -1).mean(axis=1)
        self.to_groups, self.to_bins = (
            constant(interpolation(each, centres_hz).T) for each in (groups_hz, FREQUENCIES_HZ)
        )

    def settings(self) -> dict[str, Any]:
        places_mm = [list(place) for place in self.array.places_mm]
        return {"channels": list(self.array.channels), "places_mm": places_mm, "law": self.law.settings()}

    def _pooled(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """`(batch, 2 x pairs, groups)` and `(batch, 1, groups)`."""
        sums = ArrayPooled.of(windows).sums[:, DIRECT_POOL].unflatten(-1, (_GROUPS, _GROUP_BINS)).sum(-1)
        return sums[:, :-1], sums[:, -1:]

    def _power(self, x: Tensor) -> Tensor:
        return 2 * x.square().mean(1, keepdim=True)

    def _undirected(self) -> Tensor:
        return self.diffuse_share * self.diffuse

    def decode(self, z: Tensor, y: Tensor, windows: Tensor) -> dist.TorchDistribution:
        gain, precision = (each[:, None, None] for each in self._gain_and_precision(z, self.to_groups))
        table = self.table(self.to_decode).unflatten(2, (len(self.log_heights), -1))
        means = gain * torch.tensordot(y, table.permute(3, 2, 0, 1), 1) + self._undirected()
        each_height = dist.Normal(means, (precision * self._evidence(windows)[1][:, None]).rsqrt()).to_event(
            2
        )
        return dist.MixtureSameFamily(
            dist.Categorical(logits=self.log_heights.expand(each_height.batch_shape)), each_height
        )

    def generate(self, label: Tensor, latent: Tensor) -> tuple[Tensor, Tensor]:
        """The direct sound at the array's first pair, for a talker who is level with it."""
        gain, precision = self._gain_and_precision(latent[None], self.to_bins)
        table = self.table(self.to_generate)[:: len(self.array.pairs)]
        real, imaginary = self.lookup(label[None], table.flatten(0, 1).T).split(BINS, 1)
        return torch.atan2(imaginary, real), (precision * gain.square()).rsqrt()

    def _phases(self) -> Tensor:
        # The classifier reads the decoder but may not bend it, or unlabelled windows would confirm their own errors.
        return self.table.phases(self.to_steer).detach() + self.to_steer.changes @ self.correction

    def _steering(self, table: Tensor | None = None) -> Steering:
        table = self._scan.table(self._phases(), self._whitening, torch) if table is None else table
        return Steering(table, *map(self.get_buffer, Steering._fields[1:]))

    def example_inputs(self) -> dict[str, np.ndarray]:
        """The device makes the table itself, so that it can leave a faulty microphone out."""
        return {"steering": self._steering().table.detach().numpy()}

    def classify(self, windows: Tensor) -> Tensor:
        with torch.no_grad():
            return self.stock.logits(windows, self._steering())

    def probabilities(self, windows: Tensor) -> Tensor:
        return self.classify(windows).softmax(-1)

    def step(self, cues: Tensor, phasors: Tensor, history: Tensor, *inputs: Tensor) -> tuple[Tensor, ...]:
        return (
            *self.stock.step(cues, phasors, history, *self._steering(*inputs)),
            self._phases(),
            self.coherence.clone(),
        )

    def _classes(self, azimuth_deg: np.ndarray) -> np.ndarray:
        return np.abs(wrapped(azimuth_deg[:, None] - self.angles_deg)).argmin(axis=1)

    def _log_likelihoods(self, x: Tensor, counts: Tensor, z: Tensor) -> tuple[Tensor, Tensor]:
        gain, precision = (each[:, None] for each in self._gain_and_precision(z, self.to_groups))
        precision = precision * counts
        x = x - self._undirected()
        # The table's entries have a length of 1, so only their product with x depends on the direction.
        fits = (precision * gain * x).flatten(1) @ self.table(self.to_decode).flatten(0, 1)
        fits = (fits.unflatten(1, (len(self.log_heights), -1)) + self.log_heights[:, None]).logsumexp(1)
        common = ((precision / math.tau).log() - precision * (x.square() + gain.square() / 2)).sum((1, 2)) / 2
        return fits, common[:, None]

    def classifier_loss(self, windows: Tensor, azimuth_deg: np.ndarray) -> Tensor:
        """The term that alpha weights: the mean of -log q(y|x)."""
        log_q = self.stock.logits(windows, self._steering()).log_softmax(-1)
        return -(label_density(log_q.new_tensor(azimuth_deg), self.angles_deg) * log_q).sum(-1).mean()

    def standardized_parameters(self) -> list[nn.Parameter]:
        return [*self.table.parameters(), self.correction]
