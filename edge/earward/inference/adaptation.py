"""Learning the device while listening: no labels, no torch, and no audio kept."""

import math
from collections import deque

import numpy as np

from earward.errors import ModelError
from earward.hardware.device import Device, Doubt
from earward.inference.classifier import Model
from earward.inference.evidence import EVIDENCE_SIZE, gather
from earward.inference.model_file import open_graph, reader_path
from earward.inference.views import FIRST_BELIEF, PASSES, Views, corrected

OUTPUTS = ["change", "doubt"]

# A window here is two steps of speech: 0.19 s.
_MEMORY_WINDOWS = 600
_BATCH_WINDOWS = (16, 64)  # between readings: as many as there are already, within these bounds
_SLACK = 1.5  # A reading this much more doubtful than the best so far still replaces it,
_AGEING = 1.002  # as any will in the end: the best counts for less with each reading.
_CONTRADICTION = 2.5  # in doubts of both readings together


class Adaptation:
    """Reads the device from the last two minutes of speech.

    A reading replaces `device` unless it is both vaguer and in agreement, so that an evening of television from
    one spot does not undo what a conversation has shown, while a new housing is still learned. If the
    newest speech alone contradicts `device`, the older is forgotten.
    """

    def __init__(self, model: Model) -> None:
        self.device, self._spacing_m, path = model.device, model.spacing_m, reader_path(model.path)
        self._session, info = open_graph(path, "reader")
        if info.run_id != model.info.run_id:
            raise ModelError(
                f"{path} is from another run than {model.path}. Copy both again, or add --no-adapt."
            )
        self._pending: list[np.ndarray] = []
        self._batches: deque[np.ndarray] = deque()
        self._steps = self._windows = 0
        self._least_doubt = self.device.doubt.size if self.device.doubt else math.inf

    @property
    def steps_to_go(self) -> int:
        """How many more steps of speech it takes before `device` can change."""
        return 2 * min(max(self._windows, _BATCH_WINDOWS[0]), _BATCH_WINDOWS[1]) - self._steps

    def hear(self, history: np.ndarray) -> bool:
        """Take the model's history after a step of speech, and say whether `device` has changed."""
        self._steps += 1
        if self._steps % 2 == 0:
            self._pending.append(history[0] + history[1])
        if self.steps_to_go:
            return False
        newest, self._pending, self._steps = gather(np.array(self._pending)), [], 0
        if self._batches and self._contradicts(self._read(newest)):  # The device has changed.
            self._batches.clear()
            self._windows = 0
        self._batches.append(newest)
        self._windows += int(newest[0])
        while self._windows - (oldest := int(self._batches[0][0])) >= _MEMORY_WINDOWS:
            self._windows -= oldest
            self._batches.popleft()
        return self.consider(self._read(sum(self._batches, np.zeros(EVIDENCE_SIZE, np.float32))))

    def _read(self, evidence: np.ndarray) -> Device:
        views, belief = Views(evidence[None], self._spacing_m), FIRST_BELIEF
        for _ in range(PASSES):
            change, doubt = self._session.run(OUTPUTS, {"view": views.through(belief)})
            belief = corrected(belief, change)
        doubts = Doubt(*doubt[0].clip(1e-3, 2).tolist())
        growth, bend, skew_samples = belief[0].tolist()
        # A move that is no larger than its doubt does a bare pair more harm than good, so only half of it is made.
        move = growth - float(FIRST_BELIEF[0, 0])
        growth -= move / (1 + (move / doubts.size) ** 2)
        return Device(math.exp(growth) * self._spacing_m, bend, skew_samples, doubts)

    def _contradicts(self, reading: Device) -> bool:
        held = self.device
        if held.doubt is None or reading.doubt is None:
            return True
        size, _, skew_samples = _CONTRADICTION * np.add(reading.doubt, held.doubt)
        return bool(
            abs(math.log(reading.size_m / held.size_m)) > size
            or abs(reading.skew_samples - held.skew_samples) > skew_samples
        )

    def consider(self, reading: Device) -> bool:
        """Take `reading` for the device, if it is news."""
        assert reading.doubt is not None
        bar = math.inf if self._contradicts(reading) else _AGEING * self._least_doubt
        self._least_doubt = min(bar, reading.doubt.size)
        if is_news := reading.doubt.size <= _SLACK * self._least_doubt:
            self.device = reading
        return is_news
