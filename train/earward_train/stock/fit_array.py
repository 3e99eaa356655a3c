"""Fitting the array network: the pair's trunk and speech detector go on learning, under a new head."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from earward.framing import RATE_HZ, STEP_SAMPLES, VOTES, WINDOW_STEPS
from earward.hardware.array import WIDEST_HOUSED_M, Array, wrapped
from earward.hardware.device import Device
from earward.inference.features import Pairing
from earward.inference.posterior import AngleGrid
from earward.inference.scan import Scan
from earward_train.stock.array_network import ArrayNetwork, ArrayPooled, Steering
from earward_train.stock.array_pool import SESSION_CLIPS, Session
from earward_train.stock.draws import described, estimated, stated_spacing_m
from earward_train.stock.network import POOLS, StockNetwork, label_density
from earward_train.stock.optimizers import optimizers
from earward_train.stock.pool import features_of, run_trunk
from earward_train.stock.scenes import CLIP_STEPS
from earward_train.trainer import Trainer, TrainingStage

# These were set by hand; no tuning of them is on record.
_BATCH_SESSIONS = 4
_BATCH_CLIPS = 3
_BATCH_STEPS = 9
_LEAD_STEPS = 6
_WINDOWS = _BATCH_STEPS - WINDOW_STEPS + 1
_RULER_SHARE = 0.4
_DESCRIBED_SHARE = 0.3
_TRUE_TO_THE_RULER = 0.5  # Sound passes along a flat board, so many arrays act no larger than they measure.
_SECOND_TALKER_SHARE = 0.25
# Of the larger arrays, which stand in for those that have too many microphones to be whitened.
_PLAIN_SHARE = 0.25
_MISPLACED_MM = 0.25
_DISTANCE_WEIGHT = 0.4
_ELEVATION_WEIGHT = 0.03
_VOTE_WEIGHT = 0.2
_SILENT_WEIGHT = 0.1
_PRESENCE_WEIGHT = 0.7
_TRUNK_PACE = 0.5


class _Scene(NamedTuple):
    """A few clips of one session, each with two talkers who may be the same."""

    scan: Scan
    inputs: dict[str, np.ndarray]
    samples: np.ndarray  # (clips, microphones, samples)
    azimuth_deg: np.ndarray  # (2, clips)
    elevation_deg: np.ndarray  # (clips,): of the first
    speaking: np.ndarray  # (2, clips, _WINDOWS + 1)
    has_talker: np.ndarray  # (clips,)


def _as_stated(array: Array, rng: np.random.Generator) -> tuple[Array, np.ndarray, np.ndarray]:
    """Turned, measured with a ruler, and at times short of a microphone. Also the turn and those that are left."""
    kept = np.sort(rng.permutation(len(array))[int(len(array) > 3 and rng.random() < 0.08) :])
    cos = np.cos(angle := rng.uniform(0, 2 * np.pi))
    sin = np.sin(angle)
    turn = np.eye(3) if array.is_line else np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    free = np.abs(array.positions_m).max(axis=0) > 1e-6
    places_mm = 1000 * array.positions_m[kept] + free * rng.normal(0, _MISPLACED_MM, (len(kept), 3))
    return Array.of(range(len(kept)), places_mm @ turn.T), turn, kept


def _told(session: Session, scan: Scan, rng: np.random.Generator) -> dict[str, np.ndarray]:
    span_m = scan.array.span_m
    size_m = session.device.size_m / session.array.span_m * span_m
    kind = rng.random()
    if kind < _RULER_SHARE:
        is_true = span_m > WIDEST_HOUSED_M or rng.random() < _TRUE_TO_THE_RULER
        device = Device.measuring(span_m if is_true else stated_spacing_m(rng, span_m, size_m))
    elif kind < _RULER_SHARE + _DESCRIBED_SHARE:
        device = described(rng, span_m, size_m)
    else:
        device = estimated(rng, replace(session.device, size_m=size_m))
    skews = rng.normal(0, 0.015 if rng.random() < 0.8 else 0.06, (len(scan.array), 1, 1))
    late = (2 * np.pi * skews * scan.nodes_hz[:, None] / RATE_HZ).astype(np.float32)
    return scan.inputs(device, late=late)


def _scene(path: Path, rng: np.random.Generator, crowded: bool) -> _Scene:
    session = Session.read(path)
    array, turn, kept = _as_stated(session.array, rng)
    scan = Scan(array, plain=rng.random() < _PLAIN_SHARE * (len(array) > 5))
    chosen = rng.permutation(SESSION_CLIPS)[: 2 * _BATCH_CLIPS].reshape(2, -1)
    chosen[1] = np.where(rng.random(_BATCH_CLIPS) < crowded * _SECOND_TALKER_SHARE, *chosen[::-1])
    end = int(rng.integers(_BATCH_STEPS, CLIP_STEPS + 1))
    stretch = session.clips["samples"][
        ..., max(0, end - _BATCH_STEPS - _LEAD_STEPS) * STEP_SAMPLES : end * STEP_SAMPLES
    ]
    first, second = (stretch[each][:, kept[list(array.channels)]] / np.float32(32768) for each in chosen)
    azimuth_deg, elevation_deg = array.heard_angles(session.clips["direction"][chosen] @ turn.T)
    speaking = session.clips["speaking"][chosen]
    return _Scene(
        scan,
        _told(session, scan, rng),
        first + second,
        azimuth_deg,
        elevation_deg[0],
        speaking[..., end - _WINDOWS - 1 : end],
        speaking.max(axis=(0, 2)),
    )


def _sums(weights: Tensor, phasors: Tensor) -> Tensor:
    """As in `ArrayNetwork.pool`, but without the balances and laid out for torch, which saves a third of the time."""
    used = phasors[:, : phasors.shape[1] // 3 * 2]
    rows = torch.cat((used, torch.ones_like(used[:, :1])), 1)
    return torch.einsum("spfb,srfb->sprb", weights, rows)


def _by_age(steps: Tensor) -> list[Tensor]:
    """From `(clips, steps, ...)` to the oldest step of each window, and so on to the newest."""
    return [steps[:, age : age + _WINDOWS] for age in range(WINDOW_STEPS)]


def _predict(network: ArrayNetwork, scenes: Sequence[_Scene]) -> Iterator[tuple[Tensor, ...]]:
    """For each scene, what `ArrayNetwork.judge` gives. The trunk takes them all at once."""
    device = network.thirds.device
    features = [features_of(each.samples, _BATCH_STEPS, Pairing.of(each.scan.array)) for each in scenes]
    trunk = run_trunk(network.trunk, torch.cat([cues for cues, _ in features]).to(device))
    for scene, (cues, phasors), scores, context in zip(
        scenes, features, *(each.chunk(len(scenes)) for each in trunk), strict=True
    ):
        sums = _sums(network.weights(scores, cues.to(device)), phasors.to(device))
        pools, parts = sums.unflatten(0, (_BATCH_CLIPS, -1)).split((POOLS, VOTES), 2)
        contexts = torch.stack(_by_age(context.view(_BATCH_CLIPS, _BATCH_STEPS, -1)), 2).flatten(0, 1)
        pooled = ArrayPooled.of_sums(reduce(torch.add, _by_age(pools)).flatten(0, 1), contexts.sum(1))
        steering = Steering(*map(contexts.new_tensor, scene.inputs.values()))
        yield network.judge(pooled, contexts, parts[:, -_WINDOWS:].flatten(0, 2), steering)


def _loss(scene: _Scene, logits: Tensor, presence: Tensor, votes: Tensor, elevations_deg: Tensor) -> Tensor:
    """Where two talk, either is right."""
    tensor = logits.new_tensor
    angles_deg = scene.scan.angles_deg
    targets = label_density(tensor(scene.azimuth_deg.repeat(_WINDOWS)), angles_deg).view(2, len(logits), -1)
    now = tensor(scene.speaking[..., 1:].reshape(2, -1))
    lately = torch.maximum(now, tensor(scene.speaking[..., :-1].reshape(2, -1)))
    is_alone = tensor(np.equal(*scene.azimuth_deg).repeat(_WINDOWS))

    def missed(log_p: Tensor, target: Tensor, speaks: Tensor) -> Tensor:
        return -((target * log_p).sum(-1) - 30 * (1 - speaks)).logsumexp(0) * speaks.amax(0)

    log_p = logits.log_softmax(-1)
    # Cross-entropy is blind to how far off a miss is. This ranks the angles by their way round from the truth.
    around = wrapped(angles_deg - scene.azimuth_deg[0, :, None]).argsort(axis=1).repeat(_WINDOWS, axis=0)
    distance = (log_p.exp() - targets[0]).gather(1, tensor(around).long()).cumsum(-1).square().sum(-1)
    rise_deg = (targets[0] * elevations_deg).sum(-1) - tensor(scene.elevation_deg.repeat(_WINDOWS))
    of_one = _DISTANCE_WEIGHT * distance + _ELEVATION_WEIGHT * rise_deg.abs()
    of_votes = missed(
        votes.log_softmax(-1).view(-1, 1, VOTES, len(angles_deg)).transpose(0, 1),
        targets[:, :, None],
        now[..., None],
    )
    silent = 1 - tensor(scene.has_talker.repeat(_WINDOWS))
    return (
        (
            missed(log_p, targets, lately)
            + of_one * lately[0] * is_alone
            - _SILENT_WEIGHT * log_p.mean(-1) * silent
        ).mean()
        + _VOTE_WEIGHT * of_votes.mean()
        + _PRESENCE_WEIGHT * functional.binary_cross_entropy_with_logits(presence, lately.amax(0))
    )


def _error_deg(network: ArrayNetwork, sessions: Sequence[Path]) -> float:
    rng = np.random.default_rng(0)
    errors = []
    for path in sessions:
        scene = _scene(path, rng, crowded=False)
        ((logits, *_),) = _predict(network, [scene])
        grid = AngleGrid(scene.scan.angles_deg)
        found_deg = np.array([grid.locate(each)[0] for each in logits.softmax(-1).cpu().numpy()])
        speaks = (scene.speaking[0, :, 1:] | scene.speaking[0, :, :-1]).ravel()
        errors += np.abs(wrapped(found_deg - scene.azimuth_deg[0].repeat(_WINDOWS)))[speaks].tolist()
    return float(np.mean(errors))


def fit_array(
    network: ArrayNetwork,
    pair: StockNetwork,
    training: Sequence[Path],
    validation: Sequence[Path],
    stage: TrainingStage,
    trainer: Trainer,
) -> None:
    """Start from the trained network of a pair."""
    network.trunk.load_state_dict(pair.trunk.state_dict())
    network.presence.load_state_dict(pair.presence.state_dict())

    def loss(step: int, rng: np.random.Generator) -> Tensor:
        scenes = [
            _scene(training[index], rng, crowded=True)
            for index in rng.integers(len(training), size=_BATCH_SESSIONS)
        ]
        return torch.stack(
            [_loss(scene, *outputs) for scene, outputs in zip(scenes, _predict(network, scenes), strict=True)]
        ).mean()

    rest = torch.nn.ModuleList((network.head, network.presence, network.vote_gains))
    both = [*optimizers(network.trunk, _TRUNK_PACE), *optimizers(rest)]
    trainer.fit(stage, network, both, loss, lambda: _error_deg(network, validation))
