"""Fitting the stock network of a pair to a pool of clips, under supervision."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from earward.framing import STEP_SAMPLES, WINDOW_STEPS
from earward.hardware.device import Device
from earward.inference.evidence import DIRECT_POOL
from earward.inference.graphs import BANDS, device_inputs
from earward.inference.posterior import AngleGrid
from earward.model import DEFAULT_SPACING_M
from earward_train.excerpts import Excerpts
from earward_train.stock.draws import described, estimated, skew_samples, stated_spacing_m
from earward_train.stock.network import ANGLES_DEG, Pooled, StockNetwork, label_density
from earward_train.stock.optimizers import optimizers
from earward_train.stock.pool import summarize
from earward_train.stock.scenes import CLIP_STEPS
from earward_train.trainer import Trainer, TrainingStage

# These were set by hand; no tuning of them is on record.
_BATCH_CLIPS = 12
_BATCH_STEPS = 10  # consecutive steps of each clip; their windows overlap, and share the trunk's work
_LEAD_STEPS = 8  # before them, for the running levels
_RULER_SHARE = 0.3
_DESCRIBED_SHARE = 0.35
_DISTANCE_WEIGHT = 0.4
_DIRECT_WEIGHT = 0.15
_SILENT_WEIGHT = 0.1
_PRESENCE_WEIGHT = 0.7
EXCERPTS = 128  # with a label, and as many without

STAGE_NAME = "stock"


class Prediction(NamedTuple):
    """For each window of a batch."""

    logits: Tensor  # (windows, angles)
    direct_logits: Tensor  # the plain steered power of the direct pool
    presence: Tensor
    azimuth_deg: Tensor  # this and the rest are the truth
    speaking: Tensor
    has_talker: Tensor


Predictor = Callable[[np.ndarray, np.random.Generator], Prediction]  # from a batch of clips


def _told(clip: np.void, rng: np.random.Generator) -> Device:
    """What the network is told of the device: the ruler's word, that and the housing, or an estimate."""
    spacing_m = float(clip["spacing_m"])
    size_m = float(clip["size_m"])
    kind = rng.random()
    if kind < _RULER_SHARE:
        guess = Device.measuring(stated_spacing_m(rng, spacing_m, size_m))
    elif kind < _RULER_SHARE + _DESCRIBED_SHARE:
        guess = described(rng, spacing_m, size_m)
    else:
        return estimated(rng, Device(size_m, clip["bend"]))
    return replace(guess, skew_samples=skew_samples(rng, faults=False))


def predict(network: StockNetwork, clips: np.ndarray, rng: np.random.Generator) -> Prediction:
    """Run on a random stretch of the clips, half of them with their channels swapped."""
    swapped = rng.random(len(clips)) < 0.5
    end = int(rng.integers(_BATCH_STEPS, CLIP_STEPS + 1))
    start = max(0, end - _BATCH_STEPS - _LEAD_STEPS)
    count = _BATCH_STEPS - WINDOW_STEPS + 1
    samples = clips["samples"][..., start * STEP_SAMPLES : end * STEP_SAMPLES] / np.float32(32768)
    samples[swapped] = samples[swapped, ::-1]
    summaries = summarize(network, samples, _BATCH_STEPS)
    windows = torch.stack([summaries[:, age : age + count] for age in range(WINDOW_STEPS)], 2).flatten(0, 1)
    pooled = Pooled.of(windows)
    tensor = windows.new_tensor
    inputs = (device_inputs(ANGLES_DEG, _told(clip, rng)).values() for clip in clips)
    steering, diffuse, belief = (tensor(np.array(each)) for each in zip(*inputs, strict=True))
    direct = (
        pooled.sums[:, DIRECT_POOL, :2].reshape(len(clips), count, 2, BANDS, -1).transpose(2, 3).flatten(2)
    )
    # The direct pool is steered by the true device, so that nothing but echoes and noise can lead it astray.
    true = [device_inputs(ANGLES_DEG, Device(clip["size_m"], clip["bend"]))["steering"] for clip in clips]
    speaking = clips["speaking"][:, end - count - 1 : end]
    return Prediction(
        network.head(pooled, steering, diffuse, belief),
        (direct @ tensor(np.array(true))[..., : len(ANGLES_DEG)].flatten(1, 2)).flatten(0, 1),
        network.speech_logit(windows),
        tensor(np.where(swapped, -1, 1) * clips["azimuth_deg"]).repeat_interleave(count),
        tensor((speaking[:, 1:] | speaking[:, :-1]).ravel()),
        tensor(clips["speaking"].any(axis=1).repeat(count)),
    )


def _loss(batch: Prediction) -> Tensor:
    """Proper scoring rules only, so that the probabilities come out calibrated."""
    target = label_density(batch.azimuth_deg)
    log_p = batch.logits.log_softmax(-1)
    missed = -(target * (log_p + _DIRECT_WEIGHT * batch.direct_logits.log_softmax(-1))).sum(-1)
    # Cross-entropy is blind to how far off a miss is; the ranked probability score is not.
    missed = missed + _DISTANCE_WEIGHT * (log_p.exp() - target).cumsum(-1).square().sum(-1)
    return (
        (missed * batch.speaking).mean()
        - _SILENT_WEIGHT * (log_p.mean(-1) * (1 - batch.has_talker)).mean()
        + _PRESENCE_WEIGHT * functional.binary_cross_entropy_with_logits(batch.presence, batch.speaking)
    )


def _error_deg(predictor: Predictor, clips: np.ndarray) -> float:
    grid = AngleGrid(ANGLES_DEG)
    rng = np.random.default_rng(0)
    errors = []
    for some in np.array_split(clips, len(clips) // _BATCH_CLIPS + 1):
        batch = predictor(some, rng)
        probabilities, true_deg = (
            each[batch.speaking > 0].cpu().numpy() for each in (batch.logits.softmax(-1), batch.azimuth_deg)
        )
        errors += [
            abs(grid.locate(each)[0] - angle) for each, angle in zip(probabilities, true_deg, strict=True)
        ]
    return float(np.mean(errors))


def excerpts_of(clips: np.ndarray, sizes_m: np.ndarray) -> Excerpts:
    """Export compares at the default spacing, so only the clips nearest to it keep their label."""
    spoken = np.flatnonzero(clips["speaking"][:, -1])
    nearest = spoken[np.abs(sizes_m[spoken] - DEFAULT_SPACING_M).argsort(kind="stable")[:EXCERPTS]]
    chosen = clips[np.concatenate((nearest, np.arange(0, len(clips), len(clips) // EXCERPTS + 1)))]
    labels_deg = np.where(np.arange(len(chosen)) < len(nearest), chosen["azimuth_deg"], np.nan)
    return Excerpts.ending(chosen["samples"], labels_deg)


def fit_pair(
    network: nn.Module,
    predictor: Predictor,
    training: np.ndarray,
    validation: np.ndarray,
    steps: int,
    trainer: Trainer,
) -> None:
    """`predictor` runs `network`, as `predict` does."""

    def loss(step: int, rng: np.random.Generator) -> Tensor:
        return _loss(predictor(training[rng.integers(len(training), size=_BATCH_CLIPS)], rng))

    stage = TrainingStage(STAGE_NAME, steps, max_gradient_norm=1.0)
    trainer.fit(stage, network, optimizers(network), loss, lambda: _error_deg(predictor, validation))
