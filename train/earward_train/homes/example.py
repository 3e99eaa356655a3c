"""The small home of `earward sample --home`: a living room, a pair of microphones on a shelf, and synthetic voices."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import soundfile

from earward.errors import SettingsError
from earward.files import atomic_file, refuse_overwrite
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.localizer import Localizer
from earward.voice.pieces import Voice
from earward_train.demo_speech import TEST_SPEECH
from earward_train.homes.home import Home, Seat
from earward_train.homes.meeting import Said, random_turns, talk
from earward_train.homes.room import Room
from earward_train.homes.talk import QUIET_SNR_DB, SENTENCE_S, Turn, Voices, in_turns, noise, speech_level

# The door is behind the sofa, so the two have one angle. The armchair has that of the television.
SEATS = {
    "sofa": Seat(np.array([2.0, 2.0, 1.1]), -1.2),
    "door": Seat(np.array([1.0, 3.9, 1.6]), -1.0),
    "stove": Seat(np.array([5.0, 2.4, 1.6]), 3.5),
    "tv": Seat(np.array([3.2, 4.0, 1.0]), -1.6),
    "armchair": Seat(np.array([3.1, 2.3, 1.1]), -1.6),
}
TAUGHT = ("sofa", "door", "stove", "tv")
EVENING = ("sofa", "stove", "door", "armchair", "sofa")
WITH_TELEVISION = ("armchair", "sofa", "stove")
MEETING = ("sofa", "stove", "door")

TELEVISION_SECTOR_DEG = (-15, 20)

_TAKE_S = 6.0
_MEETING_S = 60.0
_DEVIATION_M = 0.05
_TELEVISION_ALONE_S = 6.0
_TELEVISION_DB = -3.0
_PEAK = 0.5


class ExampleHome:
    """Every recording has a seed of its own, so none depends on which others are made."""

    def __init__(self, array: Array | None = None, shelf_m: Sequence[float] = (2.9, 0.3, 1.0)) -> None:
        array = array or Array.pair(0.059)
        room = Room(np.array([5.6, 4.4, 2.6]), 0.4, shelf_m + array.positions_m, 0.05, seed=1)
        self.home = Home(room, array, np.eye(3), np.ones(len(array)), np.full(len(array), 60.0))
        self._voices = Voices(TEST_SPEECH)

    def talk(
        self, names: Sequence[str], seconds: float = SENTENCE_S, seed: int = 0, with_television: bool = False
    ) -> tuple[np.ndarray, list[Turn]]:
        """A turn from each of these seats. The television plays alone for a while first."""
        rng = np.random.default_rng(seed)
        sounds = [self._say(rng, name, self._voices.sentence(rng, seconds)) for name in names]
        samples, turns = in_turns(sounds, [seconds] * len(names))
        level = speech_level(samples, turns)
        if with_television:
            samples = np.pad(samples, ((round(_TELEVISION_ALONE_S * RATE_HZ), 0), (0, 0)))
            turns = [Turn(start + _TELEVISION_ALONE_S, end + _TELEVISION_ALONE_S) for start, end in turns]
            television = self._say(rng, "tv", self._voices.programme(rng, len(samples)))[: len(samples)]
            samples += television * (level * 10 ** (_TELEVISION_DB / 20) / television.std())
        samples += noise(rng, self.home, len(samples), level, QUIET_SNR_DB)
        return samples * (_PEAK / np.abs(samples).max()), turns

    def meeting(self, seconds: float = _MEETING_S, seed: int = 4) -> tuple[np.ndarray, list[Said]]:
        """The talkers are those of `MEETING`."""
        rng = np.random.default_rng(seed)
        said = random_turns(rng, len(MEETING), seconds)
        samples = talk(
            rng, self._voices, lambda talker, dry: self._say(rng, MEETING[talker], dry), said, seconds
        )
        level = speech_level(samples, [each.turn for each in said])
        samples += noise(rng, self.home, len(samples), level, QUIET_SNR_DB)
        return samples * (_PEAK / np.abs(samples).max()), said

    def take(self, name: str) -> np.ndarray:
        return self.talk([name], _TAKE_S, seed=100 + list(SEATS).index(name))[0]

    def _say(self, rng: np.random.Generator, name: str, dry: np.ndarray) -> np.ndarray:
        if name == "tv":
            return self.home.say(rng, SEATS[name], dry, sway_m=0)
        return self.home.say(rng, self.home.displaced(rng, SEATS[name], _DEVIATION_M), dry)


def write_recordings(folder: Path, recordings: dict[str, np.ndarray], force: bool) -> None:
    """As NAME.wav each. Nothing else in the folder is touched."""
    if folder.exists() and not folder.is_dir():
        raise SettingsError(f"{folder} is a file. Give a folder for the recordings.")
    paths = [folder / f"{name}.wav" for name in recordings]
    for path in paths:
        refuse_overwrite(path, force)
    for path, samples in zip(paths, recordings.values(), strict=True):
        with atomic_file(path) as partial, partial.open("wb") as file:
            soundfile.write(file, samples, RATE_HZ, "PCM_16", format="WAV")


def write_home(folder: Path, force: bool = False) -> None:
    example = ExampleHome()
    recordings = {name: example.take(name) for name in TAUGHT}
    recordings["evening"] = example.talk(EVENING, seed=1)[0]
    recordings["film"] = example.talk(WITH_TELEVISION, seed=2, with_television=True)[0]
    recordings["meeting"] = example.meeting()[0]
    write_recordings(folder, recordings, force)


def write_voice(folder: Path, force: bool = False) -> None:
    room, _ = ExampleHome().talk(["stove"], _TAKE_S, seed=3, with_television=True)
    localizer = Localizer(ignore=[TELEVISION_SECTOR_DEG], voice=True)
    pieces = [each.samples for each in localizer.events(room) + localizer.flush() if isinstance(each, Voice)]
    write_recordings(folder, {"room": room, "before": room[:, 0], "after": np.concatenate(pieces)}, force)
