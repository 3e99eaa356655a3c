"""CPU for arrays and for several talkers, beside a pair's and ODAS's, on one core."""

import os
import sys
from collections import defaultdict
from typing import Any

import numpy as np

import scoreboard
from array_scenes import SQUARE, ArraySessions
from conversation_scenes import Conversations
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from odas import LEVELS, Odas
from speed import PIPE_STEPS, check_ratio, pipeline

_PAIR = "a pair"
_FOUR = "4 microphones"
_EIGHT = "8 microphones"
_CROWD = "4 microphones, three talkers, --talkers 4"
_FROM_FILE = "the same from a file"
_ODAS = "the same through ODAS"


def main() -> int:
    parser = scoreboard.parser(__doc__)
    Odas.add_arguments(parser)
    parser.add_argument("--repeats", type=int, default=15)
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    sessions = ArraySessions(arguments.data, "test", 2)
    odas = Odas.given(arguments)
    arrays = {_FOUR: SQUARE, _EIGHT: Array.ring(8, 0.1), "16 microphones": Array.ring(16, 0.3)}
    audio = {
        name: np.concatenate([each.samples for each in sessions.simulated(array)])
        for name, array in arrays.items()
    }
    crowd = np.concatenate(
        [each.samples for each in Conversations(arguments.data, "test", 4).at_once()["square, 3"]()]
    )
    cases: dict[str, tuple[np.ndarray, dict[str, Any]]] = {_PAIR: (audio[_FOUR][:, :2], {})} | {
        name: (audio[name], {"array": each}) for name, each in arrays.items()
    }
    cases[_CROWD] = crowd, {"array": SQUARE, "talkers": 4}
    rounds = defaultdict(list)
    for _ in range(arguments.repeats):  # in turn, so that a busy moment hits all alike
        for name, (samples, options) in cases.items():
            rounds[name].append(pipeline(samples, **options)[0] * RATE_HZ / len(samples))
        from_file_ms = pipeline(crowd, PIPE_STEPS, array=SQUARE, talkers=4)[0]
        rounds[_FROM_FILE].append(from_file_ms * RATE_HZ / len(crowd))
        if odas:  # without its start, as ours
            whole_s, start_s = (
                odas.track(SQUARE, each, LEVELS[0]).cpu_s for each in (crowd, crowd[:RATE_HZ])
            )
            rounds[_ODAS].append(1000 * (whole_s - start_s) * RATE_HZ / (len(crowd) - RATE_HZ))
    used_ms = {name: float(np.median(each)) for name, each in rounds.items()}
    for name, each in used_ms.items():
        board.report(f"{name}, ms for a second of speech", each)
    board.check("4 microphones over a pair", used_ms[_FOUR] / used_ms[_PAIR], "<=", 1.7)
    board.check("8 microphones over a pair", used_ms[_EIGHT] / used_ms[_PAIR], "<=", 3.5)
    if odas:
        check_ratio(
            board, "--talkers 4 over ODAS, a step at a time", np.divide(rounds[_CROWD], rounds[_ODAS]), 0.8
        )
        check_ratio(board, "  from a file", np.divide(rounds[_FROM_FILE], rounds[_ODAS]), 0.6)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
