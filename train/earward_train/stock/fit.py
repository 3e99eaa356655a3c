"""`earward train-stock`: a supervised fit of the stock network to a pool of random clips."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from earward.framing import STEP_SAMPLES, WINDOW_STEPS
from earward.hardware.device import BENDS, Device, Doubt
from earward.inference.evidence import DIRECT_POOL
from earward.inference.posterior import AngleGrid
from earward.inference.steering import BANDS, device_inputs
from earward.model import DEFAULT_SPACING_M
from earward_train.excerpts import EXCERPT_STEPS, Excerpts
from earward_train.run import Run, save_run
from earward_train.run_folder import checkpoints_in
from earward_train.stock.draws import log_uniform, skew_samples, stated_spacing_m
from earward_train.stock.fit_reader import Sessions, fit_reader
from earward_train.stock.network import ANGLES_DEG, AdaptiveStockNetwork, Pooled, StockNetwork, label_density
from earward_train.stock.pool import make_pools, summarize
from earward_train.stock.scenes import CLIP_STEPS
from earward_train.trainer import Curve, Trainer, TrainingStage, choose_device

_BATCH_CLIPS = 12
_BATCH_STEPS = 10  # consecutive steps of each clip; their windows overlap, and share the trunk's work
_LEAD_STEPS = 8  # before them, for the running levels
_RULER_SHARE = 0.4
_DISTANCE_WEIGHT = 0.4
_DIRECT_WEIGHT = 0.15
_SILENT_WEIGHT = 0.1
_PRESENCE_WEIGHT = 0.7
_LEARNING_RATE = 3e-3
_EXCERPTS = 128  # with a label, and as many without
_STEPS_PER_READER_STEP = 4


@dataclass(frozen=True)
class StockSettings:
    """The options of `earward train-stock`."""

    clips: int = 40_000
    steps: int = 26_000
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


def _described(clip: np.void, rng: np.random.Generator) -> Device:
    """What the network is told of the device: the ruler's word, or an estimate that errs as much as it says."""
    if rng.random() < _RULER_SHARE:
        guess = Device.measuring(stated_spacing_m(rng, float(clip["spacing_m"])))
        return replace(guess, skew_samples=skew_samples(rng, faults=False))
    common = log_uniform(rng, 0.4, 2.5)
    doubt = Doubt(*(common * usual * np.exp(rng.normal(0, 0.4)) for usual in (0.022, 0.12, 0.05)))
    size, bend, skew = rng.laplace(0, doubt).clip(-4 * np.array(doubt), 4 * np.array(doubt))
    return Device(clip["size_m"] * np.exp(size), np.clip(clip["bend"] + bend, *BENDS), skew, doubt)


def _predict(network: StockNetwork, clips: np.ndarray, rng: np.random.Generator) -> _Prediction:
    """Run on a random stretch of the clips, half of them with their channels swapped."""
    swapped = rng.random(len(clips)) < 0.5
    end = int(rng.integers(_BATCH_STEPS, CLIP_STEPS + 1))
    start, count = max(0, end - _BATCH_STEPS - _LEAD_STEPS), _BATCH_STEPS - WINDOW_STEPS + 1
    samples = clips["samples"][..., start * STEP_SAMPLES : end * STEP_SAMPLES] / np.float32(32768)
    samples[swapped] = samples[swapped, ::-1]
    summaries = summarize(network, samples, _BATCH_STEPS)
    windows = torch.stack([summaries[:, age : age + count] for age in range(WINDOW_STEPS)], 2).flatten(0, 1)
    pooled, tensor = Pooled.of(windows), windows.new_tensor
    inputs = (device_inputs(ANGLES_DEG, _described(clip, rng)).values() for clip in clips)
    steering, diffuse, belief = (tensor(np.array(each)) for each in zip(*inputs, strict=True))
    direct = (
        pooled.sums[:, DIRECT_POOL, :2].reshape(len(clips), count, 2, BANDS, -1).transpose(2, 3).flatten(2)
    )
    # The direct pool is steered by the true device, so that nothing but echoes and noise can lead it astray.
    true = [device_inputs(ANGLES_DEG, Device(clip["size_m"], clip["bend"]))["steering"] for clip in clips]
    speaking = clips["speaking"][:, end - count - 1 : end]
    return _Prediction(
        network.head(pooled, steering, diffuse, belief),
        (direct @ tensor(np.array(true))[..., : len(ANGLES_DEG)].flatten(1, 2)).flatten(0, 1),
        network.speech_logit(windows),
        tensor(np.where(swapped, -1, 1) * clips["azimuth_deg"]).repeat_interleave(count),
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
    """Export compares at the default spacing, so only the clips nearest to it keep their label."""
    spoken = np.flatnonzero(clips["speaking"][:, -1])
    nearest = spoken[np.abs(clips["size_m"][spoken] - DEFAULT_SPACING_M).argsort(kind="stable")[:_EXCERPTS]]
    chosen = clips[np.concatenate((nearest, np.arange(0, len(clips), len(clips) // _EXCERPTS + 1)))]
    audio = chosen["samples"].reshape(len(chosen), 2, CLIP_STEPS, -1).swapaxes(1, 2)[:, -EXCERPT_STEPS:]
    return Excerpts.of(
        list(audio), np.where(np.arange(len(chosen)) < len(nearest), chosen["azimuth_deg"], np.nan)
    )


def train_stock(
    speech: Sequence[Path],
    noise: Sequence[Path],
    folder: Path,
    settings: StockSettings,
    *,
    force: bool = False,
) -> Curve:
    """Train, or resume, and write a run that `export` takes. Returns the learning curve."""
    device = choose_device(settings.device)
    folders = [[each.resolve() for each in given] for given in (speech, noise)]
    request = (folders, settings.clips, settings.steps, settings.seed)
    with checkpoints_in(folder, request, force) as checkpoints:
        trainer = Trainer(checkpoints, settings.seed, device)
        training, validation = make_pools(speech, noise, settings.clips, trainer)
        trainer.seeded("weights")
        network = StockNetwork().to(device)

        def loss(step: int, rng: np.random.Generator) -> Tensor:
            return _loss(_predict(network, training[rng.integers(len(training), size=_BATCH_CLIPS)], rng))

        stage = TrainingStage("stock", settings.steps, max_gradient_norm=1.0)
        trainer.fit(stage, network, _optimizers(network), loss, lambda: _error_deg(network, validation))
        trainer.seeded("reader")
        whole = AdaptiveStockNetwork().to(device).eval()
        whole.load_state_dict(network.state_dict(), strict=False)
        heard = (Sessions.heard_by(network, clips, trainer) for clips in (training, validation))
        fit_reader(
            whole.reader, next(heard), next(heard), settings.steps // _STEPS_PER_READER_STEP + 1, trainer
        )
        save_run(folder, Run(whole.cpu(), _excerpts(validation)))
    return trainer.curves[stage.name]
