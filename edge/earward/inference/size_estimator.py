"""A second network estimates the device's size, bend and skew from the evidence, and its own error in each."""

import math

import numpy as np

from earward.errors import ModelError
from earward.hardware.device import SLIGHT_SKEW_SAMPLES, VAGUE_SKEW_SAMPLES, Device, Doubt
from earward.inference.classifier import Model
from earward.inference.evidence import as_a_pair, gather
from earward.inference.model_file import open_graph, reader_path
from earward.inference.views import FIRST_BELIEF, PASSES, Views, corrected

OUTPUTS = ["change", "doubt"]


class SizeEstimator:
    """An array is estimated from its widest pairs, whose evidence adds up as if one pair had heard it all."""

    def __init__(self, model: Model) -> None:
        self._array = model.array
        self._pairs = model.read_pairs
        path = reader_path(model.path)
        self._session, info = open_graph(path, "reader")
        if info.run_id != model.info.run_id:
            raise ModelError(
                f"{path} is from another run than {model.path}. Copy both again, or add --no-adapt."
            )

    def evidence_of(self, histories: list[np.ndarray]) -> np.ndarray:
        """From the model's histories of windows that do not overlap. That of several stretches adds up."""
        count = len(self._array.pairs)
        sums = [as_a_pair(both, pair, count) for both in np.sum(histories, axis=1) for pair in self._pairs]
        return gather(np.array(sums)) / len(self._pairs)

    def _run(self, evidence: np.ndarray) -> tuple[list[float], Doubt]:
        views = Views(evidence[None], self._array.distances_m[tuple(self._array.pairs[0])])
        belief = FIRST_BELIEF
        for _ in range(PASSES):
            change, doubt = self._session.run(OUTPUTS, {"view": views.through(belief)})
            belief = corrected(belief, change)
        return belief[0].tolist(), Doubt(*doubt[0].clip(1e-3, 2).tolist())

    def likeliest_skew(self, evidence: np.ndarray) -> float:
        """In samples, however doubtful it is."""
        (_, _, skew_samples), _ = self._run(evidence)
        return skew_samples

    def estimate(self, evidence: np.ndarray, held_skew_samples: float = 0.0) -> Device:
        """The device that this shows. A skew that is held stays, unless the evidence is clearly against it."""
        (growth, bend, skew_samples), doubts = self._run(evidence)
        # A move that is no larger than its doubt does a bare pair more harm than good, so only half of it is made.
        move = growth - float(FIRST_BELIEF[0, 0])
        growth -= move / (1 + (move / doubts.size) ** 2)
        # In a dry room, one talker to the side looks just like a skew. Only a clear one is believed: from
        # four times its doubt at first, to about twice after a minute, when people have had time to move.
        # A vague one never is, as they may all keep to one side.
        clear = min(4, 1.7 + 80 / float(evidence[0])) * doubts.skew_samples
        if clear > max(abs(skew_samples), SLIGHT_SKEW_SAMPLES) or doubts.skew_samples > VAGUE_SKEW_SAMPLES:
            skew_samples = held_skew_samples if abs(skew_samples - held_skew_samples) < clear else 0.0
        if len(self._array) > 2:
            skew_samples = 0.0
        return Device(math.exp(growth) * self._array.span_m, bend, skew_samples, doubts)
