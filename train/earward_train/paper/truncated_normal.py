"""The paper's likelihood: a normal density cut to [-1, 1], the range of a phase divided by pi."""

import math
from collections.abc import Sequence
from typing import ClassVar

import torch
from pyro.distributions import TorchDistribution, constraints
from torch import Tensor


class TruncatedNormal(TorchDistribution):
    """`loc` must lie within the interval. The mass on its two sides then adds up without cancellation."""

    arg_constraints: ClassVar = {"loc": constraints.interval(-1.0, 1.0), "scale": constraints.positive}
    support = constraints.interval(-1.0, 1.0)

    def __init__(self, loc: Tensor, scale: Tensor, validate_args: bool | None = None) -> None:
        self.loc, self.scale = torch.broadcast_tensors(loc, scale)
        super().__init__(self.loc.shape, validate_args=validate_args)

    def _sides(self, steepness: Tensor) -> tuple[Tensor, Tensor]:
        """Twice the normal's mass from -1 to `loc`, and from `loc` to 1."""
        return torch.erf((1 + self.loc) * steepness), torch.erf((1 - self.loc) * steepness)

    def log_prob(self, value: Tensor) -> Tensor:
        if self._validate_args:
            self._validate_sample(value)
        steepness = math.sqrt(0.5) / self.scale
        below, above = self._sides(steepness)
        peak = steepness / (below + above) * (2 / math.sqrt(math.pi))
        return peak.log() - ((value - self.loc) * steepness).square()

    def icdf(self, value: Tensor) -> Tensor:
        steepness = math.sqrt(0.5) / self.scale
        below, above = self._sides(steepness)
        nearly_one = 1 - torch.finfo(below.dtype).eps
        offset = torch.erfinv((value * (below + above) - below).clamp(-nearly_one, nearly_one))
        return (self.loc + offset / steepness).clamp(-1, 1)

    @torch.no_grad()
    def sample(self, sample_shape: Sequence[int] = ()) -> Tensor:
        return self.icdf(self.loc.new_empty((*sample_shape, *self.batch_shape)).uniform_())
