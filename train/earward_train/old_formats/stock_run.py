"""Finishing a `train-stock` of release 0.1 with the network, the clips and the batches that it began with."""

import logging
from functools import partial
from pathlib import Path

import numpy as np
import torch

from earward.errors import ModelError
from earward.framing import FREQUENCIES_HZ, STEP_SAMPLES, WINDOW_STEPS
from earward.hardware.geometry import free_field_delay_s
from earward_train.old_formats.stock_network import DIRECT_POOL, Pooled, StockNetwork1
from earward_train.run import Run
from earward_train.stock.fit_pair import Prediction, excerpts_of, fit_pair
from earward_train.stock.network import ANGLES_DEG
from earward_train.stock.pool import features_of, run_trunk
from earward_train.trainer import Trainer

log = logging.getLogger(__name__)

# All the numbers in this file are those of release 0.1.
_CLIP_STEPS = 25
_BATCH_STEPS = 8
_LEAD_STEPS = 12
_WINDOWS = _BATCH_STEPS - WINDOW_STEPS + 1
_CLIP = np.dtype(
    [
        ("samples", "<i2", (2, _CLIP_STEPS * STEP_SAMPLES)),
        ("speaking", "?", _CLIP_STEPS),
        ("azimuth_deg", "<f4"),
        ("spacing_m", "<f4"),
    ]
)


def finish_stock_run(steps: int, trainer: Trainer) -> Run:
    """Go on from the trainer's checkpoints, up to so many steps in all."""
    log.info(
        "Release 0.1 began this run, so it is finished with that release's network, which neither adapts nor takes "
        "arrays. For today's, give another --output."
    )
    training = _read_clips(trainer.checkpoints / "training.clips")
    validation = _read_clips(trainer.checkpoints / "validation.clips")
    trainer.seeded("weights")
    network = StockNetwork1().to(trainer.device)
    fit_pair(network, partial(_predict, network), training, validation, steps, trainer)
    return Run(network.cpu(), excerpts_of(validation, validation["spacing_m"]))


def _read_clips(path: Path) -> np.ndarray:
    try:
        return np.memmap(path, _CLIP, "r")
    except (FileNotFoundError, ValueError) as cause:
        raise ModelError(
            f"{path} is missing or cut off. Copy it again, or delete {path.parent} to start again."
        ) from cause


def _told(clip: np.void, rng: np.random.Generator) -> tuple[np.ndarray, float, float]:
    """The steering, the spacing and the angle that the network is given. At times they imitate a solid body."""
    spacing_m = float(clip["spacing_m"])
    azimuth_deg = float(clip["azimuth_deg"])
    bass_lag = 0.0
    if rng.random() < (0.3 if spacing_m > 0.13 else 0.08):
        scale = rng.uniform(0.72, 1.1)
        bass_lag = rng.uniform(0, 0.35)
        spacing_m *= scale
        azimuth_deg = np.degrees(np.arcsin(np.clip(np.sin(np.radians(azimuth_deg)) / scale, -1, 1)))
    frequencies_hz = FREQUENCIES_HZ * (1 - bass_lag * np.exp(-FREQUENCIES_HZ / 1200))
    turns = np.outer(frequencies_hz, free_field_delay_s(ANGLES_DEG, spacing_m))
    phase = (2 * np.pi * turns).astype(np.float32)
    return np.stack((np.cos(phase), np.sin(phase)), axis=1), spacing_m, azimuth_deg


def _predict(network: StockNetwork1, clips: np.ndarray, rng: np.random.Generator) -> Prediction:
    """Run on a random stretch of the clips, half of them with their channels swapped."""
    swapped = rng.random(len(clips)) < 0.5
    end = int(rng.integers(_BATCH_STEPS, _CLIP_STEPS + 1))
    start = max(0, end - _BATCH_STEPS - _LEAD_STEPS)
    samples = clips["samples"][..., start * STEP_SAMPLES : end * STEP_SAMPLES] / np.float32(32768)
    samples[swapped] = samples[swapped, ::-1]
    features = features_of(samples, _BATCH_STEPS, feature_set=network.features)
    cues, phasors = (each.to(network.device) for each in features)
    summaries = network.pool(*run_trunk(network.trunk, cues), cues, phasors).view(
        len(clips), _BATCH_STEPS, -1
    )
    windows = torch.stack([summaries[:, age : age + _WINDOWS] for age in range(WINDOW_STEPS)], 2).flatten(
        0, 1
    )
    pooled = Pooled.of(windows)
    tensor = windows.new_tensor
    told = zip(*(_told(clip, rng) for clip in clips), strict=True)
    steering, spacing_m, azimuth_deg = (tensor(np.array(each)) for each in told)
    direct = pooled.phasors[:, DIRECT_POOL].transpose(1, 2).reshape(len(clips), _WINDOWS, -1)
    speaking = clips["speaking"][:, end - _WINDOWS - 1 : end]
    return Prediction(
        network.head(pooled, steering, spacing_m),
        (direct @ steering.flatten(1, 2)).flatten(0, 1),
        network.speech_logit(pooled),
        (tensor(np.where(swapped, -1, 1)) * azimuth_deg).repeat_interleave(_WINDOWS),
        tensor((speaking[:, 1:] | speaking[:, :-1]).ravel()),
        tensor(clips["speaking"].any(axis=1).repeat(_WINDOWS)),
    )
