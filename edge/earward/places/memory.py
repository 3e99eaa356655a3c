"""All that is known of the places: their names, the fingerprints, and whether the device has been moved since."""

from dataclasses import dataclass
from typing import NamedTuple

from earward.errors import PlaceError
from earward.hardware.device_file import Hardware
from earward.messages import Places
from earward.places.classifier import Classifier
from earward.places.fingerprint import Fingerprint, mean_azimuth_deg
from earward.places.movement import Movement
from earward.places.names import checked_name, key_of, spot_called, spot_name
from earward.places.spots import Member, Spots

# These are choices, not measurements.
MOST_PLACES = 32
MOST_TAKES = 4  # of one place. A further one replaces the oldest.
_OFTEN = 5  # utterances, from which a spot without a name is listed
_ALIKE = 0.9  # the probability with which a take passes for another place


@dataclass
class Named:
    name: str
    heard_at: float  # Unix time


class Listed(NamedTuple):
    """A named place, or a spot where people often talk."""

    name: str
    takes: int  # 0 if it has no name of the user's
    utterances: int  # that are kept
    azimuth_deg: float
    heard_at: float


class PlaceMemory:
    """`size` is that of a fingerprint's vector. Both arguments say on what the fingerprints were taken."""

    def __init__(self, hardware: Hardware, size: int) -> None:
        self.hardware = hardware
        self.size = size
        self.revision: str | None = None  # of the store that it was read from
        self.spots = Spots(size)
        self.places: dict[int, Named] = {}  # by id
        self.last_place_id = 0
        self.movement = Movement()
        self._classifier: Classifier | None = None

    @property
    def classifier(self) -> Classifier:
        if self._classifier is None:
            self._classifier = Classifier(self.spots)
        return self._classifier

    def message(self) -> Places:
        return Places(
            tuple(each.name for each in self.places.values()), tuple(self.places), self.last_place_id
        )

    def find(self, name: str) -> int | None:
        """The id of the place."""
        key = key_of(name)
        return next((place for place, each in self.places.items() if key_of(each.name) == key), None)

    def id_of(self, name: str) -> int:
        place = self.find(name)
        if place is None:
            known = ", ".join(repr(each.name) for each in self.places.values())
            cure = f"The places are {known}." if known else "Teach it with `earward places teach`."
            raise PlaceError(f"No place is called {name[:80]!r}. {cure}")
        return place

    def learn(self, fingerprint: Fingerprint, now: float, published_deg: float) -> None:
        """Take an utterance that has no label."""
        named_probability = 1 - self.classifier.probabilities(fingerprint)[None]
        member = self.spots.learn(fingerprint, now, published_deg)
        self._classifier = None
        if self.places:
            spot = [each for each in self.spots.members if each.spot == member.spot]
            self.movement.hear(member, spot, named_probability)

    def expire(self, now: float) -> bool:
        """Drop the fingerprints that are too old. Returns whether there were any."""
        count = len(self.spots.members)
        self.spots.evict(now)
        self._classifier = None
        return len(self.spots.members) < count

    def teach(self, name: str, fingerprint: Fingerprint, now: float, published_deg: float) -> str | None:
        """Returns the name of another place that this one cannot be told from, if there is one."""
        name = checked_name(name)
        place = self.find(name) or self._add(name, now)
        alike = self.classifier.answer(fingerprint, without={place})
        self.spots.learn(fingerprint, now, published_deg, place)
        self._drop_old_takes(place)
        self.places[place].heard_at = now
        self.movement = Movement()
        self._classifier = None
        return self.places[alike.place].name if alike.place and alike.probability >= _ALIKE else None

    def rename(self, old: str, new: str) -> None:
        """`old` may be a spot that has no name yet. Such a spot may also join a place that exists."""
        new = checked_name(new)
        existing = self.find(new)
        if spot_called(old) is None:
            place = self.id_of(old)
            if existing not in (None, place):
                raise PlaceError(
                    f"There already is a place called {new!r}. Forget it first, or give another name."
                )
            self.places[place].name = new
            return
        rows = self._rows_of_unnamed(old)
        members = [self.spots.members[row] for row in rows]
        place = existing or self._add(new, max(each.heard_at for each in members))
        most_typical = self.spots.similarities[rows][:, rows].sum(axis=0).argmax()
        self._drop_old_takes(place, room_for=1)
        members[most_typical].place = place
        self._classifier = None

    def forget(self, name: str) -> None:
        """The name, and every fingerprint of its spots."""
        if spot_called(name) is None:
            place = self.id_of(name)
            unwanted = {spot for spot, each in self.spots.places_by_spot().items() if each == place}
            del self.places[place]
        else:
            unwanted = {self.spots.members[self._rows_of_unnamed(name)[0]].spot}
        self.spots.remove({each.id for each in self.spots.members if each.spot in unwanted})
        if not self.places:
            self.movement = Movement()
        self._classifier = None

    def forget_all(self) -> None:
        self.places.clear()
        self.spots.remove({each.id for each in self.spots.members})
        self.movement = Movement()
        self._classifier = None

    def members_of(self, place: int) -> list[Member]:
        places = self.spots.places_by_spot()
        return [each for each in self.spots.members if places.get(each.spot) == place]

    def listing(self) -> list[Listed]:
        """The named places, and then the spots where people often talk, the latest first."""
        named = [
            _listed(each.name, self.members_of(place), each.heard_at) for place, each in self.places.items()
        ]
        places = self.spots.places_by_spot()
        unnamed = []
        for spot, rows in self.spots.rows_by_spot().items():
            members = [self.spots.members[row] for row in rows]
            if spot not in places and len(members) >= _OFTEN:
                unnamed.append(_listed(spot_name(spot), members, max(each.heard_at for each in members)))
        return named + sorted(unnamed, key=lambda each: -each.heard_at)

    def _add(self, name: str, heard_at: float) -> int:
        if len(self.places) >= MOST_PLACES:
            raise PlaceError(f"There are {MOST_PLACES} places, which is the limit. Forget one first.")
        self.last_place_id += 1
        self.places[self.last_place_id] = Named(name, heard_at)
        return self.last_place_id

    def _drop_old_takes(self, place: int, room_for: int = 0) -> None:
        ids = sorted(each.id for each in self.spots.members if each.place == place)
        self.spots.remove(set(ids[: -(MOST_TAKES - room_for)]))

    def _rows_of_unnamed(self, name: str) -> list[int]:
        spot = spot_called(name) or 0
        rows = self.spots.rows_by_spot().get(spot)
        if not rows or spot in self.spots.places_by_spot():
            raise PlaceError(f"There is no {spot_name(spot)}, or no longer. See `earward places list`.")
        return rows


def _listed(name: str, members: list[Member], heard_at: float) -> Listed:
    takes = sum(each.place is not None for each in members)
    azimuth_deg = mean_azimuth_deg([each.published_deg for each in members])
    return Listed(name, takes, len(members) - takes, azimuth_deg, heard_at)
