"""The stock network for any array. One pass of the pair's trunk weighs the bins for all pairs, and their steered
phasors are added up before anything is decided: on a housing each pair alone is sure of a wrong angle.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn

from earward.framing import BINS, STEP_FRAMES, VOTES, WINDOW_STEPS
from earward.hardware.array import Array
from earward.hardware.device import Device
from earward.inference.evidence import CONTEXT, DIRECT_POOL
from earward.inference.features import FEATURES_2
from earward.inference.graphs import BANDS
from earward.inference.scan import ARRAY_BELIEFS, BEARINGS, Scan
from earward_train.stock.network import (
    POOLS,
    WEIGHTS_PATH,
    AdaptiveStockNetwork,
    Presence,
    Trunk,
    pool_scales,
    pool_weights,
)
from earward_train.tensor_file import load_tensors
from earward_train.tensors import constant
from earward_train.vae import DirectionNetwork

SQUARE = Array.ring(4, 0.0813)

_HIDDEN = 32
_RESPONSES = BANDS * POOLS

# These were set by hand; no tuning of them is on record.
_CONTRAST = 6.0
_FIRST_GAINS = (8.0, 2.0)  # on the direct pool, for azimuth and elevation: it starts as a weighted SRP-PHAT


class Steering(NamedTuple):
    """The values of `Scan.inputs`."""

    table: Tensor
    belief: Tensor
    gather: Tensor
    bearings: Tensor
    rises: Tensor
    refine: Tensor
    odds: Tensor

    def responses(self, rows: Tensor) -> Tensor:
        """Sums `(n, 2 x pairs + 1, BINS)` to their steered power `(BANDS, n, directions)`."""
        at_nodes = (rows.reshape(-1, BINS // BANDS) @ self.gather).view(-1, BANDS, self.gather.shape[1])
        return at_nodes.transpose(0, 1).reshape(BANDS, rows.shape[0], -1) @ self.table

    def by_elevation(self, scores: Tensor) -> Tensor:
        """`(..., directions)` as `(..., elevations, azimuths)`."""
        return scores.unflatten(-1, (self.rises.shape[0], self.refine.shape[0]))


def _without_balances(sums: Tensor) -> Tensor:
    return torch.cat((sums[:, :, : (sums.shape[2] - 1) // 3 * 2], sums[:, :, -1:]), 2)


class ArrayPooled(NamedTuple):
    """A window's sums over its frames."""

    sums: Tensor  # (batch, POOLS, 2 x pairs + 1, BINS): of weight x (each cos, each sin, 1)
    weights: Tensor  # (batch, POOLS x BANDS), never 0
    context: Tensor

    @classmethod
    def of(cls, windows: Tensor) -> "ArrayPooled":
        whole = (windows.new_ones(1, WINDOW_STEPS) @ windows).flatten(1)
        sums = whole[:, :-CONTEXT].unflatten(1, (POOLS, -1, BINS))
        return cls.of_sums(_without_balances(sums), whole[:, -CONTEXT:])

    @classmethod
    def of_sums(cls, sums: Tensor, context: Tensor) -> "ArrayPooled":
        weights = sums[:, :, -1].reshape(-1, POOLS * BANDS, BINS // BANDS).sum(-1) + 0.03
        return cls(sums, weights, context)


class ArrayHead(nn.Module):
    """Scores every direction with one small network. That knows no azimuth, so it favours none."""

    def __init__(self) -> None:
        super().__init__()
        self.overview = nn.Sequential(
            nn.Linear(POOLS * BANDS + _RESPONSES + CONTEXT + ARRAY_BELIEFS, 128),
            nn.LeakyReLU(0.1),
            nn.Linear(128, _HIDDEN + 2 * _RESPONSES + 2),
        )
        self.from_responses = nn.Linear(_RESPONSES, _HIDDEN, bias=False)
        self.from_bearings = nn.Linear(BEARINGS, _HIDDEN, bias=False)
        self.from_hidden = nn.Linear(_HIDDEN, _HIDDEN)
        self.from_rivals = nn.Linear(_HIDDEN, _HIDDEN, bias=False)
        self.correction = nn.Linear(_HIDDEN, 2, bias=False)
        self.to_scales = constant(pool_scales())
        self.first_gains = constant(np.outer(_FIRST_GAINS, np.tile(np.arange(POOLS) == DIRECT_POOL, BANDS)))

    def rows(self, pooled: ArrayPooled) -> Tensor:
        """What it wants steered: `(batch x POOLS, 2 x pairs + 1, BINS)`."""
        scales = 1 / (pooled.weights @ self.to_scales + 0.25).view(-1, POOLS, 1, 1)
        return (pooled.sums * scales).flatten(0, 1)

    def forward(self, pooled: ArrayPooled, responses: Tensor, steering: Steering) -> tuple[Tensor, Tensor]:
        """The logits of the azimuths, and the elevation in degrees that goes with each: `(batch, angles)`."""
        batch = len(pooled.weights)
        responses = responses.reshape(BANDS, batch, POOLS, -1).transpose(0, 1).reshape(batch, _RESPONSES, -1)
        tops = responses.amax(2, keepdim=True)
        seen = (
            pooled.weights.log() / 3,
            2 * tops.flatten(1),
            pooled.context / 3,
            steering.belief.expand(batch, -1),
        )
        bias, gains, sharpness = self.overview(torch.cat(seen, 1)).split((_HIDDEN, 2 * _RESPONSES, 2), 1)
        # Directions lie along the last axis throughout, which spares onnxruntime all transposing.
        weight = _CONTRAST * self.from_responses.weight
        hidden = weight @ responses + (bias[:, :, None] - weight @ tops)
        hidden = (hidden + self.from_bearings.weight @ steering.bearings.T).relu_()
        rivals = self.from_rivals(hidden.amax(2)) + self.from_hidden.bias
        hidden = (self.from_hidden.weight @ hidden + rivals[:, :, None]).relu_()
        gains = self.first_gains + 4 * gains.view(batch, 2, _RESPONSES)
        scores = (4 * self.correction.weight @ hidden + gains @ responses) * (sharpness[:, :, None] / 2).exp()
        of_azimuth, of_elevation = steering.by_elevation(scores).unbind(1)
        logits = of_azimuth.logsumexp(1) @ steering.refine
        elevations_deg = (steering.rises[None] @ of_elevation.softmax(1)).flatten(1) @ steering.refine
        return logits if self.training else logits + steering.odds, elevations_deg


class ArrayNetwork(DirectionNetwork):
    """A step's summary holds its sums, `(POOLS, 3 x pairs + 1, BINS)`, and its context, as the pair's does.

    No weight depends on `array`, which only says what it is given unless it is told otherwise.
    """

    features = FEATURES_2
    int8_modules = ("trunk.full_band", "trunk.local")
    spacing_m = None
    array: Array

    def __init__(self, array: Array = SQUARE) -> None:
        super().__init__()
        self.array = array
        self.angles_deg = Scan(array).angles_deg
        self.summary_size = POOLS * (3 * len(array.pairs) + 1) * BINS + CONTEXT
        self.trunk = Trunk()
        self.head = ArrayHead()
        self.presence = Presence()
        self.vote_gains = nn.Linear(ARRAY_BELIEFS, BANDS)
        with torch.no_grad():
            self.vote_gains.weight.zero_()
        self.thirds = constant(np.eye(VOTES).repeat(STEP_FRAMES // VOTES, axis=1)[:, :, None])

    @classmethod
    def shipped(cls, array: Array = SQUARE) -> Self:
        """With the float weights of the stock model."""
        network = cls(array)
        weights = load_tensors(WEIGHTS_PATH)
        network.load_state_dict({name: weights[f"arrays.{name}"] for name in network.state_dict()})
        return network.eval()

    def settings(self) -> dict[str, Any]:
        return {}

    def example_inputs(self) -> dict[str, np.ndarray]:
        return Scan(self.array).inputs(Device.measuring(self.array.span_m))

    def summarize(self, cues: Tensor, phasors: Tensor) -> Tensor:
        return self.pool(self.trunk(cues), cues, phasors)[0]

    def speech(self, windows: Tensor) -> Tensor:
        pooled = ArrayPooled.of(windows)
        return self.presence.judge(pooled.weights, pooled.context, windows).sigmoid()

    def logits(self, windows: Tensor, steering: Steering) -> Tensor:
        """Of the azimuths."""
        pooled = ArrayPooled.of(windows)
        return self.head(pooled, steering.responses(self.head.rows(pooled)), steering)[0]

    def probabilities(self, windows: Tensor, *inputs: Tensor) -> Tensor:
        """For the values of `Scan.inputs`."""
        inputs = inputs or tuple(map(windows.new_tensor, self.example_inputs().values()))
        return self.logits(windows, Steering(*inputs)).softmax(-1)

    def step(self, cues: Tensor, phasors: Tensor, history: Tensor, *inputs: Tensor) -> tuple[Tensor, ...]:
        summary, parts = self.pool(self.trunk(cues[None]), cues[None], phasors[None])
        window = torch.cat((history, summary))
        logits, speech, votes, elevations_deg = self.judge(
            ArrayPooled.of(window[None]), window[None], parts, Steering(*inputs)
        )
        return logits[0].softmax(0), speech[0].sigmoid(), window[1:], votes, elevations_deg[0]

    def weights(self, scores: Tensor, cues: Tensor) -> Tensor:
        """`(batch, POOLS + VOTES, STEP_FRAMES, BINS)`: those of each pool, and the direct pool's for each vote."""
        weights = pool_weights(scores, cues)
        return torch.cat((weights, weights[:, DIRECT_POOL : DIRECT_POOL + 1] * self.thirds), 1)

    def pool(self, trunk: Sequence[Tensor], cues: Tensor, phasors: Tensor) -> tuple[Tensor, Tensor]:
        """From the trunk's outputs: the summaries, and the direct sound of each vote as rows to steer."""
        scores, context = trunk
        weights = self.weights(scores, cues)
        padded = nn.functional.pad(phasors, (0, 0, 0, 0, 0, 1), value=1.0)
        # Frames first. As a transposition this would be merged with the next, into one that onnxruntime is slow at.
        by_frame = torch.cat(padded.split(1, 2), 1)
        left, right = (each.flatten(1, 2).transpose(1, 2) for each in (weights, by_frame))
        sums = left.unflatten(2, (-1, STEP_FRAMES)) @ right.unflatten(2, (STEP_FRAMES, -1))
        sums = sums.flatten(2).transpose(1, 2)
        pools, parts = sums.unflatten(1, (POOLS + VOTES, -1)).split((POOLS, VOTES), 1)
        return torch.cat((pools.flatten(1), context), 1), _without_balances(parts).flatten(0, 1)

    def votes(self, responses: Tensor, steering: Steering) -> Tensor:
        """Their logits `(n, angles)`."""
        scores = self.vote_gains(steering.belief).exp()[None] @ responses.flatten(1)
        logits = steering.by_elevation(scores.view(responses.shape[1:])).amax(1) @ steering.refine
        return logits if self.training else logits + steering.odds

    def judge(
        self, pooled: ArrayPooled, windows: Tensor, parts: Tensor, steering: Steering
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """The logits of the azimuths and of speech, the votes of `parts`, and the elevations.

        Of `windows`, only the contexts are read.
        """
        rows = self.head.rows(pooled)
        of_windows, of_parts = steering.responses(torch.cat((rows, parts))).split(
            (rows.shape[0], parts.shape[0]), 1
        )
        logits, elevations_deg = self.head(pooled, of_windows, steering)
        speech = self.presence.judge(pooled.weights, pooled.context, windows)
        return logits, speech, self.votes(of_parts, steering), elevations_deg


class WholeStock(AdaptiveStockNetwork):
    """The stock model as it ships: the pair's network, the size network, and the network for arrays."""

    architecture = "stock-4"

    def __init__(self) -> None:
        super().__init__()
        self.arrays = ArrayNetwork()
