"""How the stock networks are optimised."""

from typing import Any

import torch
from torch import Tensor, nn

# This and the optimisers' other settings were set by hand; no tuning of them is on record.
_LEARNING_RATE = 3e-3


class _KernelMuon(torch.optim.Muon):
    """Muon takes matrices only, so it is given flattened views of the kernels."""

    def __init__(self, weights: list[Tensor], **options: Any) -> None:
        self._views = [(weight, weight.detach().view(len(weight), -1)) for weight in weights]
        super().__init__([view for _, view in self._views], **options)

    def step(self, closure: Any = None) -> Any:
        for weight, view in self._views:
            view.grad = None if weight.grad is None else weight.grad.flatten(1)
        super().step()


def optimizers(network: nn.Module, rate_factor: float = 1.0) -> list[torch.optim.Optimizer]:
    """Muon for its matrices and AdamW for the rest, at this share of the usual rate."""
    matrices: list[Tensor] = [
        each for each in network.parameters() if each.ndim > 1 and min(len(each), each[0].numel()) >= 16
    ]
    others = [each for each in network.parameters() if not any(each is matrix for matrix in matrices)]
    return [
        _KernelMuon(matrices, lr=3 * rate_factor * _LEARNING_RATE, weight_decay=0.04, momentum=0.9),
        torch.optim.AdamW(others, rate_factor * _LEARNING_RATE, (0.9, 0.98)),
    ]
