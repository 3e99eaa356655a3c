"""What `earward analyze` takes for an hour of four channels at 48 kHz, and for ten. Run it on an idle machine."""

import csv
import os
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
import soundfile
import soxr

from analysis import hardware_options
from earward.framing import RATE_HZ
from meeting_scenes import SQUARE_OF_FOUR, Meetings
from scoreboard import Scoreboard, parser

_FILE_RATE_HZ = 48_000
# Ten hours may take so many times as long as ten single ones, which allows for the machine's noise.
_LINEAR = 1.15


def write_hours(path: Path, meeting: np.ndarray, hours: float) -> None:
    """The meeting over and over. Its length is no whole number of steps, so no two rounds are cut alike."""
    with soundfile.SoundFile(path, "w", _FILE_RATE_HZ, meeting.shape[1], "PCM_16") as file:
        frames = round(hours * 3600 * _FILE_RATE_HZ)
        for start in range(0, frames, len(meeting)):
            file.write(meeting[: frames - start])


def cost(path: Path, options: list[str]) -> tuple[float, float, int]:
    """The seconds of CPU, the most memory in MB, and the number of talkers."""
    command = [
        sys.executable,
        "-m",
        "earward_cli",
        "analyze",
        str(path),
        *options,
        "-o",
        str(path.parent),
        "--force",
    ]
    # This process's own memory would count as the child's until it has started anew, so a small one measures.
    measuring = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "used = resource.getrusage(resource.RUSAGE_CHILDREN); print(used.ru_utime + used.ru_stime, used.ru_maxrss)"
    )
    said = subprocess.check_output([sys.executable, "-c", measuring, *command], text=True)
    cpu_s, kibibytes = map(float, said.splitlines()[-1].split())
    with path.with_suffix(".csv").open() as file:
        return cpu_s, kibibytes * 1024 / 1e6, len({row["talker"] for row in csv.DictReader(file)})


def main() -> int:
    options = parser(__doc__).parse_args()
    (meeting,) = islice(Meetings(options.data, "test").cases()[SQUARE_OF_FOUR](), 1)
    samples = soxr.resample(meeting.samples, RATE_HZ, _FILE_RATE_HZ)
    board = Scoreboard()
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    with tempfile.TemporaryDirectory() as name:
        path = Path(name) / "long.flac"
        hardware = hardware_options(meeting.array, path.parent)
        write_hours(path, samples, 1)
        hour_s, megabytes, talkers = cost(path, hardware)
        board.check("an hour of FLAC: minutes of one core", hour_s / 60, "<=", 3)
        board.check("an hour: memory, MB", megabytes, "<=", 500)
        board.report("an hour: talkers, of 4", talkers)
        write_hours(path, samples, 10)
        cpu_s, megabytes, talkers = cost(path, hardware)
        board.check("ten hours: time over that of one", cpu_s / hour_s, "<=", 10 * _LINEAR)
        board.check("ten hours: memory, MB", megabytes, "<", 1000)
        board.report("ten hours: talkers, of 4", talkers)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
