"""`earward train-stock`: a supervised fit of the stock network to a pool of random clips."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from earward.framing import FREQUENCIES_HZ, STEP_SAMPLES, WINDOW_STEPS
from earward.hardware.geometry import free_field_delay_s
from earward.inference.features import Spectrogram, features
from earward.inference.posterior import AngleGrid
from earward.model import DEFAULT_SPACING_M
from earward_train.excerpts import EXCERPT_STEPS, Excerpts
from earward_train.run import Run, save_run
from earward_train.run_folder import checkpoints_in
from earward_train.stock.network import ANGLES_DEG, DIRECT_POOL, Pooled, StockNetwork, label_density
from earward_train.stock.pool import make_pools
from earward_train.stock.scenes import CLIP_STEPS
from earward_train.trainer import Curve, Trainer, TrainingStage, choose_device

_BATCH_CLIPS = 12
_BATCH_STEPS = 8  # consecutive steps of each clip; their windows overlap, and share the trunk's work
_LEAD_STEPS = 12  # before them, for the running levels
_DISTANCE_WEIGHT = 0.4
_DIRECT_WEIGHT = 0.15
_SILENT_WEIGHT = 0.1
_PRESENCE_WEIGHT = 0.7
_LEARNING_RATE = 3e-3


@dataclass(frozen=True)
class StockSettings:
    """The options of `earward train-stock`."""

    clips: int = 30_000
    steps: int = 14_000
    seed: int = 0
    device: str = "auto"


class _KernelMuon(torch.optim.Muon):
    """Muon takes matrices only, so it is given flattened views of the kernels."""

    def __init__(self, weights: list[Tensor], **options: Any) -> None:
        self._views = [(weight, weight.detach().view(len(weight), -1)) for weight in weights]
        super().__init__([view for _, view in self._views], **options)

    def step(self, closure: Any = None) -> Any:
        for weight, view in self._views:
            view.grad = None if weight.grad is None else weight.grad.flatten(1)
        super().step()


def _optimizers(network: StockNetwork) -> list[torch.optim.Optimizer]:
    matrices: list[Tensor] = [
        each for each in network.parameters() if each.ndim > 1 and min(len(each), each[0].numel()) >= 16
    ]
    others = [each for each in network.parameters() if not any(each is matrix for matrix in matrices)]
    return [
        _KernelMuon(matrices, lr=3 * _LEARNING_RATE, weight_decay=0.04, momentum=0.9),
        torch.optim.AdamW(others, _LEARNING_RATE, (0.9, 0.98)),
    ]


class _Prediction(NamedTuple):
    """For each window of a batch."""

    logits: Tensor  # (windows, angles)
    direct_logits: Tensor  # the plain steered power of the direct pool
    presence: Tensor
    azimuth_deg: Tensor  # this and the rest are the truth
    speaking: Tensor
    has_talker: Tensor


def _summaries(network: StockNetwork, samples: np.ndarray) -> Tensor:
    """`(clips, _BATCH_STEPS, summary_size)`, for the last steps of `(clips, 2, samples)`."""
    spectrogram = Spectrogram()
    steps = [spectrogram.push(each) for each in np.split(samples, samples.shape[-1] // STEP_SAMPLES, axis=-1)]
    cues, phasors = (
        torch.from_numpy(np.stack(each, 1)).to(network.device).flatten(0, 1)
        for each in zip(*map(features, steps[-_BATCH_STEPS:]), strict=True)
    )
    is_quick = network.device.type == "cpu" and torch.cpu.get_capabilities().get("avx512_bf16", False)
    with torch.autocast("cpu", enabled=is_quick):
        inputs = cues.to(torch.bfloat16 if is_quick else cues.dtype, memory_format=torch.channels_last)
        scores, context = network.trunk(inputs)
    summaries = network.pool(scores.float().contiguous(), context.float(), cues, phasors)
    return summaries.view(len(samples), _BATCH_STEPS, -1)


def _described(clip: np.void, rng: np.random.Generator) -> tuple[np.ndarray, float, float]:
    """The steering, spacing and angle that the network is told of.

    Around a solid body, sound takes longer than the spacing suggests, and the bass longer still. So some
    clips understate the spacing: the angle is then the one with the same delay, or 90 degrees beyond that.
    """
    spacing_m, azimuth_deg, bass_lag = float(clip["spacing_m"]), float(clip["azimuth_deg"]), 0.0
    if rng.random() < (0.3 if spacing_m > 0.13 else 0.08):
        scale, bass_lag = rng.uniform(0.72, 1.1), rng.uniform(0, 0.35)
        spacing_m *= scale
        azimuth_deg = np.degrees(np.arcsin(np.clip(np.sin(np.radians(azimuth_deg)) / scale, -1, 1)))
    turns = np.outer(
        FREQUENCIES_HZ * (1 - bass_lag * np.exp(-FREQUENCIES_HZ / 1200)),
        free_field_delay_s(ANGLES_DEG, spacing_m),
    )
    phase = (2 * np.pi * turns).astype(np.float32)
    return np.stack((np.cos(phase), np.sin(phase)), axis=1), spacing_m, azimuth_deg


def _predict(network: StockNetwork, clips: np.ndarray, rng: np.random.Generator) -> _Prediction:
    """Run on a random stretch of the clips, half of them with their channels swapped."""
    swapped = rng.random(len(clips)) < 0.5
    end = int(rng.integers(_BATCH_STEPS, CLIP_STEPS + 1))
    start, count = max(0, end - _BATCH_STEPS - _LEAD_STEPS), _BATCH_STEPS - WINDOW_STEPS + 1
    samples = clips["samples"][..., start * STEP_SAMPLES : end * STEP_SAMPLES] / np.float32(32768)
    samples[swapped] = samples[swapped, ::-1]
    summaries = _summaries(network, samples)
    windows = torch.stack([summaries[:, age : age + count] for age in range(WINDOW_STEPS)], 2).flatten(0, 1)
    pooled, tensor = Pooled.of(windows), windows.new_tensor
    described = zip(*(_described(clip, rng) for clip in clips), strict=True)
    steering, spacing_m, azimuth_deg = (tensor(np.array(each)) for each in described)
    direct = pooled.phasors[:, DIRECT_POOL].transpose(1, 2).reshape(len(clips), count, -1)
    speaking = clips["speaking"][:, end - count - 1 : end]
    return _Prediction(
        network.head(pooled, steering, spacing_m),
        (direct @ steering.flatten(1, 2)).flatten(0, 1),
        network.presence_logit(pooled),
        (tensor(np.where(swapped, -1, 1)) * azimuth_deg).repeat_interleave(count),
        tensor((speaking[:, 1:] | speaking[:, :-1]).ravel()),
        tensor(clips["speaking"].any(axis=1).repeat(count)),
    )


def _loss(batch: _Prediction) -> Tensor:
    """Proper scoring rules only, so that the probabilities come out calibrated."""
    target, log_p = label_density(batch.azimuth_deg), batch.logits.log_softmax(-1)
    missed = -(target * (log_p + _DIRECT_WEIGHT * batch.direct_logits.log_softmax(-1))).sum(-1)
    # Cross-entropy is blind to how far off a miss is; the ranked probability score is not.
    missed = missed + _DISTANCE_WEIGHT * (log_p.exp() - target).cumsum(-1).square().sum(-1)
    return (
        (missed * batch.speaking).mean()
        - _SILENT_WEIGHT * (log_p.mean(-1) * (1 - batch.has_talker)).mean()
        + _PRESENCE_WEIGHT * functional.binary_cross_entropy_with_logits(batch.presence, batch.speaking)
    )


def _error_deg(network: StockNetwork, clips: np.ndarray) -> float:
    grid, rng, errors = AngleGrid(ANGLES_DEG), np.random.default_rng(0), []
    for some in np.array_split(clips, len(clips) // _BATCH_CLIPS + 1):
        batch = _predict(network, some, rng)
        probabilities, true_deg = (
            each[batch.speaking > 0].cpu().numpy() for each in (batch.logits.softmax(-1), batch.azimuth_deg)
        )
        errors += [
            abs(grid.locate(each)[0] - angle) for each, angle in zip(probabilities, true_deg, strict=True)
        ]
    return float(np.mean(errors))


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
    with checkpoints_in(folder, request, force) as checkpoints:
        trainer = Trainer(checkpoints, settings.seed, device)
        training, validation = make_pools(speech, noise, settings.clips, trainer)
        trainer.seeded("weights")
        network = StockNetwork().to(device)

        def loss(step: int, rng: np.random.Generator) -> Tensor:
            return _loss(_predict(network, training[rng.integers(len(training), size=_BATCH_CLIPS)], rng))

        stage = TrainingStage("stock", settings.steps, max_gradient_norm=1.0)
        trainer.fit(stage, network, _optimizers(network), loss, lambda: _error_deg(network, validation))
        save_run(folder, Run(network.cpu(), _excerpts(validation)))
    return trainer.curves[stage.name]
