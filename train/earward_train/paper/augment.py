"""New sequences from old, with the label unchanged."""

import numpy as np
import torch
from torch import Tensor

from earward_train.corpus import Corpus
from earward_train.paper.layers import FRAMES
from earward_train.paper.networks import frames_of


def shifted(windows: Tensor) -> Tensor:
    """A window holds a few more frames than a sequence. This makes the sequence start at any of them."""
    frames = frames_of(windows)
    delays = torch.randint(frames.shape[1] - FRAMES + 1, (len(frames), 1), device=frames.device)
    order = (torch.arange(frames.shape[1], device=frames.device) - delays).clamp(min=0)
    return frames.take_along_dim(order[..., None], dim=1).view_as(windows)


class Mixer:
    """Draws windows whose frames come, in any order, from several windows of one class."""

    def __init__(self, corpus: Corpus, indices: np.ndarray, classes: np.ndarray) -> None:
        order = np.argsort(classes, kind="stable")
        self._corpus = corpus
        self._indices = indices[order]
        self._classes, self._starts, self._counts = np.unique(
            classes[order], return_index=True, return_counts=True
        )

    def batch(self, rng: np.random.Generator, size: int, sources: int) -> tuple[Tensor, Tensor]:
        """Windows of `sources` windows each, and their classes, all equally likely."""
        group = rng.integers(len(self._classes), size=size)
        members = self._starts[group, None] + rng.integers(self._counts[group, None], size=(size, sources))
        windows = self._corpus.windows(self._indices[members.ravel()])
        frames = frames_of(windows.view(size, -1))
        order = torch.rand(frames.shape[:2], device=frames.device).argsort()[:, : frames.shape[1] // sources]
        mixed = frames.take_along_dim(order[..., None], dim=1).view(size, *windows.shape[1:])
        return mixed, torch.as_tensor(self._classes[group], device=frames.device)
