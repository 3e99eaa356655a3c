"""The stock network: learn which bins to trust, pool their phasors, and leave the steering to physics."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import torch
from torch import Tensor, nn

from earward.framing import BINS, STEP_FRAMES, VOTES, WINDOW_STEPS
from earward.hardware.device import Device
from earward.inference.evidence import AUDIBLE_POOL, CONTEXT, DIRECT_POOL, SUMS_SHAPE, SUMS_SIZE
from earward.inference.features import FEATURES_2
from earward.inference.graphs import BANDS, BELIEFS, device_inputs, end_odds
from earward.inference.posterior import HALF_CIRCLE_DEG
from earward.model import DEFAULT_SPACING_M
from earward_train.stock.convolutions import FullBandConvolution, PointwiseConvolution
from earward_train.stock.size_network import SizeNetwork
from earward_train.tensor_file import load_tensors
from earward_train.tensors import constant
from earward_train.vae import DirectionNetwork

WEIGHTS_PATH = Path(__file__).with_name("weights.pt")
ANGLES_DEG = HALF_CIRCLE_DEG

_LEARNED_POOLS = 3
POOLS = SUMS_SHAPE[0]
_ABOVE_FLOOR_CUE = 1
_RISE_CUE = 3

# This limit and the layers' sizes were set by hand; no tuning of them is on record.
_HEAVIEST = 5.0  # of a learned weight
_PATCH_BINS = 8
_PATCH_CHANNELS = 24
_HINTS = 4
_CHANNELS = 16
_HIDDEN = 64
_BAND_PLACES = [
    np.arange(POOLS * 4 * BANDS).reshape(POOLS, 4, BANDS)[:, row].ravel().tolist() for row in (2, 3)
]
_LABEL_WIDTH_DEG = 1.5  # set by hand


def label_density(azimuth_deg: Tensor, angles_deg: np.ndarray = ANGLES_DEG) -> Tensor:
    """`(batch, angles)`: each label, spread a little, so that angles between the grid's are learned too."""
    offsets_deg = (azimuth_deg.new_tensor(angles_deg) - azimuth_deg[:, None] + 180) % 360 - 180
    return ((offsets_deg / _LABEL_WIDTH_DEG).square() / -2).softmax(-1)


def pool_weights(scores: Tensor, cues: Tensor) -> Tensor:
    """`(batch, pools, STEP_FRAMES, BINS)`: the learned ones from the trunk's scores, and then the fixed ones."""
    audible = cues[:, _ABOVE_FLOOR_CUE : _ABOVE_FLOOR_CUE + 1].clamp(0, 1)
    tail = torch.minimum(audible, -0.1 - cues[:, _RISE_CUE : _RISE_CUE + 1]).clamp(0.0, 0.3)
    return torch.cat((_HEAVIEST * scores.sigmoid(), audible, tail), 1)


def pool_scales() -> np.ndarray:
    """From the weight of each pool and band to each pool's scale. The learned ones share it, to be comparable."""
    shares = np.eye(POOLS)
    shares[:_LEARNED_POOLS, :_LEARNED_POOLS] = 1 / _LEARNED_POOLS
    return np.repeat(shares, BANDS, axis=0) / 4


class Presence(nn.Sequential):
    """The log-odds of speech."""

    def __init__(self) -> None:
        super().__init__(
            nn.Linear(POOLS * BANDS + 2 * CONTEXT, _HIDDEN), nn.LeakyReLU(0.1), nn.Linear(_HIDDEN, 1)
        )

    def judge(self, weights: Tensor, context: Tensor, windows: Tensor) -> Tensor:
        """From a window's weights by pool and band, and its context. The newest step's counts once more."""
        seen = torch.cat((torch.cat((weights.log(), context), 1) / 3, windows[:, -1, -CONTEXT:]), 1)
        return self(seen).flatten()


class Pooled(NamedTuple):
    """A window's sums over its frames."""

    sums: Tensor  # (batch, *SUMS_SHAPE)
    weights: Tensor  # (batch, pools x BANDS), never 0
    balances: Tensor  # the same: sums of weight x balance
    context: Tensor  # (batch, CONTEXT): what kind of sound it is

    @classmethod
    def of(cls, windows: Tensor) -> "Pooled":
        """Add up a window's steps."""
        # As a product, which onnxruntime does several times faster than a sum over this axis.
        whole = (windows.new_ones(1, WINDOW_STEPS) @ windows).flatten(1)
        sums, context = whole.split((SUMS_SIZE, CONTEXT), 1)
        by_band = sums.unflatten(1, (SUMS_SIZE * BANDS // BINS, -1)).sum(-1)
        balances, weights = (
            by_band.index_select(1, torch.tensor(each, device=sums.device)) for each in _BAND_PLACES
        )
        return cls(sums.reshape(-1, *SUMS_SHAPE), weights + 0.03, balances, context)


class Trunk(nn.Module):
    """Cues to a score for each bin and pool. It sees no direction, so one pass serves every pair of an array.

    A full-band network tells speech from other sounds and hands each bin a few hints; a local one does the
    rest. Both are plain chains, because onnxruntime on x86 leaves int8 wherever a tensor has two readers.
    """

    def __init__(self) -> None:
        super().__init__()
        # Not a strided convolution, which torch 2.13 gets wrong in bfloat16 for this shape.
        self.patches = nn.Linear(FEATURES_2.cues * _PATCH_BINS, _PATCH_CHANNELS)
        self.full_band = nn.Sequential(
            FullBandConvolution(_PATCH_CHANNELS, CONTEXT, BINS // _PATCH_BINS),
            nn.ReLU(inplace=True),
        )
        self.hints = nn.Linear(CONTEXT, BINS * _HINTS)
        self.local = nn.Sequential(
            nn.Conv2d(FEATURES_2.cues + _HINTS, _CHANNELS, 3, padding=1),
            nn.ReLU(inplace=True),
            nn.Conv2d(_CHANNELS, _CHANNELS, 3, padding=1),
            nn.ReLU(inplace=True),
            PointwiseConvolution(_CHANNELS, _LEARNED_POOLS),
            nn.Hardtanh(-12, 6),  # a known range, for int8
        )

    def forward(self, cues: Tensor) -> tuple[Tensor, Tensor]:
        """Scores `(batch, pools, STEP_FRAMES, BINS)` and context `(batch, CONTEXT)`."""
        batch = len(cues)
        cues = cues.permute(0, 2, 3, 1).contiguous()
        patches = self.patches(cues.view(batch * STEP_FRAMES * BINS // _PATCH_BINS, -1)).relu_()
        patches = patches.view(batch, STEP_FRAMES, -1, _PATCH_CHANNELS).permute(0, 3, 1, 2)
        context = self.full_band(patches).permute(0, 2, 3, 1).reshape(-1, CONTEXT)
        hints = self.hints(context).view(batch, STEP_FRAMES, BINS, _HINTS)
        scores = self.local(torch.cat((cues, hints), 3).permute(0, 3, 1, 2))
        return scores, context.view(batch, STEP_FRAMES, CONTEXT).mean(1)


class Head(nn.Module):
    """Steers each pool and band to every angle, and scores the angles with one small shared network.

    That network also sees what a diffuse field would give, so it can undo reverberation's pull toward 0; the
    balance, which betrays a housing; and how little is known of the device.
    """

    def __init__(self) -> None:
        super().__init__()
        responses = BANDS * 2 * (POOLS + 1)
        self.overview = nn.Sequential(
            nn.Linear(2 * POOLS * BANDS + CONTEXT + BELIEFS, 96),
            nn.LeakyReLU(0.1),
            nn.Linear(96, _HIDDEN + 1),
        )
        self.from_responses = nn.Linear(responses, _HIDDEN, bias=False)
        self.from_angle = nn.Linear(3, _HIDDEN, bias=False)
        self.from_hidden = nn.Linear(_HIDDEN, _HIDDEN)
        self.from_rivals = nn.Linear(_HIDDEN, _HIDDEN, bias=False)
        self.correction = nn.Linear(_HIDDEN, 1, bias=False)
        self.steered_power = nn.Linear(responses, 1, bias=False)
        with torch.no_grad():  # Start as a weighted SRP-PHAT.
            self.steered_power.weight.zero_().view(BANDS, -1, 2)[:, :_LEARNED_POOLS, 0] = 1 / _LEARNED_POOLS
        self.to_scales = constant(pool_scales())
        self.toward_ends = constant(np.log(end_odds(ANGLES_DEG)))
        self.least_scale = constant(np.full(POOLS, 0.25))
        self.input_scales = constant(
            np.repeat([1 / 3, 3, 1 / 3, 1], [POOLS * BANDS, POOLS * BANDS, CONTEXT, BELIEFS])
        )
        angles = np.radians(ANGLES_DEG)
        self.geometry = constant(np.stack((np.sin(angles), np.abs(np.sin(angles)), np.cos(angles)), axis=-1))

    def forward(self, pooled: Pooled, steering: Tensor, diffuse: Tensor, belief: Tensor) -> Tensor:
        """Logits `(batch, angles)`.

        The other arguments are those of `device_inputs`, stacked: each device serves an equal part of the batch.
        """
        batch = len(pooled.sums)
        devices = len(belief)
        diffuse, belief = (
            each.repeat_interleave(batch // devices, 0) if batch > 1 else each for each in (diffuse, belief)
        )
        seen = torch.cat((pooled.weights.log(), pooled.balances / pooled.weights, pooled.context, belief), 1)
        bias, sharpness = self.overview(seen * self.input_scales).split(_HIDDEN, 1)

        sums = pooled.sums / torch.addmm(self.least_scale, pooled.weights, self.to_scales).view(
            batch, POOLS, 1, 1
        )
        phasors = torch.cat((sums[:, :, :2], sums[:, :1, 3:] * diffuse.view(batch, 1, 2, BINS)), 1)
        phasors = phasors.view(devices, -1, BANDS, BINS // BANDS).transpose(1, 2)
        responses = phasors.reshape(devices * BANDS, -1, 2 * BINS // BANDS) @ steering.flatten(0, 1)
        if batch > devices:
            responses = responses.view(devices, BANDS, batch // devices, -1).transpose(1, 2)
        responses = responses.reshape(batch, -1, len(ANGLES_DEG)).transpose(1, 2)

        hidden = (self.from_responses(responses) + (self.from_angle(self.geometry) + bias[:, None])).relu_()
        hidden = (self.from_hidden(hidden) + self.from_rivals(hidden.amax(1, keepdim=True))).relu_()
        scores = 4 * self.correction(hidden) + 2 * self.steered_power(responses)
        logits = scores.view(batch, -1) * (sharpness / 2).exp()
        return logits if self.training else logits + self.toward_ends


class StockNetwork(DirectionNetwork):
    """Trunk, head and speech detector, for any device. Calibration builds on these."""

    features = FEATURES_2
    int8_modules = ("trunk.full_band", "trunk.local")
    angles_deg = ANGLES_DEG
    spacing_m = None
    summary_size = SUMS_SIZE + CONTEXT

    def __init__(self) -> None:
        super().__init__()
        self.trunk = Trunk()
        self.head = Head()
        self.presence = Presence()

    @classmethod
    def shipped(cls) -> Self:
        """With the float weights of the stock model."""
        network = cls()
        weights = load_tensors(WEIGHTS_PATH)
        network.load_state_dict({name: weights[name] for name in network.state_dict()})
        return network.eval()

    def settings(self) -> dict[str, Any]:
        return {}

    def summarize(self, cues: Tensor, phasors: Tensor) -> Tensor:
        scores, context = self.trunk(cues)
        return self.pool(scores, context, cues, phasors)

    def pool(self, scores: Tensor, context: Tensor, cues: Tensor, phasors: Tensor) -> Tensor:
        """The summary, from the trunk's outputs."""
        weights = pool_weights(scores, cues)
        if len(cues) > 1:
            sums = torch.stack(
                [*((weights * each).sum(2) for each in phasors.split(1, 1)), weights.sum(2)], 2
            )
        else:  # The same in fewer operations, which is what counts for one step.
            sums = (
                weights[:, :, None] * nn.functional.pad(phasors, (0, 0, 0, 0, 0, 1), value=1.0)[:, None]
            ).sum(3)
        return torch.cat((sums.flatten(1), context), 1)

    def step(self, cues: Tensor, phasors: Tensor, history: Tensor, *device: Tensor) -> tuple[Tensor, ...]:
        window, parts = self.advance(cues, phasors, history)
        probabilities = self.probabilities(window[None], *device)
        speech = self.speech(window[None])
        return probabilities[0], speech[0], window[1:], self.votes(parts, device[0])

    def advance(self, cues: Tensor, phasors: Tensor, history: Tensor) -> tuple[Tensor, Tensor]:
        """The window that one step ends, and the step's direct sound in parts, `(2, VOTES, BINS)`."""
        scores, context = self.trunk(cues[None])
        direct = _HEAVIEST * scores[0, DIRECT_POOL].sigmoid() * phasors[:2]
        parts = direct.view(2, VOTES, -1, BINS).sum(2)
        return torch.cat((history, self.pool(scores, context, cues[None], phasors[None]))), parts

    @staticmethod
    def votes(parts: Tensor, steering: Tensor) -> Tensor:
        """Their steered power `(VOTES, angles)`, which training has made a logit."""
        rows = parts.view(2, VOTES, BANDS, -1).permute(1, 2, 0, 3).reshape(VOTES, -1)
        return (rows @ steering.flatten(0, 1))[:, : len(ANGLES_DEG)]

    def speech_logit(self, windows: Tensor) -> Tensor:
        """The log-odds behind `speech`."""
        pooled = Pooled.of(windows)
        return self.presence.judge(pooled.weights, pooled.context, windows)

    def speech(self, windows: Tensor) -> Tensor:
        return self.speech_logit(windows).sigmoid()

    def probabilities(self, windows: Tensor, *device: Tensor) -> Tensor:
        """For the values of `device_inputs`, by default those of a 59 mm HAT."""
        device = device or tuple(map(windows.new_tensor, self.example_inputs().values()))
        return self.head(Pooled.of(windows), *(each[None] for each in device)).softmax(-1)

    def example_inputs(self) -> dict[str, np.ndarray]:
        return device_inputs(ANGLES_DEG, Device.measuring(DEFAULT_SPACING_M))

    def views(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """Sums over the direct sound and over all that is audible: phasors `(batch, 2, 2, BINS)`, and weights."""
        sums = Pooled.of(windows).sums[:, DIRECT_POOL : AUDIBLE_POOL + 1 : AUDIBLE_POOL]
        return sums[:, :, :2], sums[:, :, 3:]

    @staticmethod
    def laid_out(table: Tensor) -> Tensor:
        """Unit phasors `(angles, 2, BINS)` as the `steering` of `device_inputs`."""
        cos, sin = table.permute(1, 2, 0).unflatten(1, (BANDS, -1))
        return torch.cat((torch.cat((cos, -sin), 2), torch.cat((sin, cos), 2)), 1)

    def steered(self, windows: Tensor, table: Tensor, belief: Tensor) -> Tensor:
        """The head's logits, steered by any unit phasors `(angles, 2, BINS)`."""
        shares = self.head.geometry[:, 2]
        diffuse = (table * shares.view(-1, 1, 1)).sum(0) / shares.sum()
        return self.head(Pooled.of(windows), self.laid_out(table)[None], diffuse[None], belief[None])


class AdaptiveStockNetwork(StockNetwork):
    """With the size network, which learns the device from what the trunk has heard."""

    architecture = "stock-2"

    def __init__(self) -> None:
        super().__init__()
        self.reader = SizeNetwork()
