"""Teaching the size network, on the evidence that the finished stock network finds in its own sessions."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from earward.files import atomic_file
from earward.framing import WINDOW_STEPS
from earward.inference.evidence import gather, without_reverberation
from earward.inference.stages import SPEECH_PROBABILITY
from earward.learning.size_estimator import FIRST_BELIEF, MOST_WINDOWS, PASSES, Views, corrected
from earward_train.stock.draws import skew_samples, stated_spacing_m
from earward_train.stock.network import StockNetwork
from earward_train.stock.pool import summarize
from earward_train.stock.scenes import CLIP_STEPS, SESSION_CLIPS
from earward_train.stock.size_network import SizeNetwork
from earward_train.trainer import Trainer, TrainingStage

# These were set by hand; no tuning of them is on record.
_BATCH_SESSIONS = 96
_DIRECT_ONLY_SHARE = 0.2  # The daemon asks what the direct sound shows alone, before it lets a device grow.
# Real reverberation may mislead in ways that the simulator's does not: mostly by a little, and at times by much.
_STRETCHES = (0.02, 0.02, 0.02, 0.12)


@torch.no_grad()
def _evidence(network: StockNetwork, session: np.ndarray) -> np.ndarray:
    """`(clips, EVIDENCE_SIZE)`, from the windows that the network takes for speech."""
    steps = summarize(network, session["samples"] / np.float32(32768), CLIP_STEPS - 2)
    windows = steps.unfold(1, WINDOW_STEPS, 2).transpose(2, 3)
    speech = network.speech(windows.flatten(0, 1)).view(len(steps), -1) >= SPEECH_PROBABILITY
    return np.array(
        [gather(each[own, 1:].sum(1).cpu().numpy()) for each, own in zip(windows, speech, strict=True)]
    )


class Sessions(NamedTuple):
    evidence: np.ndarray  # (sessions, SESSION_CLIPS, EVIDENCE_SIZE)
    azimuth_deg: np.ndarray  # (sessions, SESSION_CLIPS)
    devices: np.ndarray  # (sessions, 3): spacing, size and bend

    @classmethod
    def heard_by(cls, network: StockNetwork, clips: np.ndarray, name: str, trainer: Trainer) -> "Sessions":
        """The evidence is kept with the checkpoints, under this name."""
        sessions = clips.reshape(-1, SESSION_CLIPS)
        path = trainer.checkpoints / f"{name}-evidence.npy"
        if not path.exists():
            evidence = []
            with trainer.progress("evidence", len(sessions)) as advance:
                for session in sessions:
                    evidence.append(_evidence(network, session))
                    advance()
            with atomic_file(path) as partial:
                np.save(partial, evidence)
        devices = np.stack([sessions[name][:, 0] for name in ("spacing_m", "size_m", "bend")], axis=1)
        return cls(np.load(path), np.array(sessions["azimuth_deg"]), devices)

    def _shares(self, index: int, rng: np.random.Generator) -> np.ndarray:
        """How much each clip is heard: all or a few, perhaps from one sector only, perhaps one above all."""
        shares = (rng.permutation(SESSION_CLIPS) < rng.choice((1, 2, 3, 5, 8, 12, 16, 16, 16, 16))).astype(
            float
        )
        if rng.random() < 0.25:
            inside = np.abs(self.azimuth_deg[index] - rng.uniform(-50, 50)) < rng.uniform(20, 70)
            shares = inside.astype(float) if inside.any() else shares
        if rng.random() < 0.15:
            shares[rng.choice(np.flatnonzero(shares))] *= rng.uniform(3, 30)
        if rng.random() < 0.2:  # Much talk from the same places is no more than that.
            shares *= rng.uniform(1, MOST_WINDOWS / 8)
        return shares.astype(np.float32)

    def draw(self, indices: np.ndarray, rng: np.random.Generator) -> tuple[Views, np.ndarray]:
        """What is heard in these sessions, and the true belief."""
        evidence = np.array([self._shares(index, rng) @ self.evidence[index] for index in indices])
        is_direct_only = rng.random(len(indices)) < _DIRECT_ONLY_SHARE
        evidence[is_direct_only] = without_reverberation(evidence[is_direct_only])
        spacing_m, size_m, bend = self.devices[indices].T
        stated_m = np.array([stated_spacing_m(rng, *each) for each in zip(spacing_m, size_m, strict=True)])
        skews = np.array([skew_samples(rng, faults=True) for _ in indices])
        stretches = np.exp(rng.normal(0, rng.choice(_STRETCHES, (len(indices), 1))))
        columns = (stated_m[:, None], skews[:, None], stretches)
        truth = np.stack((np.log(size_m / stated_m), bend, skews), axis=1)
        return Views(evidence, *columns), truth


def fit_size_network(
    network: SizeNetwork, training: Sessions, validation: Sessions, steps: int, trainer: Trainer
) -> None:
    """By the likelihood of a Laplace distribution, whose centre is the median and whose scale is the doubt."""

    def passes(
        sessions: Sessions, indices: np.ndarray, rng: np.random.Generator
    ) -> list[tuple[Tensor, Tensor]]:
        """After each pass, the errors and the doubts."""
        (views, truth) = sessions.draw(indices, rng)
        belief = FIRST_BELIEF
        found = []
        for _ in range(PASSES):
            change, doubts = network(torch.from_numpy(views.through(belief)).to(trainer.device))
            found.append(((change - change.new_tensor(truth - belief)).abs(), doubts))
            belief = corrected(belief, change.detach().cpu().numpy())
        return found

    def loss(step: int, rng: np.random.Generator) -> Tensor:
        found = passes(training, rng.integers(len(training.devices), size=_BATCH_SESSIONS), rng)
        # The floor keeps a bend of exactly 0 from drawing all the attention.
        least = found[0][0].new_tensor([0.002, 0.04, 0.005])
        return torch.stack([((miss + least) / doubts + doubts.log()).mean() for miss, doubts in found]).mean()

    def size_error_percent() -> float:
        indices = np.tile(np.arange(len(validation.devices)), 10)
        return 100 * float(passes(validation, indices, np.random.default_rng(0))[-1][0][:, 0].mean())

    optimizer = torch.optim.AdamW(network.parameters(), 3e-3, weight_decay=0.1)
    trainer.fit(
        TrainingStage("size", steps, max_gradient_norm=1.0), network, [optimizer], loss, size_error_percent
    )
