"""Which takes to record, and where to stand for each, in plain words."""

import math
from dataclasses import dataclass

from earward.errors import SettingsError
from earward.hardware.array import Array, Shape

# These are choices, not measurements.
DISTANCE_M = 1.5
WALKING_S = 3.0

BEARINGS = (
    "Face the microphones with channel 0 on your left. On a ReSpeaker or Voice Bonnet, the 40-pin\n"
    "header is then on the far edge. At each place, turn toward them and talk without long pauses."
)
ARRAY_BEARINGS = (
    "Look down on the array with its front, 0 degrees, pointing away from you: angles run clockwise.\n"
    "At each place, turn toward it and talk without long pauses."
)
AROUND_DEG = (0, 45, 90, 135, 180, -135, -90, -45)


@dataclass(frozen=True)
class Plan:
    angles_deg: tuple[float, ...] = (-90, -60, -30, 0, 30, 60, 90)
    take_s: float = 3.0
    delay_s: float | None = None  # before each take; None is WALKING_S after a key or the button, and else 0
    limit_deg: float = 90  # 180 for an array that hears all around

    def __post_init__(self) -> None:
        if not (self.angles_deg and all(abs(angle) <= self.limit_deg for angle in self.angles_deg)):
            raise SettingsError(
                f"Angles run from {-self.limit_deg:g} to {self.limit_deg:g}, with 0 straight ahead. "
                "Example: --angles -45,0,45"
            )
        if not 1 <= self.take_s <= 60:
            raise SettingsError(f"A take cannot last {self.take_s:g} s. Give --seconds from 1 to 60.")
        if not 0 <= (self.delay_s or 0) <= 60:
            raise SettingsError(f"The delay cannot be {self.delay_s:g} s. Give --delay from 0 to 60.")


def is_ring(array: Array | None) -> bool:
    """Whether takes belong all around it."""
    return array is not None and array.shape in (Shape.FLAT, Shape.SOLID)


def limit_deg(array: Array | None) -> float:
    """The widest angle that a take may have."""
    return 90 if array is None or array.is_line else 180


def degrees(azimuth_deg: float) -> str:
    """Such as "+30 degrees"."""
    return f"{azimuth_deg:+g} degrees" if azimuth_deg else "0 degrees"


def where_to_stand(azimuth_deg: float, around: bool = False) -> str:
    """A place that can be paced out."""
    aside_m, ahead_m = (DISTANCE_M * part(math.radians(abs(azimuth_deg))) for part in (math.sin, math.cos))
    side = "left" if azimuth_deg < 0 else "right"
    if azimuth_deg == 0:
        return f"Stand {ahead_m:g} m straight in front of the microphones."
    if abs(azimuth_deg) == 180:
        return f"Stand {-ahead_m:g} m straight behind the microphones."
    if abs(azimuth_deg) == 90:
        return f"Stand {aside_m:g} m to the {side}, in line with {'the middle' if around else 'both microphones'}."
    ahead = "in front of" if ahead_m > 0 else "behind"
    return f"Stand {abs(ahead_m):.2f} m {ahead} the microphones and {aside_m:.2f} m to the {side}."
