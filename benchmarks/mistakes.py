"""False alarms of the checks on sound audio, and what they make of people's mistakes."""

import logging
import re
import sys
import tempfile
import time
from collections.abc import Iterable
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np

import scoreboard
from earward import Localizer
from earward.audio.sources import open_source
from earward.audio.sources import pipe as pipe_source
from earward.daemon.health import HealthWatch
from earward.framing import RATE_HZ, STEP_S, STEP_SAMPLES
from earward.hardware.array import Array, wrapped
from earward.hardware.array_boards import find_array
from earward.messages import Estimate
from earward.model import Model
from mistake_scenes import MISTAKES, MISTAKES_OF_A_PAIR, MISTAKES_OF_AN_ARRAY, Pipe, Run, Runs, piped
from talker_scenes import add_split_argument

_CONFIDENT = 0.7
_WRONG_DEG = 15.0
_LIVE_BYTES = 4000  # at a time, so that the checks cannot look ahead


class Outcome(NamedTuple):
    estimates: list[Estimate]
    warnings: str


class _Warnings(logging.Handler):
    text = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.text += record.getMessage() + " "


def listen(pipe: Pipe, *, checks: bool = True) -> Outcome:
    """As the daemon does."""
    warnings = _Warnings(logging.WARNING)
    estimates = []
    logging.getLogger("earward").handlers = [warnings]
    with tempfile.NamedTemporaryFile(suffix=".raw") as file:
        Path(file.name).write_bytes(pipe.data)
        with open_source(file.name, pipe.settings) as source:
            localizer = Localizer(Model(array=source.array), check_channels=checks, **source.wiring)
            watch = HealthWatch(source, localizer)
            for block in source.blocks():
                localizer.is_paused = checks and source.misreading is not None
                estimates += localizer.process(block.samples)
                watch.look(0)
    return Outcome(estimates, warnings.text.replace(file.name, ""))


def false_alarms(board: scoreboard.Scoreboard, case: str, runs: Iterable[Run]) -> list[bool]:
    alarms = []
    layouts = cycle(((16_000, "<i2"), (48_000, "<i4"), (16_000, "<f4"), (44_100, "<i2")))
    for number, run in enumerate(runs):
        pipe = piped(run, *next(layouts))
        checked = listen(pipe)
        plain = listen(pipe, checks=False)
        lost_s = (len(plain.estimates) - len(checked.estimates)) * STEP_S
        alarms.append(bool(checked.warnings) or lost_s >= 1)
        if alarms[-1]:
            board.report(
                f"  run {number} at {run.azimuth_deg:.0f}", f"lost {lost_s:.1f} s. {checked.warnings[:150]}"
            )
    board.report(f"{case}, runs that warn or lose a second", f"{sum(alarms)} of {len(alarms)}")
    return alarms


def mistakes(board: scoreboard.Scoreboard, kind: str, runs: list[Run], wanted: str) -> None:
    own = MISTAKES_OF_A_PAIR if kind == "pair" else MISTAKES_OF_AN_ARRAY
    for name, (spoil, words) in (each for each in (MISTAKES | own).items() if wanted in each[0]):
        named = 0
        wrong_s = []
        other = ""
        for run in runs:
            estimates, warnings = listen(spoil(run))
            named += (is_named := bool(re.search(words, warnings)))
            other = other if is_named else warnings[:110]
            misses = [
                abs(wrapped(each.azimuth_deg - run.azimuth_deg))
                for each in estimates
                if each.confidence >= _CONFIDENT
            ]
            wrong_s.append(STEP_S * np.sum(np.greater(misses, _WRONG_DEG)))
        wrong = f"confident and wrong for {np.mean(wrong_s):.2f} s, at most {max(wrong_s):.1f}"
        board.report(f"{kind}, {name}", f"named in {named} of {len(runs)}; {wrong} {other}")


def cost(board: scoreboard.Scoreboard, kind: str, runs: list[Run]) -> None:
    """With and without them in turn, a second at a time, so that a busy moment hits both alike."""
    localizers = [Localizer(array=runs[0].array, check_channels=each) for each in (True, False)]
    samples = np.vstack([run.samples for run in runs] * 3).astype(np.float32)
    cpu_s = np.zeros(2)
    for second in np.array_split(samples, len(samples) // RATE_HZ):
        for index, localizer in enumerate(localizers):
            began = time.process_time()
            for start in range(0, len(second), STEP_SAMPLES):
                localizer.process(second[start : start + STEP_SAMPLES])
            cpu_s[index] += time.process_time() - began
    checked, plain = cpu_s
    board.check(f"{kind}, the checks' share of the localizer's CPU", 1 - plain / checked, "<=", 0.1)


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument(
        "--runs", type=int, default=45, help="for each clean set; each mistake gets a quarter"
    )
    parser.add_argument("--only", choices=["clean", "mistakes", "cost"])
    parser.add_argument("--cases", default="", help="only those with this in their name")
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    pipe_source.READ_BYTES = _LIVE_BYTES
    if arguments.only in (None, "clean"):
        alarms = [
            alarm
            for draw, case in enumerate(Runs(arguments.data, arguments.split, 0).clean())
            if arguments.cases in case
            for alarm in false_alarms(
                board, case, Runs(arguments.data, arguments.split, arguments.runs, draw).clean()[case]()
            )
        ]
        board.check(f"false alarms in 100 runs, of {len(alarms)}", 100 * float(np.mean(alarms)), "<=", 1)
    for kind, array in {"pair": Array.pair(0.059), "square": find_array("respeaker-4mic")}.items():
        if arguments.only != "clean":
            runs = list(
                Runs(arguments.data, arguments.split, arguments.runs // 4).simulated(array, hard=False)
            )
        if arguments.only in (None, "mistakes"):
            mistakes(board, kind, runs, arguments.cases)
        if arguments.only in (None, "cost"):
            cost(board, kind, runs)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
