"""Notices that the device has been moved: talk then comes from several new spots, and from no known one."""

from collections.abc import Sequence
from dataclasses import dataclass

from earward.places.spots import Member

# Set by hand. `benchmarks/places.py --split train` shows their effect.
_NEW_UTTERANCES = 4  # of one spot that count, so that a new television or a new chair alone raises no alarm
_MOVED_AT = 10
_MOST_DOUBT = 14
_RELIEF = 5  # for an utterance from a known spot
_SURE = 0.9  # of a name
_ESTABLISHED = 5  # utterances, that make a known spot of one without a name


@dataclass
class Movement:
    doubt: int = 0
    since: int = 0  # the id of the first member that raised the doubt

    @property
    def is_moved(self) -> bool:
        return self.doubt >= _MOVED_AT

    def hear(self, newest: Member, spot: Sequence[Member], named_probability: float) -> None:
        """Take an utterance that was just learned, the members of its spot, and how surely it has a name."""
        if not self.doubt:
            self.since = newest.id
        earlier = sum(each.id < self.since for each in spot)
        if named_probability >= _SURE or earlier >= _ESTABLISHED:
            self.doubt = max(self.doubt - _RELIEF, 0)
        elif named_probability < 1 / 2 and len(spot) - earlier <= _NEW_UTTERANCES:
            self.doubt = min(self.doubt + 1, _MOST_DOUBT)
