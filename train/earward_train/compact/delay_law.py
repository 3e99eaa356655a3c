"""Finding from the labels how the delay between the microphones depends on the angle."""

from dataclasses import dataclass

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.geometry import free_field_delay_s, head_delay_s, steering

_MAX_SPACING_M = 0.35
_DELAYS_S = np.arange(-1.4e-3, 1.4e-3, 2e-6)


@dataclass(frozen=True)
class DelayLaw:
    """Between the sine law of free field and the nearly linear one of a solid body."""

    spacing_m: float  # effective; negative if the channels are swapped
    bend: float = 0.0  # 0 for free field, 1 for a sphere
    offset_s: float = 0.0  # of unequal microphones, or a pair that is slightly turned

    def delay_s(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """How much earlier channel 1 hears the sound."""
        sine, sphere = (law(azimuth_deg, self.spacing_m) for law in (free_field_delay_s, head_delay_s))
        return (1 - self.bend) * sine + self.bend * sphere + self.offset_s

    @property
    def offset_samples(self) -> float:
        return self.offset_s * RATE_HZ

    def phase(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """`(angles, BINS)`: channel 1's less channel 0's."""
        return np.angle(steering(self.delay_s(azimuth_deg)))

    def azimuth_deg(self, delay_s: np.ndarray) -> np.ndarray:
        """The inverse."""
        angles = np.linspace(-90, 90, 361) * np.sign(self.spacing_m)
        return np.interp(delay_s, self.delay_s(angles), angles)


def _correlations(phasors: np.ndarray) -> np.ndarray:
    """Pooled phasors `(takes, BINS)` to their cross-correlations over a fine grid of delays, each peaking at 1."""
    correlation = (phasors @ steering(_DELAYS_S).conj().T).real
    return correlation / np.maximum(correlation.max(axis=1, keepdims=True), 1e-9)


def peak_delays_s(phasors: np.ndarray) -> np.ndarray:
    """The delay that best explains each row of pooled phasors."""
    return _DELAYS_S[_correlations(phasors).argmax(axis=1)]


def fit_delay_law(azimuth_deg: np.ndarray, phasors: np.ndarray, weights: np.ndarray) -> DelayLaw:
    """The law that passes through the most correlation peaks. A stray take adds little, wherever it lies."""
    sharpened = np.maximum(_correlations(phasors), 0) ** 4 * weights[:, None] / weights.sum()
    spacings = np.arange(-_MAX_SPACING_M, _MAX_SPACING_M, 0.00025)
    spacings = spacings[np.abs(spacings) > 0.005]
    best_score = -np.inf
    best = DelayLaw(spacings[-1])
    for bend in np.linspace(0, 1, 11):
        delays_s = spacings[:, None] * DelayLaw(1.0, bend).delay_s(azimuth_deg)
        for offset_s in np.arange(-20, 21) * 2e-6:
            scores = sum(
                np.interp(each + offset_s, _DELAYS_S, peaks)
                for each, peaks in zip(delays_s.T, sharpened, strict=True)
            )
            if (score := np.max(scores) - 1e-3 * bend) > best_score:
                best_score = score
                best = DelayLaw(float(spacings[np.argmax(scores)]), float(bend), float(offset_s))
    return best
