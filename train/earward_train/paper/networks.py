"""The paper's classifier alone, and its VAE with either likelihood."""

import math
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pyro.distributions as dist
import torch
from torch import Tensor

from earward.framing import STEP_FRAMES
from earward_train.paper.layers import BINS, FRAMES, Classifier, Decoder, Encoder, Widths
from earward_train.paper.truncated_normal import TruncatedNormal
from earward_train.vae import DirectionNetwork, SemiSupervisedVAE


def frames_of(windows: Tensor) -> Tensor:
    """All the phases `(batch, frames, BINS)` of windows, divided by pi. The networks see the last FRAMES."""
    return windows.reshape(len(windows), -1, BINS)


class PaperCNN(DirectionNetwork):
    """The classifier. There is one class for each labelled angle."""

    architecture = "paper-cnn"
    int8_modules: tuple[str, ...] = ("classifier.trunk",)
    summary_size = STEP_FRAMES * BINS

    def __init__(self, angles_deg: Sequence[float], spacing_m: float, widths: Sequence[int]) -> None:
        super().__init__()
        self.angles_deg = np.array(angles_deg, float)
        self.spacing_m = spacing_m
        self.widths = Widths(*widths)
        self.classifier = Classifier(self.widths, len(angles_deg))

    def settings(self) -> dict[str, Any]:
        return {"angles_deg": self.angles_deg.tolist(), "spacing_m": self.spacing_m, "widths": [*self.widths]}

    def summarize(self, cues: Tensor, phasors: Tensor) -> Tensor:
        cos, sin = phasors[..., :BINS].unbind(1)
        # Not atan2, which some ONNX exporters turn into NaN for digital silence.
        return (sin.sign() * cos.clamp(-1, 1).acos() / math.pi).clamp(-1, 1).flatten(1)

    def observe(self, windows: Tensor) -> Tensor:
        """The paper's x, `(batch, FRAMES, BINS)`."""
        return frames_of(windows)[:, -FRAMES:]

    def classify(self, windows: Tensor) -> Tensor:
        """The logits of q(y|x)."""
        return self.classifier(self.observe(windows))

    def probabilities(self, windows: Tensor) -> Tensor:
        return self.classify(windows).softmax(dim=-1)


class PaperVAE(PaperCNN, SemiSupervisedVAE):
    """All three networks, with the truncated normal likelihood."""

    architecture = "paper"
    int8_modules = ("classifier.trunk", "decoder.fc5")
    likelihood: ClassVar[type[TruncatedNormal | dist.Normal]] = TruncatedNormal

    def __init__(self, angles_deg: Sequence[float], spacing_m: float, widths: Sequence[int]) -> None:
        super().__init__(angles_deg, spacing_m, widths)
        classes = len(angles_deg)
        self.latent_size = self.widths.latent
        self.encoder = Encoder(self.widths, classes)
        self.decoder = Decoder(self.widths, classes)
        self.register_buffer("log_prior", torch.full((classes,), -math.log(classes)))

    def encode(self, windows: Tensor, y: Tensor) -> dist.TorchDistribution:
        mean, deviation = self.encoder(self.observe(windows), y)
        return dist.Normal(mean, deviation, validate_args=False).to_event(1)

    def decode(self, z: Tensor, y: Tensor, windows: Tensor | None = None) -> dist.TorchDistribution:
        mean, deviation = self.decoder(z, y)
        return self.likelihood(mean, deviation, validate_args=False).to_event(2)

    def generate(self, label: Tensor, latent: Tensor) -> tuple[Tensor, Tensor]:
        mean, deviation = self.decoder(latent[None], label[None])
        return math.pi * mean[0], math.pi * deviation[0]


class NormalPaperVAE(PaperVAE):
    """The paper's comparison: a plain normal likelihood, which spills past plus and minus pi."""

    architecture = "paper-normal"
    likelihood = dist.Normal
