"""`earward train-stock`: a supervised fit of the stock network to a pool of random clips."""

import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from earward.features import STEP_SAMPLES, WINDOW_STEPS, Spectrogram, features
from earward.model import DEFAULT_SPACING_M, spacing_inputs
from earward.posterior import AngleGrid
from earward_train.compact.network import ANGLES_DEG, Pooled, StockNetwork
from earward_train.excerpts import EXCERPT_STEPS, Excerpts
from earward_train.run import Run, save_run
from earward_train.stock.pool import make_pools
from earward_train.stock.scenes import CLIP_STEPS
from earward_train.trainer import Curve, Stage, Trainer, choose_device
from earward_train.training import claim_folder

_BATCH_CLIPS = 12
_BATCH_STEPS = 8  # consecutive steps of each clip; their windows overlap, and share the trunk's work
_LEAD_STEPS = 12  # before them, for the running levels
_LABEL_WIDTH_DEG = 1.5
_DISTANCE_WEIGHT = 0.4
_SILENT_WEIGHT = 0.1
_PRESENCE_WEIGHT = 0.7
_LEARNING_RATE = 5e-3


@dataclass(frozen=True)
class StockSettings:
    """The options of `earward train-stock`."""

    clips: int = 40_000
    steps: int = 24_000
    seed: int = 0
    device: str = "auto"


class _KernelMuon(torch.optim.Muon):
    """Muon takes matrices only, so it is given flattened views of the kernels."""

    def __init__(self, weights: list[Tensor], **options: Any) -> None:
        self._views = [(weight, weight.detach().view(len(weight), -1)) for weight in weights]
        super().__init__([view for _, view in self._views], **options)

    def step(self, closure: None = None) -> None:
        for weight, view in self._views:
            view.grad = None if weight.grad is None else weight.grad.flatten(1)
        super().step()


def _optimizers(network: StockNetwork) -> list[torch.optim.Optimizer]:
    matrices: list[Tensor] = [
        each for each in network.parameters() if each.ndim > 1 and min(len(each), each[0].numel()) >= 16
    ]
    others = [each for each in network.parameters() if not any(each is matrix for matrix in matrices)]
    return [
        _KernelMuon(matrices, lr=3 * _LEARNING_RATE, weight_decay=0.02, momentum=0.9),
        torch.optim.AdamW(others, _LEARNING_RATE, (0.9, 0.98)),
    ]


def _predict(network: StockNetwork, clips: np.ndarray, rng: np.random.Generator) -> tuple[Tensor, ...]:
    """For a random stretch of the clips: logits of angle and of speech, and the true angle and speech."""
    swapped = rng.random(len(clips)) < 0.5
    first = int(rng.integers(CLIP_STEPS - _BATCH_STEPS + 1))
    start, end = max(0, first - _LEAD_STEPS), first + _BATCH_STEPS
    samples = clips["samples"][..., start * STEP_SAMPLES : end * STEP_SAMPLES] / np.float32(32768)
    samples[swapped] = samples[swapped, ::-1]
    spectrogram = Spectrogram()
    steps = [spectrogram.push(each) for each in np.split(samples, end - start, axis=-1)]

    def tensor(array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(network.device, torch.float32)

    cues, phasors = (
        tensor(np.stack(each, 1)).flatten(0, 1)
        for each in zip(*map(features, steps[-_BATCH_STEPS:]), strict=True)
    )
    is_quick = network.device.type == "cpu" and torch.cpu.get_capabilities().get("avx512_bf16", False)
    with torch.autocast("cpu", enabled=is_quick):
        scores, context = network.trunk(
            cues.to(torch.bfloat16 if is_quick else cues.dtype, memory_format=torch.channels_last)
        )
    summaries = network.pool(scores.float().contiguous(), context.float(), cues, phasors).view(
        len(clips), _BATCH_STEPS, -1
    )
    count = _BATCH_STEPS - WINDOW_STEPS + 1
    pooled = Pooled.of(torch.stack([summaries[:, age : age + count] for age in range(WINDOW_STEPS)], 2))
    steering = np.stack([spacing_inputs(ANGLES_DEG, each)["steering"] for each in clips["spacing_m"]])
    speaking = clips["speaking"][:, first:end]
    return (
        network.head(pooled, tensor(steering), tensor(clips["spacing_m"].copy())),
        network.presence(pooled.context)[..., 0],
        tensor(np.where(swapped, -1, 1) * clips["azimuth_deg"]),
        tensor(speaking[:, -count:] | speaking[:, -count - 1 : -1]),
    )


def _loss(
    logits: Tensor, presence: Tensor, azimuth_deg: Tensor, speaking: Tensor, has_talker: Tensor
) -> Tensor:
    """Proper scoring rules only, so that the probabilities come out calibrated."""
    distance = (logits.new_tensor(ANGLES_DEG) - azimuth_deg[:, None, None]) / _LABEL_WIDTH_DEG
    target, log_p = (-(distance**2) / 2).softmax(-1), logits.log_softmax(-1)
    # Cross-entropy is blind to how far off a miss is; the ranked probability score is not.
    missed = -(target * log_p).sum(-1) + _DISTANCE_WEIGHT * (log_p.exp() - target).cumsum(-1).square().sum(-1)
    return (
        (missed * speaking).mean()
        - _SILENT_WEIGHT * (log_p.mean(-1) * ~has_talker[:, None]).mean()
        + _PRESENCE_WEIGHT * functional.binary_cross_entropy_with_logits(presence, speaking)
    )


def _errors_deg(network: StockNetwork, clips: np.ndarray) -> Iterator[float]:
    grid, rng = AngleGrid(ANGLES_DEG), np.random.default_rng(0)
    for batch in np.array_split(clips, len(clips) // _BATCH_CLIPS + 1):
        logits, _, azimuth_deg, speaking = (each.cpu() for each in _predict(network, batch, rng))
        for clip, window in speaking.nonzero().tolist():
            yield abs(grid.locate(logits[clip, window].softmax(-1).numpy())[0] - float(azimuth_deg[clip]))


def _excerpts(clips: np.ndarray) -> Excerpts:
    """Export compares at the default spacing, so only clips near it keep their label."""
    chosen = clips[:256]
    audio = chosen["samples"].reshape(len(chosen), 2, CLIP_STEPS, -1).swapaxes(1, 2)[:, -EXCERPT_STEPS:]
    usable = chosen["speaking"][:, -1] & (np.abs(chosen["spacing_m"] / DEFAULT_SPACING_M - 1) < 0.1)
    return Excerpts.of(list(audio), np.where(usable, chosen["azimuth_deg"], np.nan))


def train_stock(
    speech: Path, noise: Path | None, folder: Path, settings: StockSettings, *, force: bool = False
) -> Curve:
    """Train, or resume, and write a run that `export` takes. Returns the learning curve."""
    device = choose_device(settings.device)
    request = (speech.resolve(), noise and noise.resolve(), settings.clips, settings.steps, settings.seed)
    trainer = Trainer(claim_folder(folder, request, force), settings.seed, device)
    training, validation = make_pools(speech, noise, settings.clips, trainer)
    trainer.seeded("weights")
    network = StockNetwork().to(device)

    def loss(step: int, rng: np.random.Generator) -> Tensor:
        clips = training[rng.integers(len(training), size=_BATCH_CLIPS)]
        logits, presence, azimuth_deg, speaking = _predict(network, clips, rng)
        return _loss(
            logits,
            presence,
            azimuth_deg,
            speaking,
            torch.tensor(clips["speaking"].any(axis=1), device=device),
        )

    stage = Stage("stock", settings.steps, max_gradient_norm=1.0)
    trainer.fit(
        stage,
        network,
        _optimizers(network),
        loss,
        lambda: float(np.mean([*_errors_deg(network, validation)])),
    )
    save_run(folder, Run(network.cpu(), _excerpts(validation)))
    shutil.rmtree(trainer.checkpoints)
    return trainer.curves[stage.name]
