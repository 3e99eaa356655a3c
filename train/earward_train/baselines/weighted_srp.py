"""SRP-PHAT that trusts onsets, where the direct sound has yet to be joined by its echoes: the rival to beat."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from earward.audio.steps import steps_of
from earward.hardware.geometry import steering
from earward.inference.features import stft
from earward_train.baselines.base import DEGREE_GRID, Microphones

# These were set by hand; no tuning of them is on record.
_BACKGROUND_PERCENTILE = 20
_MOST_STEPS = 2000  # of a recording, from which its background is found


@dataclass(frozen=True)
class Weighting:
    """The defaults are what `benchmarks/tune_baseline.py` finds best on validation data."""

    memory_frames: float = 3.0  # of the running mean that a bin's power is compared with
    highest_rise: float = 4.0  # in nepers
    exponent: float = 2.0  # on the rise
    above_background: float = 6.0  # a bin with less power than this counts a hundredth
    sharpness: float = 20.0  # of the softmax over the steered power

    def weights(self, spectra: np.ndarray, background: np.ndarray | float) -> np.ndarray:
        """From `(n, microphones, frames, BINS)` to `(n, frames, BINS)`."""
        power = _power(spectra)
        earlier = np.empty_like(power)
        earlier[:, 0] = power[:, 0]
        for frame in range(1, power.shape[1]):
            earlier[:, frame] = (
                earlier[:, frame - 1] + (power[:, frame - 1] - earlier[:, frame - 1]) / self.memory_frames
            )
        weights = np.log(power / earlier).clip(0, self.highest_rise) ** self.exponent + 0.001
        return weights * ((power > self.above_background * background) + np.float32(0.01))


def _power(spectra: np.ndarray) -> np.ndarray:
    return (spectra.real**2 + spectra.imag**2).sum(axis=-3) + np.float32(1e-20)


def background_power(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """`(BINS,)`: the power that a fifth of a recording's frames stay below."""
    kept: list[np.ndarray] = []
    stride = 1
    for number, step in enumerate(steps_of(blocks)):
        if number % stride == 0:
            kept.append(_power(stft(step)))
        if len(kept) == _MOST_STEPS:
            kept = kept[::2]
            stride = 2 * stride
    return np.percentile(np.concatenate(kept), _BACKGROUND_PERCENTILE, axis=0).astype(np.float32)


class WeightedSrp:
    """Its estimate is the median of a softmax over the steered power. Set `background` for each recording."""

    def __init__(
        self,
        microphones: Microphones,
        angles_deg: np.ndarray = DEGREE_GRID,
        weighting: Weighting | None = None,
    ) -> None:
        self.angles_deg = angles_deg
        self._weighting = weighting or Weighting()
        self.background: np.ndarray | float = 0.0
        self._steering = steering(microphones.delay_s(DEGREE_GRID)).conj().T
        self._distances_deg = np.abs(DEGREE_GRID[:, None] - angles_deg)

    def scores(self, windows: np.ndarray) -> np.ndarray:
        """Less the expected error, which is least at the median."""
        return self.scores_of_spectra(stft(windows))

    def scores_of_spectra(self, spectra: np.ndarray) -> np.ndarray:
        """The same, from `(n, 2, frames, BINS)`."""
        settings = self._weighting
        weights = settings.weights(spectra, self.background)
        cross = spectra[:, 1] * spectra[:, 0].conj()
        pooled = (cross * (weights / np.maximum(np.abs(cross), np.float32(1e-28)))).sum(axis=1)
        steered = (pooled @ self._steering).real / weights.sum(axis=(1, 2))[:, None]
        chances = np.exp(settings.sharpness * (steered - steered.max(axis=1, keepdims=True)))
        return -(chances / chances.sum(axis=1, keepdims=True)) @ self._distances_deg
