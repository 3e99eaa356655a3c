"""How the microphones sit in the user's world: a turn of the zero, and directions to ignore."""

import logging
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

from earward.errors import SettingsError

log = logging.getLogger(__name__)

_RADIAN_DOUBT = 3.2


def _wrap(angle_deg: float) -> float:
    return math.remainder(angle_deg, 360)


def _sectors(ignore: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    """One sector alone can mean only one thing, so it need not be in a list."""
    try:
        given: list[Any] = list(ignore)
        if given and all(isinstance(each, Real) for each in given):
            given = [given]
        if not any(isinstance(each, str | bytes) for each in given):
            return [(float(first), float(last)) for first, last in given]
    except (TypeError, ValueError):
        pass
    raise SettingsError(f"ignore={ignore!r} is no list of sectors. Give degrees, as in ignore=[(-60, -30)].")


class Mounting:
    """Published angles are the model's, negated if `mirrored`, plus `offset_deg`. Sectors are in published angles."""

    def __init__(
        self,
        offset_deg: float = 0.0,
        ignore: Iterable[tuple[float, float]] = (),
        *,
        whole_circle: bool = False,
        mirrored: bool = False,
    ) -> None:
        if not -360 <= offset_deg <= 360:
            raise SettingsError(f"The offset {offset_deg:g} is not an angle. Give degrees from -180 to 180.")
        if abs(offset_deg) <= _RADIAN_DOUBT and offset_deg % 1:
            log.warning(
                "The offset %g is taken as degrees. If it is in radians, give %.0f.",
                offset_deg,
                math.degrees(offset_deg),
            )
        self._offset_deg = _wrap(offset_deg)
        self.sense = -1 if mirrored else 1  # of rotation: 1 if the model's is the published one
        self._whole_circle = whole_circle
        self._sectors_deg = [self._start_and_width(*sector) for sector in _sectors(ignore)]

    def _start_and_width(self, first_deg: float, last_deg: float) -> tuple[float, float]:
        """Clockwise, without the offset."""
        sector = f"The sector {first_deg:g}:{last_deg:g}"
        edges = (first_deg, last_deg)
        if first_deg == last_deg or all(abs(edge) <= _RADIAN_DOUBT for edge in edges):
            raise SettingsError(f"{sector} is too narrow, or in radians. Give degrees, as in -60:-30.")
        if self._whole_circle:
            if not (all(abs(edge) <= 360 for edge in edges) and abs(last_deg - first_deg) < 360):
                raise SettingsError(
                    f"{sector} leaves no direction. Give degrees from -180 to 180, as in 150:-150."
                )
            if first_deg - 180 < last_deg < first_deg:  # Given backwards, it goes the shorter way round.
                first_deg, last_deg = last_deg, first_deg
            return first_deg - self._offset_deg, (last_deg - first_deg) % 360
        turned = sorted(_wrap(edge - self._offset_deg) if abs(edge) <= 360 else math.inf for edge in edges)
        if turned[0] < -90.001 or turned[1] > 90.001:
            raise SettingsError(
                f"{sector} lies outside {self._offset_deg - 90:g} to {self._offset_deg + 90:g} degrees. "
                f"Is it counted from 0 to 180? Earward's {self._offset_deg:g} is straight ahead."
            )
        return turned[0], turned[1] - turned[0]

    def sector_of(self, model_deg: float) -> int | None:
        """The first that holds the angle."""
        for index, (start_deg, width_deg) in enumerate(self._sectors_deg):
            if (self.sense * model_deg - start_deg) % 360 <= width_deg:
                return index
        return None

    def ignores(self, model_deg: float) -> bool:
        return self.sector_of(model_deg) is not None

    @property
    def has_sectors(self) -> bool:
        return bool(self._sectors_deg)

    def published(self, model_deg: float) -> float:
        return _wrap(self.sense * model_deg + self._offset_deg)

    def in_model_frame(self, published_deg: float) -> float:
        return _wrap(self.sense * (published_deg - self._offset_deg))
