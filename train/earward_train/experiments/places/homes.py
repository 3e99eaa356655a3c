"""The experiment's data: the fingerprints of one simulated home."""

import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.errors import DatasetError
from earward.files import atomic_file
from earward.places.fingerprint import Fingerprint
from earward_train.homes.hearing import hear
from earward_train.homes.household import PLACES, Household
from earward_train.homes.talk import Voices

DISPLACEMENT_M = 0.2  # rms along each axis: the larger of the two in benchmarks/places.py
TEST_ROUNDS = 20
_TURNS_A_RECORDING = 30
_ATTEMPTS = 3


class Utterances(NamedTuple):
    """Each has an entry for each utterance."""

    vectors: np.ndarray
    azimuths_deg: np.ndarray
    seconds: np.ndarray
    places: np.ndarray  # the truth, which is ELSEWHERE for some unlabelled ones

    def first(self, count: int) -> "Utterances":
        return Utterances(*(each[:count] for each in self))

    def fingerprints(self) -> list[Fingerprint]:
        columns = zip(self.vectors, self.azimuths_deg.tolist(), self.seconds.tolist(), strict=True)
        return [Fingerprint(*each) for each in columns]


class HomeData(NamedTuple):
    """`labelled` holds one utterance of each place, then a second of each, and so on."""

    labelled: Utterances
    unlabelled: Utterances
    test: Utterances  # of other speakers, without those that `listen` missed

    @property
    def missed(self) -> int:
        return TEST_ROUNDS * PLACES - len(self.test.places)

    def save(self, path: Path) -> None:
        with atomic_file(path) as partial:
            np.savez(partial, *(column for part in self for column in part))

    @classmethod
    def load(cls, path: Path) -> "HomeData":
        try:
            with np.load(path) as arrays:
                columns = iter(arrays.values())
                return cls(*(Utterances(*[next(columns) for _ in Utterances._fields]) for _ in cls._fields))
        except (ValueError, RuntimeError, EOFError, zipfile.BadZipFile) as cause:
            raise DatasetError(f"{path} is damaged. Delete it and repeat the command.") from cause


def _heard(household: Household, truths: Sequence[int]) -> list[Fingerprint | None]:
    """None for a turn that `listen` missed."""
    parts = (
        truths[start : start + _TURNS_A_RECORDING] for start in range(0, len(truths), _TURNS_A_RECORDING)
    )
    return [said.whole for part in parts for said in hear(household.record(part, DISPLACEMENT_M)).said]


def _all_heard(household: Household, truths: Sequence[int]) -> list[Fingerprint | None]:
    """Whoever was missed says something else."""
    heard = _heard(household, truths)
    for _ in range(_ATTEMPTS):
        missed = [index for index, each in enumerate(heard) if each is None]
        for index, again in zip(missed, _heard(household, [truths[index] for index in missed]), strict=True):
            heard[index] = again
    if None in heard:
        raise DatasetError("Earward hears too little speech in these voices. Give other --speech.")
    return heard


def _utterances(heard: Sequence[Fingerprint | None], truths: Sequence[int]) -> Utterances:
    found = [each for each in heard if each]
    return Utterances(
        np.array([each.vector for each in found], np.float32),
        np.array([each.azimuth_deg for each in found]),
        np.array([each.seconds for each in found]),
        np.array([truth for each, truth in zip(heard, truths, strict=True) if each], int),
    )


def record_home(household: Household, test_voices: Voices, labels: int, unlabelled: int) -> HomeData:
    """`labels` is for each place."""
    taught = [*range(PLACES)] * labels
    everyday = household.everyday(unlabelled)
    parts = [_utterances(_all_heard(household, truths), truths) for truths in (taught, everyday)]
    household.voices = test_voices
    tested = household.order(TEST_ROUNDS)
    test = _utterances(_heard(household, tested), tested)
    if not len(test.places):
        raise DatasetError("Earward hears no speech in the test voices. Give other --test-speech.")
    return HomeData(parts[0], parts[1], test)
