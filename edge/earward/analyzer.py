"""From a stream of samples to the probability of each angle."""

import numpy as np

from earward.features import features
from earward.model import Model
from earward.room_fit import RoomFit
from earward.windows import VoicedWindows

SPEECH_PROBABILITY = 0.5


class Analyzer:
    """Runs a model over one stream, on new frames only, and not at all in silence."""

    def __init__(self, model: Model, *, vad: bool = True) -> None:
        self._model, self._vad = model, vad
        self._history = model.no_history
        self._fit = RoomFit.of(model)
        self.reset()

    @property
    def room_fit(self) -> float | None:
        """From 0 to 1, or None if it is unknown: see room_fit.py."""
        return self._fit.score if self._fit else None

    def reset(self) -> None:
        """Forget the audio so far, after a gap in it."""
        self._windows = VoicedWindows(vad=self._vad)

    def step(self, samples: np.ndarray) -> np.ndarray | None:
        """Finite float32 `(2, STEP_SAMPLES)` to probabilities on the grid, or None without speech."""
        fresh = self._windows.push(samples)
        if not fresh:
            return None
        for step in fresh:
            cues, phasors = features(step)
            probabilities, speech, self._history = self._model.infer(cues, phasors, self._history)
        if speech < SPEECH_PROBABILITY:
            return None if self._vad else probabilities
        if self._fit:
            self._fit.hear(probabilities, cues, phasors)
        return probabilities
