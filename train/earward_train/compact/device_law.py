"""The phase that a pair has for each angle: the device as its audio shows it, and what the labels add."""

from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np

from earward.framing import FREQUENCIES_HZ
from earward.hardware.device import Device, Doubt
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.inference.posterior import HALF_CIRCLE_DEG


@dataclass(frozen=True)
class DeviceLaw:
    """Angles here are those of the labels. A **lead** is a delay as a share of that across the device's size."""

    size_m: float
    bend: float = 0.0
    skew_samples: float = 0.0
    doubt: tuple[float, ...] | None = None
    sign: int = 1  # -1 if the channels are swapped
    warp: tuple[float, ...] = (0.0,) * len(HALF_CIRCLE_DEG)  # the lead to add at each of those angles

    @classmethod
    def of(cls, device: Device, sign: int = 1) -> Self:
        return cls(
            device.size_m, device.bend, device.skew_samples, device.doubt and tuple(device.doubt), sign
        )

    def settings(self) -> dict[str, Any]:
        return asdict(self)

    @property
    def device(self) -> Device:
        return Device(self.size_m, self.bend, self.skew_samples, Doubt(*self.doubt) if self.doubt else None)

    @property
    def spacing_m(self) -> float:
        """The size; negative if the channels are swapped."""
        return self.sign * self.size_m

    @property
    def effective_spacing_m(self) -> float:
        """The size once the warp is counted."""
        leads = self.leads(HALF_CIRCLE_DEG)
        return self.size_m * float(1 + leads @ self.warp / (leads @ leads))

    def leads(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """Without the warp, and near enough at all frequencies to turn a miss in degrees into one in delay."""
        angles = np.radians(azimuth_deg)
        around = 0.8 * np.clip(self.bend, 0, 1.2)
        return (1 - around) * np.sin(angles) + around * 0.416 * (angles + np.sin(angles))

    def phase(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """`(angles, BINS)`: channel 1's less channel 0's."""
        added_s = np.interp(azimuth_deg, HALF_CIRCLE_DEG, self.warp) * self.spacing_m / SOUND_SPEED_M_S
        return self.device.phase(self.sign * azimuth_deg).T + 2 * np.pi * np.outer(added_s, FREQUENCIES_HZ)
