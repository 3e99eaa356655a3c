"""The loudest stretches of a stream, in bounded memory."""

import numpy as np

from earward.framing import RATE_HZ

# Choices, not measurements: a stretch holds a sentence, and all of a pair's together take 2 MB.
_STRETCH_SAMPLES = 3 * RATE_HZ
_STRETCHES = 5


class LoudestStretches:
    """Goes by the first `microphones` channels, and keeps them all."""

    def __init__(self, microphones: int) -> None:
        self._microphones = microphones
        self._kept: list[tuple[float, np.ndarray]] = []  # each with its energy, in the order of time
        self._fresh: list[np.ndarray] = []
        self._fresh_samples = 0

    def push(self, samples: np.ndarray) -> None:
        """Take `(n, channels)`."""
        if len(samples):
            self._fresh.append(samples.copy())
            self._fresh_samples += len(samples)
        if self._fresh_samples >= _STRETCH_SAMPLES:
            self._end_stretch()

    def joined(self) -> np.ndarray:
        """`(n, channels)`, with zeros for what was not a number. Something must have been pushed."""
        if self._fresh:
            self._end_stretch()
        return np.concatenate([stretch for _, stretch in self._kept])

    def _end_stretch(self) -> None:
        stretch = np.nan_to_num(np.concatenate(self._fresh), copy=False, posinf=0, neginf=0)
        self._fresh.clear()
        self._fresh_samples = 0
        loudest = max(stretch[:, channel].var(dtype=float) for channel in range(self._microphones))
        self._kept.append((float(loudest) * len(stretch), stretch))
        if len(self._kept) > _STRETCHES:
            del self._kept[int(np.argmin([energy for energy, _ in self._kept]))]
