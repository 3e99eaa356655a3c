"""The dialogue that leads the user through the labelled takes."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earward.errors import AudioError
from earward.framing import RATE_HZ
from earward.tools.recording.checks import (
    Problem,
    Reading,
    find_problem,
    find_problem_around,
    look_swapped,
)
from earward.tools.recording.controls import Controls
from earward.tools.recording.plan import ARRAY_BEARINGS, BEARINGS, WALKING_S, Plan, degrees, where_to_stand
from earward.tools.recording.store import Store
from earward.tools.recording.take_cutter import TakeCutter

# These are choices, not measurements.
_BUTTON_TRIES = 3  # A button cannot say "keep" or "skip".
_CLICK_S = 0.3  # of the key or the button, which must stay out of the take
_SHORTEST_SHARE = 0.5  # of a take that the end of the audio cuts short


@dataclass
class _Take:
    path: Path
    reading: Reading
    queried: bool  # The user has been told of a problem with it.


class Guide:
    """Waits for the user only if the audio is live and there is a terminal or a button."""

    def __init__(
        self,
        plan: Plan,
        cutter: TakeCutter,
        store: Store,
        controls: Controls,
        examine: Callable[[np.ndarray, float], tuple[Reading, np.ndarray]],
        say: Callable[[str], None],
    ) -> None:
        self._plan = plan
        self._cutter = cutter
        self._store = store
        self._controls = controls
        self._examine = examine
        self._say = say
        self._attended = (controls.has_keys or controls.has_button) and cutter.is_live()
        starters = ["Enter"] * controls.has_keys + ["the button"] * controls.has_button
        self._press = f"Press {' or '.join(starters)}"
        self._takes: dict[int, _Take] = {}  # by their place in the plan
        self._skipped: set[int] = set()

    def run(self, cure: str | None = None, *, tell_bearings: bool = True) -> None:
        """Record the plan. Raises at the end, with this cure, if a take is missing that the user did not skip."""
        count = len(self._plan.angles_deg)
        self._say(f"Recording {_takes(count)} of {self._plan.take_s:g} s into {self._store.folder}.")
        bearings = ARRAY_BEARINGS if self._plan.limit_deg > 90 else BEARINGS
        if tell_bearings:
            self._say(bearings if self._attended else "The takes follow one another without waiting.")
        try:
            for index in range(count):
                self._visit(index)
            self._review()
        except EOFError:
            self._say("  The audio has ended.")
        finally:
            self._say(f"\nSaved {_takes(len(self._takes))} in {self._store.folder}.")
        self._conclude(cure)

    def wait(self) -> None:
        """Until the user is ready, if there is one."""
        if self._attended:
            with suppress(EOFError):
                self._ask("to start")

    def _visit(self, index: int) -> None:
        while True:
            self._announce(index)
            earlier = {"r": "repeats the last"} if index else {}
            answer = self._ask("to start", s="skips it", **earlier) if self._attended else ""
            if answer != "r":
                break
            self._announce(index - 1)
            self._ask("to start")
            self._record(index - 1)
        if answer == "s":
            self._skipped.add(index)
        else:
            self._record(index)

    def _announce(self, index: int) -> None:
        angles = self._plan.angles_deg
        self._say(f"\nTake {index + 1} of {len(angles)}, at {degrees(angles[index])}.")
        self._say(f"  {where_to_stand(angles[index], self._plan.limit_deg > 90)}")

    def _record(self, index: int) -> None:
        tries = 0
        while True:
            samples = self._capture()
            tries = tries + 1
            reading, samples = self._examine(samples, self._plan.angles_deg[index])
            if (problem := self._problem(index, reading)) is None:
                break
            self._say(f"  {problem.text}")
            answer = self._decide(problem, tries)
            if answer == "s" and self._attended and self._controls.has_keys:
                self._skipped.add(index)
            if answer == "k":
                break
            if answer == "s":
                self._say("  The earlier take stays." if index in self._takes else "  Not saved.")
                return
        if index in self._takes:
            path = self._takes[index].path
            self._store.write(path, samples)
        else:
            path = self._store.add_take(samples, reading.azimuth_deg)
        self._takes[index] = _Take(path, reading, queried=problem is not None)
        heard = "" if reading.heard_deg is None else f", heard at {degrees(round(reading.heard_deg))}"
        self._say(f"  Saved {path.name}: {reading.speech_s:.1f} s of speech{heard}.")
        if problem is None and reading.agreement < 0 and len(self._mirrored()) == 1:
            self._say(
                "  That is the other side. Carry on: the next takes show whether the channels are swapped."
            )

    def _decide(self, problem: Problem, tries: int) -> str:
        if self._attended and self._controls.has_keys:
            return self._ask("to repeat the take", k="keeps it", s="skips it")
        if self._attended and tries < _BUTTON_TRIES:
            return self._ask("to repeat the take")
        return "s" if problem.ruinous else "k"

    def _problem(self, index: int, reading: Reading) -> Problem | None:
        others = [take.reading for place, take in self._takes.items() if place != index]
        if reading.all_around:
            return find_problem_around(reading, others)
        return find_problem(reading, look_swapped([*others, reading]))

    def _mirrored(self) -> list[_Take]:
        return [take for take in self._takes.values() if take.reading.agreement < 0]

    def _capture(self) -> np.ndarray:
        plan = self._plan
        if self._attended:
            delay_s = WALKING_S if plan.delay_s is None else plan.delay_s
            for left_s in range(math.ceil(delay_s), 0, -1):
                self._say(f"  {left_s}...")
                self._cutter.discard_for(min(1.0, delay_s - left_s + 1))
            self._cutter.discard_for(max(0, _CLICK_S - delay_s))
        else:
            self._cutter.cut(plan.delay_s or 0)
        self._say("  Talk now." if self._attended else "  Recording.")
        samples = self._cutter.cut(plan.take_s)
        if len(samples) < _SHORTEST_SHARE * plan.take_s * RATE_HZ:
            raise EOFError
        return samples

    def _ask(self, purpose: str, **letters: str) -> str:
        """Wait for Enter or the button, which give "", or for one of the letters."""
        offers = ", ".join(f"{letter} {effect}" for letter, effect in letters.items())
        aside = f" (a letter first: {offers})" if offers and self._controls.has_keys else ""
        while True:
            self._controls.forget()
            self._say(f"  {self._press} {purpose}{aside}.")
            while (answer := self._controls.poll()) is None:
                self._cutter.discard()
                if self._cutter.ended:
                    raise EOFError
            if not answer or answer in letters:
                return answer

    def _review(self) -> None:
        """Which side is the wrong one may show only in later takes."""
        for index in sorted(self._takes):
            take = self._takes[index]
            if not take.queried and (problem := self._problem(index, take.reading)):
                self._announce(index)
                self._say(f"  {take.path.name} is doubtful, going by the other takes.\n  {problem.text}")
                if self._attended and self._ask("to repeat the take", k="keeps it") == "":
                    self._record(index)

    def _conclude(self, cure: str | None) -> None:
        if look_swapped(take.reading for take in self._takes.values()) and len(self._mirrored()) > 1:
            self._say(
                "The channels look swapped: left was heard as right. Training copes with that,\n"
                "so there is no need to record again."
            )
        angles = enumerate(self._plan.angles_deg)
        settled = {*self._takes, *self._skipped}
        if missing := [angle for index, angle in angles if index not in settled]:
            listed = ",".join(f"{angle:g}" for angle in missing)
            cause = "the audio ended or was unusable" if self._cutter.ended else "the audio was unusable"
            cure = cure or f"Record again with: --angles {listed}"
            raise AudioError(f"{_takes(len(missing))} could not be made: {cause}. {cure}")


def _takes(count: int) -> str:
    return "1 take" if count == 1 else f"{count} takes"
