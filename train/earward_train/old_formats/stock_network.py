"""The stock network of format 1. Stored runs hold its weights, so it must never change."""

from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from earward.framing import BINS, FREQUENCIES_HZ, STEP_FRAMES
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.model import DEFAULT_SPACING_M, spacing_inputs
from earward_train.stock.network import ANGLES_DEG
from earward_train.tensors import constant
from earward_train.vae import DirectionNetwork

# A pool is one weighting of a step's bins. The first is trained to be the direct sound, the next three are
# the head's to use as it likes, and the last is fixed: all that is audible, echoes too.
DIRECT_POOL = 0
AUDIBLE_POOL = 4

_LEARNED_POOLS = 4
_CUES = 12
_BANDS = 8
_CHANNELS = 16
_HINTS = 4
_PATCH_BINS = 8
_CONTEXT = 64
_HIDDEN = 64
_SUMS_SHAPE = (_LEARNED_POOLS + 1, 3, BINS)
_SUMS_SIZE = int(np.prod(_SUMS_SHAPE))
_ABOVE_FLOOR_CUE = 5


class Pooled(NamedTuple):
    """A window's sums over its frames."""

    phasors: Tensor  # (batch, pools, 2, BINS): of weight x (cos, sin)
    weights: Tensor  # (batch, pools, 1, BINS)
    context: Tensor  # (batch, _CONTEXT): what kind of sound it is

    @classmethod
    def of(cls, windows: Tensor) -> "Pooled":
        """Add up a window's steps."""
        phasors, weights = windows.sum(1)[:, :_SUMS_SIZE].unflatten(1, _SUMS_SHAPE).split((2, 1), 2)
        # The newer a step, the more its context counts.
        context = (windows[..., _SUMS_SIZE:] * windows.new_tensor([[1 / 6], [2 / 6], [3 / 6]])).sum(1)
        return cls(phasors, weights, context)

    @property
    def band_weights(self) -> Tensor:
        """`(batch, learned pools x bands)`."""
        return self.weights[:, :_LEARNED_POOLS].reshape(-1, _LEARNED_POOLS * _BANDS, BINS // _BANDS).sum(-1)


class Trunk(nn.Module):
    """Cues to a score for each bin and pool. It sees no direction, so it serves any spacing and enclosure.

    A full-band network tells speech from other sounds and hands each bin a few hints; a local one does the
    rest. Both are plain chains, because onnxruntime on x86 leaves int8 wherever a tensor has two readers.
    """

    def __init__(self) -> None:
        super().__init__()
        # Not a strided convolution, which torch 2.13 gets wrong in bfloat16 for this shape.
        self.patches = nn.Linear(_CUES * _PATCH_BINS, 24)
        self.full_band = nn.Sequential(
            nn.Conv2d(24, _CONTEXT, (3, BINS // _PATCH_BINS), padding=(1, 0)), nn.ReLU(inplace=True)
        )
        self.hints = nn.Linear(_CONTEXT, BINS * _HINTS)
        self.local = nn.Sequential(
            nn.Conv2d(_CUES + _HINTS, _CHANNELS, 3, padding=1),
            nn.ReLU(inplace=True),
            nn.Conv2d(_CHANNELS, _CHANNELS, 3, padding=1),
            nn.ReLU(inplace=True),
            nn.Conv2d(_CHANNELS, _LEARNED_POOLS, 1),
            nn.Hardtanh(-10, 30),  # a known range, for int8
        )

    def forward(self, cues: Tensor) -> tuple[Tensor, Tensor]:
        """Scores `(batch, pools, STEP_FRAMES, BINS)` and context `(batch, STEP_FRAMES, _CONTEXT)`."""
        cues = cues.permute(0, 2, 3, 1)
        patches = self.patches(cues.reshape(-1, _CUES * _PATCH_BINS)).relu_()
        patches = patches.view(len(cues), STEP_FRAMES, BINS // _PATCH_BINS, -1).permute(0, 3, 1, 2)
        context = self.full_band(patches).permute(0, 2, 3, 1).reshape(-1, _CONTEXT)
        hints = self.hints(context).view(-1, STEP_FRAMES, BINS, _HINTS)
        inputs = torch.cat((cues, hints), 3).permute(0, 3, 1, 2)
        return self.local(inputs), context.view(-1, STEP_FRAMES, _CONTEXT)


class Head(nn.Module):
    """Steers each pool and band to every angle, and scores the angles with one small shared network.

    That network also sees what a diffuse field would give, so it can undo reverberation's pull toward 0.
    """

    def __init__(self) -> None:
        super().__init__()
        responses = _BANDS * 2 * (_LEARNED_POOLS + 1)
        self.overview = nn.Sequential(
            nn.Linear(_LEARNED_POOLS * _BANDS + 2 + _CONTEXT, _HIDDEN),
            nn.LeakyReLU(0.1),
            nn.Linear(_HIDDEN, _HIDDEN + 1),
        )
        self.from_responses = nn.Linear(responses, _HIDDEN, bias=False)
        self.from_angle = nn.Linear(3, _HIDDEN, bias=False)
        self.from_hidden = nn.Linear(_HIDDEN, _HIDDEN)
        self.from_rivals = nn.Linear(_HIDDEN, _HIDDEN, bias=False)
        self.correction = nn.Linear(_HIDDEN, 1, bias=False)
        self.steered_power = nn.Linear(responses, 1, bias=False)
        with torch.no_grad():  # Start as a weighted SRP-PHAT.
            self.steered_power.weight.zero_().view(_BANDS, 2, -1)[:, 0, :_LEARNED_POOLS] = 1 / _LEARNED_POOLS
        angles = np.radians(ANGLES_DEG)
        self.geometry = constant(np.stack((np.sin(angles), np.abs(np.sin(angles)), np.cos(angles)), axis=-1))
        self.wavenumbers = constant(2 * np.pi * FREQUENCIES_HZ / SOUND_SPEED_M_S)

    def forward(self, pooled: Pooled, steering: Tensor, spacing_m: Tensor) -> Tensor:
        """Logits `(batch, angles)`.

        `steering (devices, BINS, 2, angles)` and `spacing_m (devices,)` each serve an equal part of the batch.
        """
        phasors = pooled.phasors[:, :_LEARNED_POOLS]
        weights = pooled.weights[:, :_LEARNED_POOLS]
        batch = len(weights)
        devices = len(spacing_m)
        spacing_m = spacing_m[:, None].expand(devices, batch // devices).reshape(batch, 1)
        by_band = pooled.band_weights
        total = by_band.sum(-1, keepdim=True) / (4 * _LEARNED_POOLS) + 0.25
        scales = (torch.cat((total, spacing_m), 1) / weights.new_tensor([20, 0.07])).log()
        bias, sharpness = self.overview(torch.cat((by_band / total, scales, pooled.context), 1)).split(
            _HIDDEN, 1
        )

        spans = self.wavenumbers * spacing_m.view(batch, 1, 1, 1)
        diffuse = weights[:, :1] * (spans.sin() / spans) * weights.new_tensor([[1.0], [0.0]])
        phasors = torch.cat((phasors, diffuse), 1) / total.view(batch, 1, 1, 1)
        # The real and imaginary parts of phasor x conj(steering), in one product.
        both = torch.cat((phasors, phasors.new_tensor([[0.0, 1.0], [-1.0, 0.0]]) @ phasors), 1)
        both = both.transpose(2, 3).reshape(devices, -1, _BANDS, 2 * BINS // _BANDS).transpose(1, 2)
        responses = both @ steering.reshape(devices, _BANDS, 2 * BINS // _BANDS, -1)
        responses = responses.unflatten(2, (batch // devices, -1)).transpose(1, 2)
        responses = responses.reshape(batch, -1, len(ANGLES_DEG)).transpose(1, 2)

        hidden = (self.from_responses(responses) + (self.from_angle(self.geometry) + bias[:, None])).relu_()
        hidden = (self.from_hidden(hidden) + self.from_rivals(hidden.amax(1, keepdim=True))).relu_()
        scores = 4 * self.correction(hidden) + 2 * self.steered_power(responses)
        return scores.view(batch, -1) * (sharpness / 2).exp()


class StockNetwork1(DirectionNetwork):
    """Trunk, head and speech detector, for any spacing."""

    architecture = "stock"
    int8_modules = ("trunk.full_band", "trunk.local")
    angles_deg = ANGLES_DEG
    spacing_m = None
    summary_size = _SUMS_SIZE + _CONTEXT

    def __init__(self) -> None:
        super().__init__()
        self.trunk = Trunk()
        self.head = Head()
        self.presence = nn.Sequential(
            nn.Linear(_LEARNED_POOLS * _BANDS + _CONTEXT, _HIDDEN), nn.LeakyReLU(0.1), nn.Linear(_HIDDEN, 1)
        )

    def settings(self) -> dict[str, Any]:
        return {}

    def summarize(self, cues: Tensor, phasors: Tensor) -> Tensor:
        scores, context = self.trunk(cues)
        return self.pool(scores, context, cues, phasors)

    def pool(self, scores: Tensor, context: Tensor, cues: Tensor, phasors: Tensor) -> Tensor:
        """The summary, from the trunk's outputs."""
        # Softplus, spelled out: onnxruntime's own is several times slower.
        learned = (scores.exp() + 1).log()
        weights = torch.cat((learned, cues[:, _ABOVE_FLOOR_CUE : _ABOVE_FLOOR_CUE + 1].clamp(0, 1)), 1)
        sums = torch.stack(
            [each.sum(2) for each in (weights * phasors[:, :1], weights * phasors[:, 1:], weights)], 2
        )
        return torch.cat((sums.flatten(1), context.mean(1)), 1)

    def speech_logit(self, pooled: Pooled) -> Tensor:
        """The log-odds behind `speech`."""
        return self.presence(torch.cat(((pooled.band_weights + 0.1).log() / 3, pooled.context), 1)).flatten()

    def speech(self, windows: Tensor) -> Tensor:
        return self.speech_logit(Pooled.of(windows)).sigmoid()

    def probabilities(self, windows: Tensor, *spacing: Tensor) -> Tensor:
        """For the inputs that `earward.model.spacing_inputs` makes, by default those of a 59 mm HAT."""
        steering, spacing_m = spacing or map(windows.new_tensor, self.example_inputs().values())
        return self.head(Pooled.of(windows), steering[None], spacing_m).softmax(-1)

    def example_inputs(self) -> dict[str, np.ndarray]:
        return spacing_inputs(ANGLES_DEG, DEFAULT_SPACING_M)

    def views(self, windows: Tensor) -> tuple[Tensor, Tensor]:
        """As `StockNetwork.views`."""
        phasors, weights, _ = Pooled.of(windows)
        direct, audible = (
            torch.cat((phasors[:, pool], weights[:, pool]), 1) for pool in (DIRECT_POOL, AUDIBLE_POOL)
        )
        return torch.stack((direct, audible), 1).split((2, 1), 2)

    def steered(self, windows: Tensor, table: Tensor, belief: Tensor) -> Tensor:
        """As `StockNetwork.steered`."""
        return self.head(Pooled.of(windows), table.permute(2, 1, 0)[None], belief)
