"""Learning the device while listening: no labels, no torch, and no audio kept."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from earward.hardware.device import SLIGHT_SKEW_SAMPLES, Device
from earward.inference.classifier import Model
from earward.learning.batches import BATCH_WINDOWS, SAME_DIRECTION_DEG, Batch, balanced, directions_of
from earward.learning.caution import believed_device
from earward.learning.size_estimator import SizeEstimator
from earward.pipeline import Slot, Stage
from earward.step import Gap, Step, Verdict, Window

if TYPE_CHECKING:
    from earward.hardware.device_file import DeviceFile

# These were set by hand, and tried on the validation sessions of benchmarks/devices.py and disturbances.py.
_MEMORY_BATCHES = 38
_RECENT_BATCHES = 8
_MOST_BATCHES_BETWEEN_ESTIMATES = 4
_KEPT_BATCHES_OF_A_DIRECTION = 8
# After a restart, only a clear change replaces what was stored, until there is so much speech from so many sides.
_BATCHES_TO_REPLACE = 16
_DIRECTIONS_TO_REPLACE = 3
_SLACK = 1.5  # An estimate this much more doubtful than the best so far still replaces it,
_AGEING = 1.002  # as any will in the end: the best counts for less with each estimate.
_CLEAR_DOUBTS = 3.0  # A difference of so many doubts is no accident.
_SURE_OF_A_SKEW_SAMPLES = 0.2  # a doubt
_SURE_OF_NO_SKEW_SAMPLES = 0.06
_EARLY_STEPS = (1, 2, 6, 16)  # of speech, after which a new pair is looked at for a skew
_EARLY_SKEW_SAMPLES = 0.3
_SUSPECT_SKEW_SAMPLES = 0.15  # The first step shows only a part of a skew, so half as much makes it suspect.


class AdaptationStage(Stage):
    """Estimates the device from two minutes of speech, of which one direction can fill only a small part.

    An estimate replaces `device` unless it is both vaguer and in agreement. If the newest speech alone contradicts
    `device`, the older is forgotten, so that a new housing is soon learned.

    Args:
        steer: is told of each new device.
        file: keeps it.
    """

    slot = Slot.LEARN

    def __init__(
        self, model: Model, steer: Callable[[Device], None], file: "DeviceFile | None" = None
    ) -> None:
        self._steer = steer
        self._file = file
        self.device = model.device
        self._prior = model.prior
        self._grid = model.grid
        self._estimator = SizeEstimator(model)
        self._summaries: list[np.ndarray] = []  # of the steps of the batch that is being filled
        self._likeliest_cells: list[int] = []
        self._batches: list[Batch] = []
        self._recent: list[Batch] = []
        self._unused_batches = 0
        self._is_stored = self.device.doubt is not None
        self._least_doubt = self.device.doubt.size if self.device.doubt else math.inf
        self._first_histories: list[np.ndarray] = []
        self._seeks_early_skew = len(model.array) == 2 and not self._is_stored

    @property
    def steps_to_feedback(self) -> int:
        return 1 if self._seeks_early_skew else 2 * BATCH_WINDOWS - len(self._likeliest_cells)

    def process(self, step: Step) -> None:
        window = step.learnable
        if window is None:
            return
        if not step.is_repeat and self._finds_early_skew(window.history):
            self._steer(self.device)
            step.wanted = None  # It was steered without that.
        elif window.verdict is Verdict.SURE and self._hear(window, step.is_repeat):
            self._steer(self.device)
            if self._file:
                self._file.offer(self.device, step.t)

    def flush(self, gap: Gap) -> None:
        if self._file and gap.is_the_end:
            self._file.save(self.device)

    def _finds_early_skew(self, history: np.ndarray) -> bool:
        """Take the history after a step of likely speech, and say whether that step was steered by a wrong skew.

        One sample of skew is 20 degrees or more, so a skew that shows in the first words is taken out at once.
        """
        if not self._seeks_early_skew:
            return False
        self._first_histories.append(history)
        if len(self._first_histories) not in _EARLY_STEPS:
            return False
        self._seeks_early_skew = len(self._first_histories) < _EARLY_STEPS[-1]
        evidence = self._estimator.evidence_of(self._first_histories[::-2])
        skew_samples = self._estimator.likeliest_skew(evidence)
        has_changed = self._take_skew(0.0 if abs(skew_samples) < _EARLY_SKEW_SAMPLES else skew_samples)
        is_first = len(self._first_histories) == 1
        return has_changed or (is_first and abs(skew_samples) >= _SUSPECT_SKEW_SAMPLES)

    def _hear(self, window: Window, is_repeat: bool) -> bool:
        """Take a step of sure speech, and say whether `device` has changed."""
        if not is_repeat:
            self._summaries.append(window.history[-1])
        if not is_repeat or not self._batches:  # The first batch does not wait for steps that were skipped.
            self._likeliest_cells.append(int(window.probabilities.argmax()))
        if len(self._likeliest_cells) < 2 * BATCH_WINDOWS or len(self._summaries) < 2:
            return False
        self._close_batch()
        self._unused_batches += 1
        if self._unused_batches < min(len(self._batches) / 2, _MOST_BATCHES_BETWEEN_ESTIMATES):
            return False
        self._unused_batches = 0
        if len(self._batches) > len(self._recent) and self._shows_change(self._recent):
            self._batches = list(self._recent)
        if self._is_stored:
            self._is_stored = not (self._has_heard_enough() or self._shows_change(self._batches))
        if self._is_stored:
            return False
        believed = believed_device(self._estimator, self._batches, self._prior, self.device.skew_samples)
        if believed.doubt:
            return self.consider(believed)
        if self.device.doubt and self._shows_change(
            self._batches
        ):  # It is unlike what was learned, but no more is proven.
            self.device = believed
            self._least_doubt = math.inf
            return True
        return self._take_skew(believed.skew_samples)

    def _take_skew(self, skew_samples: float) -> bool:
        """Leave the size as it is, and say whether `device` has got another skew."""
        if abs(skew_samples - self.device.skew_samples) < SLIGHT_SKEW_SAMPLES:
            return False
        self.device = replace(self.device, skew_samples=skew_samples)
        return True

    def _close_batch(self) -> None:
        heard_deg = self._grid.angles_deg[self._likeliest_cells]
        distances_deg = np.abs(self._grid.offsets_deg(heard_deg[:, None], heard_deg)).sum(axis=1)
        azimuth_deg = float(heard_deg[distances_deg.argmin()])  # the median, on a circle too
        known_deg = np.array([each.direction_deg for each in self._batches])
        apart_deg = self._grid.apart_deg(known_deg, azimuth_deg)
        if len(known_deg) and apart_deg.min() < SAME_DIRECTION_DEG:
            azimuth_deg = float(known_deg[apart_deg.argmin()])
        alike = np.flatnonzero(known_deg == azimuth_deg)
        if len(alike) >= _KEPT_BATCHES_OF_A_DIRECTION:
            del self._batches[alike[0]]
        count = len(self._summaries) // 2
        windows = np.reshape(self._summaries[: 2 * count], (count, 2, -1))
        batch = Batch(self._estimator.evidence_of(windows), azimuth_deg)
        self._batches = [*self._batches, batch][-_MEMORY_BATCHES:]
        self._recent = [*self._recent, batch][-_RECENT_BATCHES:]
        self._summaries = []
        self._likeliest_cells = []

    def _has_heard_enough(self) -> bool:
        return (
            len(self._batches) >= _BATCHES_TO_REPLACE
            and len(directions_of(self._batches)) >= _DIRECTIONS_TO_REPLACE
        )

    def _shows_change(self, batches: list[Batch]) -> bool:
        """So little speech often hides a skew, or fakes one. One direction can fake a size."""
        recent = self._estimator.estimate(balanced(batches), self.device.skew_samples)
        assert recent.doubt is not None
        has_skew = abs(recent.skew_samples) > SLIGHT_SKEW_SAMPLES
        if recent.doubt.skew_samples > (_SURE_OF_A_SKEW_SAMPLES if has_skew else _SURE_OF_NO_SKEW_SAMPLES):
            recent = replace(recent, skew_samples=self.device.skew_samples)
        if len(directions_of(batches)) < 2:
            recent = replace(recent, size_m=self.device.size_m)
        return not recent.is_vague and self._contradicts(recent)

    def _contradicts(self, estimate: Device) -> bool:
        held = self.device
        if held.doubt is None or estimate.doubt is None:
            return True
        size, _, skew_samples = _CLEAR_DOUBTS * np.hypot(estimate.doubt, held.doubt)
        return bool(
            abs(math.log(estimate.size_m / held.size_m)) > size
            or abs(estimate.skew_samples - held.skew_samples) > skew_samples
        )

    def consider(self, estimate: Device) -> bool:
        """Take `estimate` for the device, if it is news."""
        assert estimate.doubt is not None
        bar = math.inf if self._contradicts(estimate) else _AGEING * self._least_doubt
        self._least_doubt = min(bar, estimate.doubt.size)
        is_news = estimate.doubt.size <= _SLACK * self._least_doubt
        if is_news:
            self.device = estimate
        return is_news
