"""From a stream of samples to the probability of each angle."""

import numpy as np

from earward.features import features
from earward.model import Model
from earward.windows import VoicedWindows

SPEECH_PROBABILITY = 0.5


class Analyzer:
    """Runs a model over one stream, on new frames only, and not at all in silence."""

    def __init__(self, model: Model, *, vad: bool = True) -> None:
        self._model, self._vad = model, vad
        self._history = model.no_history
        self.room_fit: float | None = None
        self.reset()

    def reset(self) -> None:
        """Forget the audio so far, after a gap in it."""
        self._windows = VoicedWindows(vad=self._vad)

    def step(self, samples: np.ndarray) -> np.ndarray | None:
        """Take finite float32 `(2, STEP_SAMPLES)`. Returns probabilities on the grid, or None without speech."""
        fresh = self._windows.push(samples)
        if not fresh:
            return None
        for step in fresh:
            cues, phasors = features(step)
            probabilities, speech, self._history = self._model.infer(cues, phasors, self._history)
        if self._vad and speech < SPEECH_PROBABILITY:
            return None
        return probabilities
