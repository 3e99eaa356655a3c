"""From a stream of samples to the probability of each angle."""

from collections.abc import Callable, Iterable

import numpy as np

from earward.inference.classifier import Model
from earward.inference.voiced_windows import VoicedWindows

SPEECH_PROBABILITY = 0.5
_ONSET_PROBABILITY = 0.95  # Speech nearly always starts this clearly, and clatter and music seldom do.
_PAUSE_STEPS = 6

_Features = tuple[np.ndarray, np.ndarray]


class Analyzer:
    """Runs a model over one stream, on new frames only, and not at all in silence.

    `on_speech` is given the probabilities, cues and phasors of each step of speech.
    """

    def __init__(
        self, model: Model, *, vad: bool = True, on_speech: Callable[..., None] | None = None
    ) -> None:
        self._model, self._vad = model, vad
        self._history = model.no_history
        self._on_speech = on_speech
        self._steps_since_speech = _PAUSE_STEPS
        self.reset()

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
        return [self._model.features.extract(step) for step in self._windows.push(samples)]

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
        if self._on_speech:
            self._on_speech(probabilities, cues, phasors)
        return probabilities
