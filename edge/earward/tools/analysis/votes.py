"""Which directions had direct sound in each step of a recording. An hour takes at most 6 MB."""

import numpy as np

from earward.inference.posterior import AngleGrid
from earward.step import Verdict, Window
from earward.tracking.multi_tracker import TrackerSettings
from earward.tracking.tracker import Dynamics, Likelihood

_SETTINGS = TrackerSettings()
_LEVELS = 255  # A vote's root is kept in a byte, which leaves the weak ones their precision.
_LEAST_LOGIT = -30


class VoteLog:
    """A row for each step, in order. The votes of a step sum to 1 at most, and to less where it is vague."""

    def __init__(self, model_grid: AngleGrid) -> None:
        self._likelihood = Likelihood(model_grid, Dynamics())
        self.grid = self._likelihood.grid
        self._rows = bytearray()
        self._verdicts = bytearray()

    def __len__(self) -> int:
        return len(self._verdicts)

    def on_grid(self, window: Window) -> np.ndarray:
        """Its probabilities."""
        return self._likelihood.on_grid(window.probabilities)

    def add(self, window: Window | None) -> np.ndarray:
        """Take the next step's window, if it has one. Returns its votes."""
        votes = np.zeros(len(self.grid.angles_deg)) if window is None else self._votes_of(window)
        self._rows += np.rint(_LEVELS * np.sqrt(votes)).astype(np.uint8).tobytes()
        self._verdicts.append(window.verdict if window else Verdict.OTHER)
        return votes

    def _votes_of(self, window: Window) -> np.ndarray:
        """As the live tracker counts them, but without its leaning toward known talkers."""
        probabilities = self.on_grid(window)
        even_share = _SETTINGS.vagueness / len(probabilities)
        of_window = np.maximum(probabilities - even_share, 0)
        if window.votes is None:
            return of_window
        logits = _SETTINGS.sharpness * (window.votes - window.votes.max(axis=1, keepdims=True))
        odds = np.exp(np.maximum(logits, _LEAST_LOGIT))
        of_parts = np.maximum(odds / odds.sum(axis=1, keepdims=True) - even_share, 0).mean(axis=0)
        return _SETTINGS.window_share * of_window + (1 - _SETTINGS.window_share) * of_parts

    def votes(self, steps: slice) -> np.ndarray:
        """`(steps, angles)`."""
        rows = np.frombuffer(self._rows, np.uint8).reshape(len(self), -1)[steps]
        return (rows / np.float32(_LEVELS)) ** 2

    @property
    def verdicts(self) -> np.ndarray:
        return np.frombuffer(self._verdicts, np.uint8)
