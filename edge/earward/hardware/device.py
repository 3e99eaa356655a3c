"""How real microphones act, which is seldom as the ruler says: sound has to go around things."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earward.framing import FREQUENCIES_HZ, RATE_HZ
from earward.hardware.array import WIDEST_HOUSED_M, Array, unit_vectors
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.hardware.housing import Housing

# Set by hand, unless a line says otherwise. `benchmarks/devices.py --split train` shows their effect.
USUAL_GROWTH = 1.04  # of a device of which nothing is known: most have a case or mounts in the sound's way
# No housing makes a delay longer, over what the spacing gives. A rigid sphere gives up to 1.5.
HOUSING_GROWTH = 1.6
BENDS = (-0.2, 1.5)
LIMITS = (0.6, 2.0), BENDS, (-3.0, 3.0)  # of what is learned: size over spacing, bend, skew
_REACH = 0.85
_VAGUE_SIZE = 0.12
VAGUE_SKEW_SAMPLES = 0.3
SLIGHT_SKEW_SAMPLES = 0.2  # Unequal microphones can give this much.
CHECK_WIRING = "Check --spacing-mm and --pair, or --array, and that the microphones are on one sound card."

# A fit to the exact solution for opposite sides of a rigid sphere, which acts 1.28 times its diameter.
_BASS_LAG = 1.17
_TREBLE_LAG = 0.835
_CROSSOVER = 4.6

_ANY_PAIR = Array.pair(1.0)


class Doubt(NamedTuple):
    """The expected absolute error of each of a device's numbers."""

    size: float  # as a share of it
    bend: float
    skew_samples: float


class Prior(NamedTuple):
    """How devices with one kind of housing act."""

    growth: float  # the size over the spacing
    bend: float
    doubt: Doubt | None  # None for the widest, which the stock model has learned by itself


# Near the medians of the stock model's simulated devices, and their mean distances from those. `train-stock`
# tells the network these numbers.
PRIORS = {
    Housing.UNKNOWN: Prior(USUAL_GROWTH, 0.0, None),
    Housing.OPEN: Prior(1.0, 0.0, Doubt(0.015, 0.06, 0.025)),
    Housing.HOUSED: Prior(1.25, 0.9, Doubt(0.09, 0.25, 0.025)),
}


@dataclass(frozen=True)
class Device:
    """What is known of a pair or an array."""

    size_m: float  # the span of the bare microphones that act most like it
    bend: float = 0.0  # 0 if bare and 1 on a sphere, which delays the bass and the sides more than the rest
    # At 16 kHz: how much later the sound card delivers the second channel of a pair.
    skew_samples: float = 0.0
    doubt: Doubt | None = None  # None while there is only the ruler to go by
    housing: Housing = Housing.UNKNOWN  # as stated beside the ruler's spacing. What is learned has none.

    @classmethod
    def measuring(cls, spacing_m: float, housing: Housing = Housing.UNKNOWN) -> "Device":
        """The best guess before anything has been heard."""
        if spacing_m > WIDEST_HOUSED_M and housing is not Housing.OPEN:
            return cls(spacing_m)
        prior = PRIORS[housing]
        return cls(prior.growth * spacing_m, prior.bend, housing=housing)

    def describe(self, spacing_m: float) -> str:
        """For example "acts like 71 mm, not 52", beside the ruler's spacing."""
        if self.is_beyond_reach(spacing_m):
            return "has delays that no housing or skew explains"
        if self.is_vague:
            return "cannot be made out yet"
        size_mm = round(self.size_m * 1000)
        spacing_mm = round(spacing_m * 1000)
        words = f"acts like {size_mm} mm, " + ("as stated" if size_mm == spacing_mm else f"not {spacing_mm}")
        if self.is_skewed:
            way = "late" if self.skew_samples > 0 else "early"
            words += f"; its second channel is {abs(self.skew_samples):.1f} samples {way}"
        return words

    @property
    def is_vague(self) -> bool:
        """Too little is known of it to report or keep. Its doubt still lowers the confidence."""
        return (
            self.doubt is None
            or self.doubt.size > _VAGUE_SIZE
            or self.doubt.skew_samples > VAGUE_SKEW_SAMPLES
        )

    def is_beyond_reach(self, spacing_m: float) -> bool:
        """Near the limits of what is learned, where the truth may lie far outside."""
        (least, most), _, (_, most_skew) = LIMITS
        skew_samples = abs(self.skew_samples)
        if self.doubt and self.is_skewed:
            skew_samples += self.doubt.skew_samples
        return not (
            least / _REACH < self.size_m / spacing_m < most * _REACH and skew_samples < most_skew * _REACH
        )

    def is_known(self, spacing_m: float) -> bool:
        """Neither vague nor beyond reach."""
        return not (self.is_vague or self.is_beyond_reach(spacing_m))

    @property
    def is_skewed(self) -> bool:
        """Clearly, and by more than unequal microphones are."""
        return self.doubt is not None and abs(self.skew_samples) > max(
            SLIGHT_SKEW_SAMPLES, 2 * self.doubt.skew_samples
        )

    def is_unlike(self, other: "Device") -> bool:
        """Whether it clearly has another size or skew, by enough to tell the user."""
        return self.doubt is not None and (
            abs(self.size_m / other.size_m - 1) > max(0.1, 3 * self.doubt.size)
            or abs(self.skew_samples - other.skew_samples) > max(0.25, 3 * self.doubt.skew_samples)
        )

    def microphone_phases(self, array: Array, vectors: np.ndarray, frequencies_hz: np.ndarray) -> np.ndarray:
        """`(microphones, frequencies, directions)`: how far each is ahead of the centre, in radians, skew aside.

        Each microphone acts as if it lay on a ball of its own about the centre, around which the treble creeps.
        """
        radii_m = np.linalg.norm(array.positions_m, axis=1, keepdims=True)
        cosines = (array.positions_m / np.maximum(radii_m, 1e-9) @ vectors.T).clip(-1, 1)
        spans = 4 * np.pi * frequencies_hz * radii_m * (self.size_m / array.span_m) / SOUND_SPEED_M_S
        bass = 1 / (1 + (spans / _CROSSOVER) ** 3)
        straight = spans * (1 - self.bend + self.bend * _BASS_LAG * bass)
        creeping = spans * self.bend * _TREBLE_LAG * (1 - bass)
        paths = np.stack((cosines, np.where(cosines > 0, cosines, np.arcsin(cosines))), axis=1)
        return np.stack((straight, creeping), axis=2) @ paths / 2

    def phase(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """`(BINS, angles)` for a pair: the second channel's phase less the first's, in radians."""
        first, second = self.microphone_phases(_ANY_PAIR, unit_vectors(azimuth_deg), FREQUENCIES_HZ)
        return second - first - 2 * np.pi * FREQUENCIES_HZ[:, None] * self.skew_samples / RATE_HZ
