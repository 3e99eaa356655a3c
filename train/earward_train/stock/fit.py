"""`earward train-stock`: the network of a pair, then the size network, then the network for arrays."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path

import numpy as np

from earward_train.excerpts import Excerpts
from earward_train.old_formats.checkpoints import options_of_format_1
from earward_train.old_formats.stock_run import finish_stock_run
from earward_train.request import Request
from earward_train.run import Run, save_run
from earward_train.run_folder import REQUEST_FILE, checkpoints_in
from earward_train.stock.array_network import SQUARE, WholeStock
from earward_train.stock.array_pool import array_pool
from earward_train.stock.bodies import make_body
from earward_train.stock.fit_array import fit_array
from earward_train.stock.fit_pair import EXCERPTS, STAGE_NAME, excerpts_of, fit_pair, predict
from earward_train.stock.fit_size_network import Sessions, fit_size_network
from earward_train.stock.network import StockNetwork
from earward_train.stock.pool import make_pools, scene_makers
from earward_train.stock.scenes import SceneMaker
from earward_train.trainer import Curve, Trainer, TrainingStage, choose_device

# These were set by hand; no tuning of them is on record.
_STEPS_PER_SIZE_STEP = 4
_ARRAY_SHARES = {"training": 0.48, "validation": 0.032}  # of the clips
_ARRAY_STEP_SHARE = 0.327  # of the steps


@dataclass(frozen=True)
class StockSettings:
    """The options of `earward train-stock`."""

    clips: int = 40_000
    steps: int = 26_000
    seed: int = 0
    device: str = "auto"


def _array_excerpts(maker: SceneMaker, count: int, rng: np.random.Generator) -> Excerpts:
    """Of the square on which export compares."""
    clips = [clip for _ in range(count // 2) for clip in maker.session(rng, make_body(SQUARE), 2)]
    labels_deg = [SQUARE.heard_angles(each.direction)[0] if each.speaking[-1] else np.nan for each in clips]
    return Excerpts.ending(np.array([clip.samples for clip in clips]), np.array(labels_deg))


def _request(speech: Sequence[Path], noise: Sequence[Path], settings: StockSettings) -> Request:
    options = {
        "speech": [str(each.resolve()) for each in speech],
        "noise": [str(each.resolve()) for each in noise],
        "clips": settings.clips,
        "steps": settings.steps,
        "seed": settings.seed,
    }
    defaults = frozenset(
        name for name, value in asdict(StockSettings()).items() if options.get(name) == value
    )
    return Request("train-stock", options, defaults=defaults)


def _fit(speech: Sequence[Path], noise: Sequence[Path], settings: StockSettings, trainer: Trainer) -> Run:
    makers = scene_makers(speech, noise)
    training, validation = make_pools(makers, settings.clips, trainer)
    trainer.seeded("weights")
    network = StockNetwork().to(trainer.device)
    fit_pair(network, partial(predict, network), training, validation, settings.steps, trainer)

    trainer.seeded("reader")
    whole = WholeStock().to(trainer.device).eval()
    whole.load_state_dict(network.state_dict(), strict=False)
    heard = (
        Sessions.heard_by(network, clips, name, trainer)
        for name, clips in zip(makers, (training, validation), strict=True)
    )
    fit_size_network(
        whole.reader, next(heard), next(heard), settings.steps // _STEPS_PER_SIZE_STEP + 1, trainer
    )

    array_sessions = (
        array_pool(name, makers[name], int(_ARRAY_SHARES[name] * settings.clips) + 1, trainer)
        for name in makers
    )
    array_stage = TrainingStage("array", int(_ARRAY_STEP_SHARE * settings.steps) + 1, max_gradient_norm=1.0)
    fit_array(whole.arrays, network, next(array_sessions), next(array_sessions), array_stage, trainer)
    count = min(EXCERPTS, len(validation))
    of_arrays = _array_excerpts(makers["validation"](), count, trainer.seeded("array excerpts"))
    return Run(whole.cpu(), excerpts_of(validation, validation["size_m"]), array_excerpts=of_arrays)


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
    request = _request(speech, noise, settings)
    with checkpoints_in(folder, request, force) as checkpoints:
        trainer = Trainer(checkpoints, settings.seed, device)
        if old_options := options_of_format_1((checkpoints / REQUEST_FILE).read_bytes(), request):
            run = finish_stock_run(old_options["steps"], trainer)
        else:
            run = _fit(speech, noise, settings, trainer)
        save_run(folder, run)
    return trainer.curves[STAGE_NAME]
