"""What a model of a loudspeaker cannot explain even when it plays alone: its ringing, and the steady noise."""

import numpy as np

from earward.cancelling.long_frames import BINS

# Set by hand, unless a line says otherwise. `benchmarks/loudspeakers.py --split train` shows their effect.
_TINY = np.float32(1e-20)
_FLOOR_SMOOTHING = 0.6  # of the powers, from step to step
_FLOOR_RISE = 1.03  # in a step
_FLOOR_BIAS = 3.0  # of the mean noise over its minimum
_DROPOUT = 0.1  # of the floor. Noise alone leaves hardly a bin so low, since the floor is its minimum.


def spread_over_time(powers: np.ndarray, before: np.ndarray, decay: float) -> np.ndarray:
    """`(frames, BINS)`: each bin's power or what still rings of it, and some of its neighbours'."""
    wide = powers.copy()
    wide[:, 1:] += 0.5 * powers[:, :-1]
    wide[:, :-1] += 0.5 * powers[:, 1:]
    for frame in wide:
        before = np.maximum(frame, np.float32(decay) * before, out=frame)
    return wide


class NoiseFloor:
    """The steady noise in each bin, by minimum statistics. It falls at once and rises slowly.

    A dropout would leave it far too low for half a minute. So it keeps what it was before one, and goes back to that
    when the sound does.
    """

    def __init__(self) -> None:
        self._smooth: np.ndarray | None = None
        self._least = np.full(BINS, np.inf, np.float32)
        self._before_dropout: np.ndarray | None = None

    def follow(self, powers: np.ndarray) -> np.ndarray:
        """Take a step's `(frames, BINS)`."""
        mean = np.convolve(powers.mean(axis=0), np.full(5, 0.2, np.float32), "same") + _TINY
        if self._smooth is None:
            self._smooth = mean
        elif self._before_dropout is None and _is_mostly_below(mean, _DROPOUT * self._least):
            self._before_dropout = self._least
        elif self._before_dropout is not None and not _is_mostly_below(mean, self._before_dropout):
            self._smooth = np.maximum(mean, self._before_dropout)
            self._least = self._before_dropout
            self._before_dropout = None
        self._smooth = _FLOOR_SMOOTHING * self._smooth + (1 - _FLOOR_SMOOTHING) * mean
        following = np.minimum(self._least * _FLOOR_RISE, self._smooth)
        # Audio that begins with digital silence has no earlier floor to go back to.
        self._least = np.where(self._least < 100 * _TINY, mean, following)
        return _FLOOR_BIAS * self._least


def _is_mostly_below(powers: np.ndarray, limits: np.ndarray) -> bool:
    return bool(2 * np.count_nonzero(powers < limits) > len(powers))
