"""The mean RTF phasor of each labelled angle: what the warm start learns from."""

import numpy as np
import torch
from torch import Tensor

from earward.framing import WINDOW_STEPS
from earward.hardware.geometry import free_field_delay_s, steering
from earward.tools.datasets.dataset import SPACING_RANGE_MM
from earward_train.paper.layers import BINS
from earward_train.paper.networks import frames_of
from earward_train.paper.split import Split

_SPACING_STEP_MM = 0.5


def _mean_phasors(windows: Tensor) -> Tensor:
    """`(batch, 2 * BINS)`: the cosines, then the sines."""
    phases = torch.pi * frames_of(windows)
    return torch.cat((phases.cos().mean(dim=1), phases.sin().mean(dim=1)), dim=1)


def fit_templates(split: Split) -> np.ndarray:
    """`(classes, 2 * BINS)`, each of length 1, from the training labels alone."""
    sums = np.zeros((len(split.angles_deg), 2 * BINS), np.float32)
    np.add.at(sums, split.classes(split.train), split.corpus.map(_mean_phasors, split.train))
    return sums / np.linalg.norm(sums, axis=1, keepdims=True).clip(1e-12)


def pseudo_labels(split: Split) -> np.ndarray:
    """A class for each of `split.unlabelled`: the best template for it and those that overlap it."""
    corpus = split.corpus
    templates = torch.from_numpy(fit_templates(split)).to(corpus.device)
    scores = corpus.map(lambda windows: _mean_phasors(windows) @ templates.T, split.unlabelled)
    rows = corpus.rows[split.unlabelled]
    pooled = scores.copy()
    for lag in range(1, WINDOW_STEPS):
        overlap = (np.abs(rows[lag:] - rows[:-lag]) < WINDOW_STEPS)[:, None]
        pooled[lag:] += overlap * scores[:-lag]
        pooled[:-lag] += overlap * scores[lag:]
    return pooled.argmax(axis=1)


def fit_spacing_m(split: Split) -> float:
    """The spacing whose free-field phase best fits the templates. The networks themselves never use it."""
    cos, sin = np.split(fit_templates(split), 2, axis=1)
    spacings_m = np.arange(*SPACING_RANGE_MM, _SPACING_STEP_MM) / 1000
    fits = [
        np.vdot(steering(free_field_delay_s(split.angles_deg, each))[:, :BINS], cos + 1j * sin).real
        for each in spacings_m
    ]
    return float(spacings_m[np.argmax(fits)])
