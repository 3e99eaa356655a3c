"""A helper that the networks share."""

import numpy as np
import torch
from torch import Tensor, nn


def constant(array: np.ndarray) -> Tensor:
    """A tensor that moves with its module but is not saved with it."""
    return nn.Buffer(torch.tensor(array, dtype=torch.float32), persistent=False)
