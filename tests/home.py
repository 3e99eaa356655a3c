"""The sample home for tests of places, and fingerprints that are made up."""

from functools import cache

import numpy as np

from earward import Localizer, Utterance
from earward.hardware.array import Array
from earward.hardware.device_file import Hardware
from earward.places.fingerprint import Fingerprint, vector_size
from earward.places.memory import PlaceMemory
from earward_train.homes.example import ExampleHome

PAIR = Hardware(0.059)
SIZE = vector_size(Array.pair(0.059))


@cache
def example():
    return ExampleHome()


@cache
def take(name):
    return example().talk([name], seconds=4, seed=len(name))[0]


def hear(localizer, samples):
    return localizer.events(samples) + localizer.flush()


def of_kind(kind, events):
    return [each for each in events if isinstance(each, kind)]


def places_in(events):
    return [each.place for each in of_kind(Utterance, events)]


def teach(state, *names):
    localizer = Localizer(state=state)
    for name in names:
        localizer.teach(name)
        hear(localizer, take(name))
    return state


def unit(vector):
    return (vector / np.linalg.norm(vector)).astype(np.float32)


class MadeUpSpot:
    """Any two of its fingerprints have about this similarity, and those of two spots have none."""

    def __init__(self, seed, similarity=0.4, azimuth_deg=0.0):
        self._rng = np.random.default_rng(seed)
        self.centre = self.direction()
        self._similarity = similarity
        self._azimuth_deg = azimuth_deg

    def direction(self):
        return unit(self._rng.normal(size=SIZE))

    def __call__(self):
        vector = self._similarity**0.5 * self.centre + (1 - self._similarity) ** 0.5 * self.direction()
        return Fingerprint(unit(vector), self._azimuth_deg, 2.5)


def memory_with(**spots):
    memory = PlaceMemory(PAIR, SIZE)
    for name, spot in spots.items():
        memory.teach(name, spot(), 0.0, 0.0)
    return memory


def name_for(memory, fingerprint):
    place = memory.classifier.answer(fingerprint).place
    return place and memory.places[place].name


@cache
def meeting():
    """Its samples, and who said what. The talkers 0 and 2 have the same angle."""
    return example().meeting(seconds=40)
