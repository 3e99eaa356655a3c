"""The names of the places that were taught. The state folder is only read."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from earward.errors import PlaceError
from earward.framing import STEP_S
from earward.hardware.array import Array
from earward.hardware.device_file import Hardware
from earward.places.fingerprint import Fingerprint, vector_size
from earward.places.store import Store
from earward.tools.analysis.seats import Seat

_ASKED_SEGMENTS = 100  # A choice: of each seat, at most.
_NAMED_SHARE = 0.5


class TaughtPlaces:
    """Raises `PlaceError` if they are for other hardware, or if one that is to be ignored is unknown."""

    def __init__(self, folder: Path, hardware: Hardware, array: Array, ignored: Sequence[str] = ()) -> None:
        if not folder.is_dir():
            raise PlaceError(
                f"{folder} is not a folder. Give --state the one in which the places were taught."
            )
        self._memory = Store(folder).load_for(hardware, vector_size(array))
        self.ignored = {self._memory.places[self._memory.id_of(name)].name for name in ignored}

    def __len__(self) -> int:
        return len(self._memory.places)

    def names_of(self, seats: Sequence[Seat]) -> list[str | None]:
        """A seat has the name of the place that is likeliest for most of its talk."""
        return [self._name_of(seat) for seat in seats]

    def _name_of(self, seat: Seat) -> str | None:
        shares = dict.fromkeys(self._memory.places, 0.0)
        segments = seat.segments[:: len(seat.segments) // _ASKED_SEGMENTS + 1]
        weights = np.array([each.steps for each in segments])
        for segment, weight in zip(segments, weights / weights.sum(), strict=True):
            seconds = (segment.stop - segment.start) * STEP_S
            fingerprint = Fingerprint(segment.vector.astype(np.float32), segment.azimuth_deg, seconds)
            for place, probability in self._memory.classifier.probabilities(fingerprint).items():
                if place is not None:
                    shares[place] += weight * probability
        named = (self._memory.places[place].name for place, share in shares.items() if share > _NAMED_SHARE)
        return next(named, None)
