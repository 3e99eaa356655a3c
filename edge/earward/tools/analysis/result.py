"""What the analysis of one recording has found. Angles are the published ones."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from earward.hardware.array import Array
from earward.hardware.mounting import Mounting


class Turn(NamedTuple):
    talker: int  # their number
    start_s: float
    end_s: float
    azimuth_deg: float

    @property
    def duration_s(self) -> float:
        return self.end_s - self.start_s


@dataclass(frozen=True)
class Person:
    number: int  # from 1, in the order in which they first speak
    place: str | None  # the taught one from which they speak
    azimuth_deg: float
    elevation_deg: float | None
    talk_s: float

    @property
    def id(self) -> str:
        return f"talker{self.number}"


@dataclass(frozen=True)
class Analysis:
    path: Path  # of the recording
    duration_s: float
    array: Array
    mounting: Mounting
    people: tuple[Person, ...]
    turns: tuple[Turn, ...]  # in the order of their starts

    def label_of(self, number: int) -> str:
        """The place's name where there is one. No two talkers have the same."""
        person = self.people[number - 1]
        if person.place is None:
            return person.id
        rivals = [name for each in self.people if each is not person for name in (each.place, each.id)]
        return f"{person.place} ({person.id})" if person.place in rivals else person.place


def clock(seconds: float) -> str:
    """As a player shows it: 0:07, or 1:02:03."""
    minutes, whole_s = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{whole_s:02}" if hours else f"{minutes}:{whole_s:02}"
