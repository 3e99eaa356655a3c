"""A day of audio through `earward listen -`: does memory grow, and does `t` drift?"""

import json
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

import numpy as np
import soxr

import scoreboard
from earward.framing import RATE_HZ, STEP_S
from talker_scenes import theatres

_RATE_HZ = 44_100  # no simple ratio to 16 kHz, so that a resampler's drift would show
_LOOP_S = 48  # a whole number of steps, so every loop should give the same times
_LOOPS_AN_HOUR = 3600 // _LOOP_S


def resident_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmRSS:")[2].split()[0]) / 1024


def feed(pipe: IO[bytes], pid: int, loop: bytes, loops: int) -> list[float]:
    """Returns the process's memory after each loop."""
    memory_mib = []
    with pipe:
        for _ in range(loops):
            pipe.write(loop)
            memory_mib.append(resident_mib(pid))
    return memory_mib


def main() -> int:
    parser = scoreboard.parser(__doc__)
    parser.add_argument("--hours", type=float, default=24, help="more than 1")
    arguments = parser.parse_args()
    loops = round(arguments.hours * _LOOPS_AN_HOUR)
    theatre = next(theatres(arguments.data, "test", 1))
    scenes = [theatre.utterance(3, after_s=4).samples for _ in range(_LOOP_S // 8)]
    samples = soxr.resample(np.concatenate(scenes), RATE_HZ, _RATE_HZ)
    loop = (32767 * samples.clip(-1, 1)).astype("<i2").tobytes()

    starts_s: dict[int, list[float]] = defaultdict(list)
    command = [sys.executable, "-m", "earward_cli", "listen", "-", "--rate", str(_RATE_HZ)]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run,
        ThreadPoolExecutor() as pool,
    ):
        assert run.stdin is not None and run.stdout is not None
        feeding = pool.submit(feed, run.stdin, run.pid, loop, loops)
        for line in run.stdout:
            if b"/utterance " in line:
                index, start_s = divmod(json.loads(line.split()[1])["start"], _LOOP_S)
                starts_s[int(index)].append(start_s)
        memory_mib = feeding.result()[_LOOPS_AN_HOUR - 1 :]

    board = scoreboard.Scoreboard()
    board.check("exit code", abs(run.returncode), "<=", 0)
    board.report("memory after the first hour, MiB", memory_mib[0])
    board.check(f"growth from then to hour {arguments.hours:g}, MiB", max(memory_mib) - memory_mib[0], "<", 2)
    board.check("loops without an utterance", loops - len(starts_s), "<=", 0)
    shifts_s = np.abs(np.subtract.outer(starts_s[loops - 1], starts_s[1])).min(axis=1)
    board.check("drift of t from the second loop to the last, s", np.median(shifts_s), "<", STEP_S / 2)
    return board.exit_code


if __name__ == "__main__":
    sys.exit(main())
