"""From a stream of samples to the probability of each angle."""

from collections.abc import Iterable

import numpy as np

from earward.features import features
from earward.model import Model
from earward.room_fit import RoomFit
from earward.windows import VoicedWindows

SPEECH_PROBABILITY = 0.5
_ONSET_PROBABILITY = 0.95  # Speech nearly always starts this clearly, and clatter and music seldom do.
_PAUSE_STEPS = 6

_Features = tuple[np.ndarray, np.ndarray]


class Analyzer:
    """Runs a model over one stream, on new frames only, and not at all in silence."""

    def __init__(self, model: Model, *, vad: bool = True) -> None:
        self._model, self._vad = model, vad
        self._history = model.no_history
        self._fit = RoomFit.of(model)
        self._steps_since_speech = _PAUSE_STEPS
        self.reset()

    @property
    def room_fit(self) -> float | None:
        """From 0 to 1, or None if it is unknown: see room_fit.py."""
        return self._fit.score if self._fit else None

    def reset(self) -> None:
        """Forget the audio so far, after a gap in it."""
        self._windows = VoicedWindows(vad=self._vad)

    def analyze(self, steps: Iterable[np.ndarray | None]) -> list[np.ndarray | None]:
        """For each finite float32 `(2, STEP_SAMPLES)`, probabilities on the grid, or None without speech.

        A step that is None is a gap. Several steps at once give the same results as one at a time, but
        sooner: numpy and onnxruntime push each other's code out of the processor's caches.
        """
        prepared = [self._prepare(step) for step in steps]
        return [self._infer(fresh) for fresh in prepared]

    def _prepare(self, samples: np.ndarray | None) -> list[_Features]:
        if samples is None:
            self.reset()
            return []
        return [features(step) for step in self._windows.push(samples)]

    def _infer(self, fresh: list[_Features]) -> np.ndarray | None:
        needed = SPEECH_PROBABILITY if self._steps_since_speech < _PAUSE_STEPS else _ONSET_PROBABILITY
        self._steps_since_speech += 1
        if not fresh:
            return None
        for cues, phasors in fresh:
            probabilities, speech, self._history = self._model.infer(cues, phasors, self._history)
        if float(speech) < needed:
            return None if self._vad else probabilities
        self._steps_since_speech = 0
        if self._fit:
            self._fit.hear(probabilities, cues, phasors)
        return probabilities
