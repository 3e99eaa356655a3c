"""The network that reads a device's size, bend and skew from the evidence of unlabelled talk."""

import numpy as np
import torch
from torch import Tensor, nn

from earward.learning.size_estimator import VIEW_SIZE, mirror
from earward_train.tensors import constant

# These were set by hand; no tuning of them is on record.
_HIDDEN = 160
_UNITS = (0.1, 0.5, 0.3)  # of the log of the size, the bend and the skew


class SizeNetwork(nn.Module):
    """It gives the median of each number, so it keeps to what is usual until the evidence outweighs that."""

    def __init__(self) -> None:
        super().__init__()
        self.judge = nn.Sequential(
            nn.Linear(VIEW_SIZE, _HIDDEN),
            nn.SiLU(),
            nn.Linear(_HIDDEN, _HIDDEN),
            nn.SiLU(),
            nn.Linear(_HIDDEN, 6),
        )
        order, signs = mirror()
        self.order = nn.Buffer(torch.tensor(order), persistent=False)
        self.signs = constant(signs)
        self.units = constant(np.array(_UNITS))
        self.mirrored = constant(np.array([1, 1, -1, 1, 1, 1]))

    def forward(self, view: Tensor) -> tuple[Tensor, Tensor]:
        """From `(batch, VIEW_SIZE)` to the change in the belief and the doubt that is left, each `(batch, 3)`."""
        # It also reads the mirror image, so that left and right are treated exactly alike.
        straight, mirrored = self.judge(
            torch.cat((view, view.index_select(1, self.order) * self.signs))
        ).chunk(2)
        change, doubts = ((straight + mirrored * self.mirrored) / 2).chunk(2, 1)
        return change * self.units, doubts.exp() * self.units
