"""The stock network: learn which bins to trust, pool their phasors, and leave the steering to physics."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from earward.features import BINS, CUES, FREQUENCIES_HZ, STEP_FRAMES
from earward.geometry import SOUND_SPEED_M_S
from earward.model import DEFAULT_SPACING_M, spacing_inputs
from earward_train.tensor_file import load_tensors
from earward_train.vae import DirectionNetwork

WEIGHTS_PATH = Path(__file__).with_name("stock_weights.pt")
ANGLES_DEG = np.linspace(-90, 90, 73)

POOLS = 4  # learned weightings of the bins; one more, fixed, follows them in a summary
_BANDS = 8
_CHANNELS = 16
_CONTEXT = 64
_HIDDEN = 64
_POOLED_SIZE = (POOLS + 1) * BINS * 3
_ABOVE_FLOOR_CUE = 5


class Pooled(NamedTuple):
    """A window's sums over frames."""

    phasors: Tensor  # (..., POOLS + 1, BINS, 2): of weight x (cos, sin)
    weights: Tensor  # (..., POOLS + 1, BINS)
    context: Tensor  # (..., _CONTEXT): what kind of sound it is

    @classmethod
    def of(cls, windows: Tensor) -> "Pooled":
        """Add up a window's steps. The newer a step, the more its context counts."""
        sums = windows[..., :_POOLED_SIZE].sum(-2).unflatten(-1, (POOLS + 1, BINS, 3))
        context = windows.new_tensor([[1 / 6, 2 / 6, 3 / 6]]) @ windows[..., _POOLED_SIZE:]
        return cls(sums[..., :2], sums[..., 2], context.squeeze(-2))


class Trunk(nn.Module):
    """Cues to a score for each bin and pool. It sees no direction, so it serves any spacing and enclosure."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Conv2d(CUES, _CHANNELS, (3, 1), padding=(1, 0))
        self.frequency = nn.Parameter(torch.zeros(1, _CHANNELS, 1, BINS))
        self.local = nn.Conv2d(_CHANNELS, _CHANNELS, 3, padding=1)
        self.gather = nn.Sequential(
            nn.Conv2d(_CHANNELS, 32, (2, BINS // 16), (2, BINS // 16)),
            nn.ReLU(inplace=True),
            nn.Conv2d(32, _CONTEXT, (3, 16), padding=(1, 0)),
            nn.ReLU(inplace=True),
        )
        self.spread = nn.Conv2d(_CONTEXT, _BANDS * _CHANNELS, 1)
        self.scores = nn.Conv2d(_CHANNELS, POOLS, 1)

    def forward(self, cues: Tensor) -> tuple[Tensor, Tensor]:
        """Scores `(batch, POOLS, STEP_FRAMES, BINS)` and full-band context `(batch, _CONTEXT, frames / 2, 1)`."""
        hidden = self.stem(cues)
        hidden = (hidden + self.frequency.to(hidden.dtype)).relu_()
        context = self.gather(hidden)
        by_band = self.spread(context).permute(0, 2, 3, 1).reshape(-1, STEP_FRAMES // 2, _BANDS, _CHANNELS)
        by_bin = functional.interpolate(by_band.permute(0, 3, 1, 2), (STEP_FRAMES, BINS))
        return self.scores((self.local(hidden) + by_bin).relu_()), context


class Head(nn.Module):
    """Steers each pool and band to every angle, and scores the angles with one small shared network.

    That network also sees what a diffuse field would give, so it can undo reverberation's pull toward 0.
    """

    def __init__(self) -> None:
        super().__init__()
        responses = _BANDS * (POOLS + 1) * 2
        self.overview = nn.Sequential(nn.Linear(POOLS * _BANDS + 2 + _CONTEXT, _HIDDEN), nn.ReLU())
        self.from_overview = nn.Linear(_HIDDEN, _HIDDEN + 1)
        self.from_responses = nn.Linear(responses, _HIDDEN)
        self.from_angle = nn.Linear(3, _HIDDEN, bias=False)
        self.from_hidden = nn.Linear(_HIDDEN, _HIDDEN)
        self.from_rivals = nn.Linear(_HIDDEN, _HIDDEN, bias=False)
        self.correction = nn.Linear(_HIDDEN, 1, bias=False)
        self.steered_power = nn.Linear(responses, 1, bias=False)
        with torch.no_grad():  # Start as a weighted SRP-PHAT.
            self.steered_power.weight.zero_().view(_BANDS, 2, POOLS + 1)[:, 0, :POOLS] = 1 / POOLS
        angles = np.radians(ANGLES_DEG)
        geometry = np.stack((np.sin(angles), np.abs(np.sin(angles)), np.cos(angles)), axis=-1)
        self.geometry = nn.Buffer(torch.tensor(geometry).float(), persistent=False)
        self.wavenumbers = nn.Buffer(
            torch.tensor(2 * np.pi * FREQUENCIES_HZ / SOUND_SPEED_M_S).float(), persistent=False
        )

    def forward(self, pooled: Pooled, steering: Tensor, spacing_m: Tensor) -> Tensor:
        """Logits `(devices, windows, angles)`, from steering `(devices, BINS, 2, angles)` and spacing `(devices,)`."""
        phasors, weights = pooled.phasors[..., :POOLS, :, :], pooled.weights[..., :POOLS, :]
        devices, windows = weights.shape[:2]
        total = weights.sum((-2, -1), keepdim=True) / (4 * POOLS) + 0.25
        phasors, weights = phasors / total[..., None], weights / total
        log_spacing = (spacing_m / 0.07).log().view(devices, 1, 1).expand(devices, windows, 1)
        by_band = weights.reshape(devices, windows, POOLS * _BANDS, -1).sum(-1)
        overview = self.overview(
            torch.cat((by_band, total[..., 0].log() / 2 - 2, log_spacing, pooled.context), -1)
        )
        bias, sharpness = self.from_overview(overview)[:, :, None].split(_HIDDEN, -1)

        spans = self.wavenumbers * spacing_m.view(devices, 1, 1, 1)
        diffuse = (weights[..., :1, :] * (spans.sin() / spans))[..., None] * weights.new_tensor([1.0, 0.0])
        phasors = torch.cat((phasors, diffuse), -3)
        # The real and imaginary parts of phasor x conj(steering), in one product.
        both = torch.cat((phasors, phasors @ phasors.new_tensor([[0.0, -1.0], [1.0, 0.0]])), -3)
        both = both.reshape(devices, -1, _BANDS, 2 * BINS // _BANDS).transpose(1, 2)
        responses = both @ steering.reshape(devices, _BANDS, 2 * BINS // _BANDS, -1)
        responses = (
            responses.view(devices, _BANDS, windows, 2 * (POOLS + 1), -1).permute(0, 2, 4, 1, 3).flatten(3)
        )

        hidden = (self.from_responses(responses) + self.from_angle(self.geometry) + bias).relu_()
        hidden = (self.from_hidden(hidden) + self.from_rivals(hidden.amax(2, keepdim=True))).relu_()
        return ((4 * self.correction(hidden) + 2 * self.steered_power(responses)) * (sharpness / 2).exp())[
            ..., 0
        ]


class StockNetwork(DirectionNetwork):
    """Trunk, head and speech detector, for any spacing."""

    architecture = "stock"
    int8_modules = ("trunk",)
    angles_deg = ANGLES_DEG
    spacing_m = None
    summary_size = _POOLED_SIZE + _CONTEXT

    def __init__(self) -> None:
        super().__init__()
        self.trunk, self.head = Trunk(), Head()
        self.presence = nn.Sequential(nn.Linear(_CONTEXT, _HIDDEN), nn.ReLU(), nn.Linear(_HIDDEN, 1))

    @classmethod
    def shipped(cls) -> "StockNetwork":
        """With the float weights of the stock model."""
        network = cls()
        network.load_state_dict(load_tensors(WEIGHTS_PATH))
        return network.eval()

    def settings(self) -> dict[str, Any]:
        return {}

    def summarize(self, cues: Tensor, phasors: Tensor) -> Tensor:
        return self.pool(*self.trunk(cues), cues, phasors)

    def pool(self, scores: Tensor, context: Tensor, cues: Tensor, phasors: Tensor) -> Tensor:
        """The summary, from the trunk's outputs."""
        # The fixed pool takes all that is above the background, echoes too: they are a position's signature.
        audible = cues[:, _ABOVE_FLOOR_CUE : _ABOVE_FLOOR_CUE + 1].clamp(0, 1)
        weights = torch.cat((functional.softplus(scores), audible), 1)
        sums = [(weights * phasors[:, :1]).sum(2), (weights * phasors[:, 1:]).sum(2), weights.sum(2)]
        return torch.cat((torch.stack(sums, -1).flatten(1), context.mean((2, 3))), 1)

    def speech(self, windows: Tensor) -> Tensor:
        return self.presence(Pooled.of(windows).context)[..., 0].sigmoid()

    def probabilities(
        self, windows: Tensor, steering: Tensor | None = None, spacing_m: Tensor | None = None
    ) -> Tensor:
        """For the inputs that `earward.model.spacing_inputs` makes, by default those of a 59 mm HAT."""
        if steering is None or spacing_m is None:
            steering, spacing_m = map(
                windows.new_tensor, spacing_inputs(ANGLES_DEG, DEFAULT_SPACING_M).values()
            )
        return self.head(Pooled.of(windows[None]), steering[None], spacing_m)[0].softmax(-1)
