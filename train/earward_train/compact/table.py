"""What the decoder knows of one device in one room: the RTF from each angle, and the echoes of each spot."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn

from earward.framing import BINS
from earward_train.compact.delay_law import DelayLaw
from earward_train.compact.device_law import DeviceLaw
from earward_train.stock.network import ANGLES_DEG
from earward_train.tensors import constant

VIEWS = 2  # of a window: its direct sound, and all that is audible


@dataclass(frozen=True)
class Prior:
    """How far the RTF may depart from a pure delay. A ripple is (size, width in degrees, width in bins)."""

    broad_ripple: tuple[float, float, float]
    fine_ripple: tuple[float, float, float]
    signature: float  # the size of a spot's own departure
    decoder_trust: float  # the weight of the decoder's log-likelihood beside the stock network's logits
    ripple_share: float = 1.0  # of the decoder's ripples, that the stock network is steered by


# Training leaves the classifier's last two at 0, so that unlabelled windows cannot confirm their own errors.
SHAPED = Prior((0.15, 35, 6), (0.08, 12, 2.5), 0.15, 0, 0)  # by a head, a robot's body or a deep case
FREE_FIELD = Prior((0, 90, BINS), (0, 90, BINS), 0, 0)  # the stock model, steered by the law alone


def rotated(phasors: Tensor, phase: Tensor) -> Tensor:
    """Phasors `(..., 2, BINS)` turned by `phase (..., BINS)`."""
    (real, imaginary) = phasors.unbind(-2)
    cos = phase.cos()
    sin = phase.sin()
    return torch.stack((real * cos - imaginary * sin, real * sin + imaginary * cos), -2)


def smooth_basis(points: np.ndarray, width: float) -> np.ndarray:
    """Bumps `(points, n)` whose sum with standard normal weights has unit variance and about this width."""
    centres = np.arange(points.min() - width / 2, points.max() + width, width)
    bumps = np.exp(-(((points[:, None] - centres) / width) ** 2))
    return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)


class _Ripple(nn.Module):
    """A complex departure from the delay law, smooth over angle and frequency."""

    def __init__(self, angles_deg: np.ndarray, size: float, width_deg: float, width_bins: float) -> None:
        super().__init__()
        self.by_angle = constant(size * smooth_basis(angles_deg, width_deg))
        self.by_bin = constant(smooth_basis(np.arange(BINS), width_bins).T)
        self.weights = nn.Parameter(torch.zeros(2, self.by_angle.shape[1], len(self.by_bin)))

    def forward(self) -> Tensor:
        return (self.by_angle @ self.weights @ self.by_bin).transpose(0, 1)


class SteeringTable(nn.Module):
    """A row for each grid angle, then for each spot. Every parameter has a standard normal prior."""

    def __init__(self, law: DeviceLaw | DelayLaw, spots_deg: list[float], prior: Prior) -> None:
        super().__init__()
        angles_deg = np.concatenate((ANGLES_DEG, spots_deg))
        self.law_phase = constant(law.phase(angles_deg))
        self.broad, self.fine = (
            _Ripple(angles_deg, *each) for each in (prior.broad_ripple, prior.fine_ripple)
        )
        self.spots = nn.Parameter(torch.zeros(len(spots_deg), VIEWS, 2, BINS))
        self._signature = prior.signature

    def direct(self, ripple_share: float = 1.0) -> Tensor:
        """The direct sound's phasors `(rows, 2, BINS)`."""
        ripple = ripple_share * (self.broad() + self.fine())
        return rotated(ripple + self.law_phase.new_tensor([[1.0], [0.0]]), self.law_phase)

    @torch.no_grad()
    def common_ripple(self) -> float:
        """The root mean square of the phase that all angles have beyond the law."""
        return float((self.broad() + self.fine())[: len(ANGLES_DEG), 1].mean(0).square().mean().sqrt())

    def signatures(self) -> Tensor:
        """What each row's own echoes add, `(rows, VIEWS, 2, BINS)`: nothing for the grid."""
        return torch.cat(
            (self.spots.new_zeros(len(ANGLES_DEG), VIEWS, 2, BINS), self._signature * self.spots)
        )
