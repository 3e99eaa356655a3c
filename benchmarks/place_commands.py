"""Runs `earward places teach` and `earward listen` on recordings, and scores their lines."""

import logging
import shutil
from collections.abc import Iterable, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from earward.framing import RATE_HZ
from earward.hardware.array import wrapped
from earward.messages import Message, Place, Utterance, parse_line
from earward.places.store import Store
from earward_cli.main import main
from earward_train.homes.household import ELSEWHERE, PLACES, Household, Recording, answer_to

_ANGLE_TOLERANCE_DEG = 10.0  # beyond which the baseline answers null
_SETTLING_S = 0.5  # A `place` line so early in a turn is about what came before it.


class Outcome(NamedTuple):
    """Of one turn. A missed one is wrong in every way."""

    is_elsewhere: bool
    is_found: bool
    is_right: bool
    is_right_by_angle: bool  # For a named place the baseline takes the nearest, and so is never wrongly null.
    first: Place | None  # line
    first_delay_s: float
    is_first_right: bool
    is_last_right: bool  # by the `place` line that stands at the end of the turn


def name_of(truth: int) -> str | None:
    return None if truth == ELSEWHERE else f"place {truth}"


class _Warnings(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.lines: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.lines.append(record.getMessage())


class Device:
    """A state folder, and the options that describe its hardware."""

    def __init__(self, work: Path, name: str, options: Sequence[object] = ()) -> None:
        self._work = work
        self._options = options
        self.state = work / name
        self.warnings: list[str] = []  # of the last command
        shutil.rmtree(self.state, ignore_errors=True)

    def copy(self) -> "Device":
        """One that knows the same, and whose learning changes nothing here."""
        other = Device(self._work, "copy", self._options)
        if self.state.exists():
            shutil.copytree(self.state, other.state)
        return other

    def _run(self, command: Sequence[str], samples: np.ndarray, options: Sequence[object]) -> list[str]:
        audio = self._work / "audio.wav"
        output = self._work / "output.txt"
        soundfile.write(audio, samples, RATE_HZ, "PCM_16")
        warnings = _Warnings()
        logging.basicConfig(handlers=[warnings], force=True)
        with output.open("w") as file, redirect_stdout(file):
            main([*command, *map(str, (audio, "--state", self.state, *self._options, *options))])
        self.warnings = warnings.lines
        return output.read_text().splitlines()

    def teach(self, name: str | None, samples: np.ndarray) -> str:
        """What the command says. A take that it refuses leaves the place unknown."""
        return " ".join(self._run(["places", "teach", str(name)], samples, ()))

    def listen(self, samples: np.ndarray, *options: object) -> list[Message]:
        parsed = map(parse_line, self._run(["listen"], samples, options))
        return [each[1] for each in parsed if each]

    def taught_angles_deg(self) -> dict[str, float]:
        memory = Store(self.state).load()
        if memory is None:
            return {}
        return {
            memory.places[each.place].name: each.published_deg for each in memory.spots.members if each.place
        }

    def test(self, recordings: Iterable[Recording], *options: object) -> list[Outcome]:
        """Each recording is heard by a copy, so none teaches anything for the next."""
        angles_deg = self.taught_angles_deg()
        return [
            outcome
            for recording in recordings
            for outcome in score(recording, self.copy().listen(recording.samples, *options), angles_deg)
        ]


def taught(household: Household, device: Device, seconds: float, deviation_m: float) -> Device:
    """The device, after one take from each of the household's places."""
    for place in range(PLACES):
        device.teach(name_of(place), household.record([place], deviation_m, seconds=seconds).samples)
    return device


def _is_right_by_angle(utterance: Utterance, name: str | None, angles_deg: dict[str, float]) -> bool:
    misses_deg = {
        each: abs(wrapped(angle_deg - utterance.azimuth_deg)) for each, angle_deg in angles_deg.items()
    }
    if name is None:
        return all(each > _ANGLE_TOLERANCE_DEG for each in misses_deg.values())
    return name in misses_deg and misses_deg[name] == min(misses_deg.values())


def score(recording: Recording, messages: Sequence[Message], angles_deg: dict[str, float]) -> list[Outcome]:
    utterances = [each for each in messages if isinstance(each, Utterance)]
    places = [each for each in messages if isinstance(each, Place)]
    outcomes = []
    for turn, truth in zip(recording.turns, recording.truths, strict=True):
        name = name_of(truth)
        utterance = answer_to(turn, utterances)
        first = next((each for each in places if turn.start_s + _SETTLING_S < each.t < turn.end_s + 1), None)
        last = next((each for each in reversed(places) if each.t <= turn.end_s), None)
        outcomes.append(
            Outcome(
                is_elsewhere=name is None,
                is_found=utterance is not None,
                is_right=utterance is not None and utterance.place == name,
                is_right_by_angle=utterance is not None and _is_right_by_angle(utterance, name, angles_deg),
                first=first,
                first_delay_s=first.t - turn.start_s if first else np.inf,
                is_first_right=first is not None and first.place == name,
                is_last_right=utterance is not None and last is not None and last.place == name,
            )
        )
    return outcomes
