"""The first stage: are the samples numbers, and on which scale?"""

import numpy as np

from earward.pipeline import Slot, Stage
from earward.step import Step

_LARGEST_SAMPLE = 1e5  # Far beyond it, products of powers overflow float32.
_INTEGER_FACTOR = 2.0**-15  # It brings the scales of 16, 24 and 32 bits all under that.
_LOUDEST_FLOAT = 4.0  # A choice: 12 dB over full scale.


class SampleStage(Stage):
    """Floats can come on an integer's scale.

    A jump in level would mislead the voice detectors, so the scale is chosen at the first sound where that is possible.
    """

    slot = Slot.CHECK

    def __init__(self) -> None:
        self._factor = 1.0
        self._has_heard = False
        self.bad_samples = 0

    def process(self, step: Step) -> None:
        peaks = np.abs(step.samples).max(axis=1)
        step.peak = float(peaks.max())
        step.peaks = peaks.tolist()
        self._choose_factor(step.samples, step.peak)
        if self._factor != 1:
            step.samples = step.samples * np.float32(self._factor)
        step.is_valid = step.peak * self._factor < _LARGEST_SAMPLE  # false for NaN too
        if not step.is_valid:
            good = int(np.count_nonzero(np.abs(step.samples) < _LARGEST_SAMPLE))
            self.bad_samples += step.samples.size - good

    def _choose_factor(self, samples: np.ndarray, peak: float) -> None:
        if 0 < peak < 1:
            self._factor = 1.0
        elif self._factor == 1 and _LOUDEST_FLOAT < peak < _LARGEST_SAMPLE / _INTEGER_FACTOR:
            is_due = peak >= _LARGEST_SAMPLE or not self._has_heard
            if is_due and np.median(np.abs(samples[samples != 0])) > _LOUDEST_FLOAT:  # and so no lone glitch
                self._factor = _INTEGER_FACTOR
        self._has_heard |= peak > 0
