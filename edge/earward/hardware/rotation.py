"""How directions move in the array's frame when the array turns."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from earward.hardware.array import wrapped


def folded(azimuth_deg: ArrayLike) -> np.ndarray:
    """What microphones in a line report for this direction: one behind them reads as its mirror image in front."""
    return 90 - np.abs(wrapped(np.subtract(azimuth_deg, 90)))


def unfolded(azimuth_deg: ArrayLike, sides: np.ndarray) -> np.ndarray:
    """The reverse. `sides` says of evenly spaced angles from -90 to 90 whether the source is behind."""
    cells = np.rint((np.clip(azimuth_deg, -90, 90) + 90) / 180 * (len(sides) - 1)).astype(int)
    return np.where(sides[cells], np.subtract(180, azimuth_deg), azimuth_deg)


@dataclass(frozen=True, eq=False)
class Rotation:
    """From an earlier moment to a later one, in the model's frame."""

    turn_deg: float  # toward positive azimuths, so that directions move the other way
    slack_deg: float = 0.0  # by how much a direction may have moved otherwise
    # Only a line has these, as `unfolded` takes them.
    sides_before: np.ndarray | None = None
    sides_after: np.ndarray | None = None

    def after(self, azimuth_deg: ArrayLike) -> np.ndarray:
        """Where a source that keeps still has gone."""
        return _turned(azimuth_deg, -self.turn_deg, self.sides_before)

    def of_source(self, azimuth_deg: float) -> "Rotation":
        """The same with every direction on that source's side, for values that are all about one source."""
        if self.sides_before is None:
            return self
        ends_behind = abs(wrapped(unfolded(azimuth_deg, self.sides_before) - self.turn_deg)) > 90
        return replace(self, sides_after=np.full(len(self.sides_before), ends_behind))

    def carried(self, values: np.ndarray, angles_deg: np.ndarray) -> np.ndarray:
        """Values `(..., angles)` of the earlier moment, by the later one's angles."""
        earlier_deg = _turned(angles_deg, self.turn_deg, self.sides_after)
        cells = np.arange(len(angles_deg))
        if self.sides_after is None:
            places = (earlier_deg - angles_deg[0]) * len(cells) / 360
        else:
            places = np.interp(earlier_deg, angles_deg, cells)
        below = np.floor(places).astype(int)
        shares = (places - below).astype(np.float32)
        return values[..., below % len(cells)] * (1 - shares) + values[..., (below + 1) % len(cells)] * shares


def _turned(azimuth_deg: ArrayLike, by_deg: float, sides: np.ndarray | None) -> np.ndarray:
    if sides is None:
        return wrapped(np.add(azimuth_deg, by_deg))
    return folded(unfolded(azimuth_deg, sides) + by_deg)
