"""A simulated home with named places, and recordings of the people who talk from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from earward.hardware.array import Array
from earward.messages import Utterance
from earward_train.homes.home import Home, Seat, random_home
from earward_train.homes.talk import QUIET_SNR_DB, SENTENCE_S, Turn, Voices, in_turns, noise, speech_level

PAIR = Array.pair(0.059)
PLACES = 6
ELSEWHERE = -1
_SPLIT_SEEDS = {"train": 1, "test": 3}
_STRAY_SHARE = 0.15  # A choice: of everyday talk, which comes from none of the places.


class Recording(NamedTuple):
    samples: np.ndarray  # (frames, microphones)
    turns: list[Turn]
    truths: list[int]  # each turn's place, or ELSEWHERE


class Household:
    """One home of a split, with that split's speakers. No home is in both."""

    def __init__(self, voices: Voices, split: str, number: int, array: Array = PAIR) -> None:
        self.rng = np.random.default_rng([_SPLIT_SEEDS[split], number, len(array)])
        self.voices = voices
        self.home, self.seats = random_home(self.rng, array, PLACES)
        self.television = self.other_seat()

    def other_seat(self) -> Seat:
        while (seat := self.home.free_seat(self.rng, self.seats)) is None:
            continue
        return seat

    def order(self, rounds: int, others: int = 0) -> list[int]:
        """Each place so many times, and `others` turns from elsewhere, shuffled."""
        return self.rng.permutation([*range(PLACES)] * rounds + [ELSEWHERE] * others).tolist()

    def everyday(self, count: int) -> list[int]:
        """Some places are used three times as often as others."""
        shares = self.rng.uniform(1, 3, PLACES)
        odds = [*(1 - _STRAY_SHARE) * shares / shares.sum(), _STRAY_SHARE]
        return self.rng.choice([*range(PLACES), ELSEWHERE], count, p=odds).tolist()

    def record(
        self,
        truths: Sequence[int],
        deviation_m: float,
        *,
        seconds: float = SENTENCE_S,
        snr_db: float = QUIET_SNR_DB,
        television_db: float | None = None,
        hiss_db: float | None = None,
        home: Home | None = None,
    ) -> Recording:
        """The levels are those of the whole recording's speech, so a far talker is worse off."""
        home = home or self.home
        sounds = []
        for truth in truths:
            seat = self.other_seat() if truth == ELSEWHERE else self.seats[truth]
            if truth != ELSEWHERE:
                seat = home.displaced(self.rng, seat, deviation_m)
            sounds.append(home.say(self.rng, seat, self.voices.sentence(self.rng, seconds)))
        samples, turns = in_turns(sounds, [seconds] * len(sounds))
        level = speech_level(samples, turns)
        samples += noise(self.rng, home, len(samples), level, snr_db)
        if television_db is not None:
            samples += level * 10 ** (television_db / 20) * self.programme(len(samples), home)
        if hiss_db is not None:
            samples += level * 10 ** (hiss_db / 20) * self.rng.standard_normal(samples.shape, np.float32)
        return Recording(samples / max(1, 2 * np.abs(samples).max()), turns, list(truths))

    def programme(self, frames: int, home: Home | None = None) -> np.ndarray:
        """The television alone, with an rms of 1."""
        dry = self.voices.programme(self.rng, frames)
        sound = (home or self.home).say(self.rng, self.television, dry, sway_m=0)[:frames]
        return sound / sound.std()


def overlap_s(turn: Turn, utterance: Utterance) -> float:
    return min(turn.end_s, utterance.end) - max(turn.start_s, utterance.start)


def answer_to(turn: Turn, utterances: Sequence[Utterance]) -> Utterance | None:
    """The one that shares most time with the turn. None if the turn was missed."""
    best = max(utterances, key=lambda each: overlap_s(turn, each), default=None)
    return best if best and overlap_s(turn, best) > 0 else None
