"""The optimisation loop of every recipe: seeds, the time budget, checkpoints, progress and model choice."""

import copy
import logging
import time
import warnings
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from rich.console import Console
from rich.progress import Progress
from torch import Tensor, nn

from earward.errors import ModelError, SettingsError
from earward_train.tensor_file import load_tensors, save_tensors

log = logging.getLogger(__name__)

CHECKPOINT_INTERVAL_S = 20.0

Curve = list[dict[str, float]]


def _try_device(name: str) -> torch.device:
    """Runs a kernel: torch finds a GPU available even if it was built without kernels for it."""
    with warnings.catch_warnings(action="ignore"):
        return torch.zeros(1, device=name).add(1).cpu().to(name).device


def choose_device(name: str) -> torch.device:
    """A torch device by name; "auto" is CUDA where it works."""
    try:
        return _try_device(("cuda" if torch.cuda.is_available() else "cpu") if name == "auto" else name)
    except (RuntimeError, AssertionError, ImportError) as cause:
        if name != "auto":
            raise SettingsError(
                f"torch cannot use the device {name!r} here. Give --device cpu, or auto."
            ) from cause
        reason = str(cause).partition("\n")[0].rstrip(".")
        log.warning(
            "This torch cannot use the GPU (%s), so the CPU is used. Another build of torch may.", reason
        )
        return torch.device("cpu")


@contextmanager
def threads(count: int | None) -> Iterator[None]:
    """Give torch so many for a while; None changes nothing."""
    before = torch.get_num_threads()
    torch.set_num_threads(count or before)
    try:
        yield
    finally:
        torch.set_num_threads(before)


@contextmanager
def _without_denormals() -> Iterator[None]:
    """A sum over classes is full of vanishing terms, on which a CPU is many times slower."""
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)


def warm_then_decay(progress: float) -> float:
    """A learning rate's share of its peak."""
    return min(1.0, 0.05 + progress / 0.03, 1.5 * (1 - progress))


def constant(progress: float) -> float:
    """The schedule of a learning rate that never changes."""
    return 1.0


@dataclass(frozen=True)
class TrainingStage:
    """One run of the optimiser."""

    name: str  # unique within a recipe; it names the checkpoint and seeds the batches
    steps: int
    time_share: float = 1.0  # of the whole budget, where there is one
    schedule: Callable[[float], float] = warm_then_decay
    checks: int = 10  # points on the learning curve
    keep_best: bool = False  # end on the weights with the lowest held-out error, not the last
    max_gradient_norm: float | None = None


class Trainer:
    """Runs a recipe's stages. After an interruption, finished stages load and the unfinished one goes on."""

    def __init__(
        self, checkpoints: Path, seed: int, device: torch.device, minutes: float | None = None
    ) -> None:
        self.checkpoints = checkpoints
        self.seed = seed
        self.device = device
        self.budget_s = None if minutes is None else minutes * 60
        self.curves: dict[str, Curve] = {}
        self.steps_taken = 0
        self.steps_planned = 0
        # Before this step: the stage's share of its steps or of its time, whichever is more.
        self.stage_progress = 0.0
        self._started = time.monotonic()

    @property
    def share_done(self) -> float:
        """Of the steps of the stages that have run. It is below 1 if the budget cut any of them short."""
        return self.steps_taken / self.steps_planned if self.steps_planned else 1.0

    @contextmanager
    def progress(self, title: str, total: float) -> Iterator[Callable[..., None]]:
        """A progress bar on stderr. Yields the function that advances it."""
        console = Console(stderr=True)
        with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
            task = bar.add_task(title, total=total)
            yield lambda amount=1: bar.advance(task, amount)

    def seeded(self, name: str, step: int = 0) -> np.random.Generator:
        """Seed torch, and return a numpy generator, from the run's seed, a name and a step alone."""
        rng = np.random.default_rng([self.seed, zlib.crc32(name.encode()), step])
        torch.manual_seed(int(rng.integers(2**63)))
        return rng

    def fit(
        self,
        stage: TrainingStage,
        network: nn.Module,
        optimizers: Sequence[torch.optim.Optimizer],
        loss: Callable[[int, np.random.Generator], Tensor],
        held_out_error: Callable[[], float] | None = None,
        rank: Callable[[], float] | None = None,
    ) -> None:
        """Minimise `loss(step, rng)`. Leaves `network` in evaluation mode and its curve in `curves`.

        With `rank`, `stage.keep_best` goes by the lowest of that, not of the held-out error.
        """
        path = self.checkpoints / f"{stage.name}.pt"
        peaks = [(group, group["lr"]) for optimizer in optimizers for group in optimizer.param_groups]
        state: dict[str, Any] = {"step": 0, "progress": 0.0, "seconds": 0.0, "curve": [], "best": None}
        if path.exists():
            state = _restore(path, network, optimizers)
            groups = (group for optimizer in optimizers for group in optimizer.param_groups)
            peaks = [(group, peak) for group, (_, peak) in zip(groups, peaks, strict=True)]
        saved_at = time.monotonic()
        began = saved_at - state["seconds"]
        limit_s = self._limit_s(stage, state["seconds"])
        losses = []

        with self.progress(stage.name, 1.0) as advance, _without_denormals():
            advance(state["progress"])
            while (before := state["progress"]) < 1:
                self.stage_progress = before
                for group, peak in peaks:
                    group["lr"] = peak * stage.schedule(before)
                network.train().zero_grad()
                value = loss(state["step"], self.seeded(stage.name, state["step"]))
                losses.append(_descend(stage, value, network, optimizers))
                state["step"] += 1
                state["seconds"] = time.monotonic() - began
                state["progress"] = min(1.0, max(state["step"] / stage.steps, state["seconds"] / limit_s))
                advance(state["progress"] - before)
                if int(state["progress"] * stage.checks) > int(before * stage.checks):
                    _check(stage, state, network, losses, held_out_error, rank)
                if state["progress"] == 1 or time.monotonic() - saved_at > CHECKPOINT_INTERVAL_S:
                    state["network"] = network.state_dict()
                    state["optimizers"] = [optimizer.state_dict() for optimizer in optimizers]
                    save_tensors(path, state)
                    saved_at = time.monotonic()
        if state["best"] is not None:
            network.load_state_dict(state["best"])
        network.eval()
        self.curves[stage.name] = state["curve"]
        self.steps_taken += min(state["step"], stage.steps)
        self.steps_planned += stage.steps

    def _limit_s(self, stage: TrainingStage, spent_s: float) -> float:
        if self.budget_s is None:
            return np.inf
        left_s = self.budget_s - (time.monotonic() - self._started) + spent_s
        return max(1e-9, min(self.budget_s * stage.time_share, left_s))


def _restore(path: Path, network: nn.Module, optimizers: Sequence[torch.optim.Optimizer]) -> dict[str, Any]:
    """Load a stage's checkpoint into these, and return all of it. --force would only resume from it again."""
    cure = f"Delete {path.parent} to start again."
    try:
        state = load_tensors(path)
    except ModelError as cause:
        raise ModelError(f"{path} is damaged. {cure}") from cause
    try:
        network.load_state_dict(state["network"])
        for optimizer, saved in zip(optimizers, state["optimizers"], strict=True):
            optimizer.load_state_dict(saved)
    except (KeyError, TypeError, ValueError, RuntimeError) as cause:
        raise ModelError(f"{path} holds another network than this training makes. {cure}") from cause
    return state


def _descend(
    stage: TrainingStage, loss: Tensor, network: nn.Module, optimizers: Sequence[torch.optim.Optimizer]
) -> float:
    if not loss.isfinite():
        raise ModelError(f"training diverged in the stage {stage.name}. Try another --seed, with --force.")
    loss.backward()
    if stage.max_gradient_norm:
        nn.utils.clip_grad_norm_(network.parameters(), stage.max_gradient_norm)
    for optimizer in optimizers:
        optimizer.step()
    return loss.item()


def _check(
    stage: TrainingStage,
    state: dict[str, Any],
    network: nn.Module,
    losses: list[float],
    held_out_error: Callable[[], float] | None,
    rank: Callable[[], float] | None,
) -> None:
    point = {"step": state["step"], "loss": float(np.mean(losses))}
    losses.clear()
    if held_out_error:
        network.eval()
        with torch.no_grad():
            point["error"] = float(held_out_error())
            point["rank"] = float(rank()) if rank else point["error"]
        if stage.keep_best and all(point["rank"] <= earlier["rank"] for earlier in state["curve"]):
            state["best"] = copy.deepcopy(network.state_dict())
    state["curve"].append(point)
