"""A day of audio through `earward listen -`: does memory grow, and does `t` drift?"""

import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import IO

import numpy as np
import soxr

import scoreboard
from array_scenes import SQUARE
from conversation_scenes import Conversations
from earward.framing import RATE_HZ, STEP_S
from earward.hardware.array import wrapped
from earward.hardware.array_file import format_array
from earward.messages import Utterance, parse_line
from earward.places.store import FILE_NAME
from earward_train.homes.household import Household
from home_scenes import TEACHING_S, voices_of
from loudspeakers import sector_of
from place_commands import Device, taught
from talker_scenes import theatres

_RATE_HZ = 44_100  # no simple ratio to 16 kHz, so that a resampler's drift would show
_LOOP_S = 48  # a whole number of steps, so every loop should give the same times
_HOME_LOOP_S = 15 * _LOOP_S


def resident_mib(pid: int) -> list[float]:
    """Now, and at most so far."""
    status = Path(f"/proc/{pid}/status").read_text()
    return [int(status.partition(field)[2].split()[0]) / 1024 for field in ("VmRSS:", "VmHWM:")]


def feed(pipe: IO[bytes], pid: int, loop: bytes, loops: int) -> list[list[float]]:
    """Returns the process's memory after each loop."""
    memory_mib = []
    with pipe:
        for _ in range(loops):
            pipe.write(loop)
            memory_mib.append(resident_mib(pid))
    return memory_mib


def drained_fifo(folder: str) -> str:
    path = Path(folder, "voice")
    os.mkfifo(path)

    def drain() -> None:
        with path.open("rb") as fifo:
            while fifo.read(2**16):
                continue

    threading.Thread(target=drain, daemon=True).start()
    return str(path)


def plain(data: Path) -> tuple[np.ndarray, list[str]]:
    theatre = next(theatres(data, "test", 1))
    return np.concatenate([theatre.utterance(3, after_s=4).samples for _ in range(_LOOP_S // 8)]), []


def home(data: Path, folder: str) -> tuple[np.ndarray, list[str]]:
    """A pair names six places and gives the voice. People talk for two thirds of the time."""
    household = Household(voices_of(data, "test"), "test", 0)
    device = taught(household, Device(Path(folder), "state"), TEACHING_S, 0.1)
    talk = household.record(household.order(20, 75), 0.15).samples[: _HOME_LOOP_S * RATE_HZ]
    return talk, ["--state", str(device.state), "--voice", drained_fifo(folder)]


def everything(data: Path, folder: str, server: socket.socket) -> tuple[np.ndarray, list[str]]:
    """Four microphones hear three people at once, one over a television, one over the playback, and then quiet."""
    scenes = Conversations(data, "test", 1)
    array_path = Path(folder, "mics.csv")
    crowd = next(scenes.at_once()["square, 3"]())
    television = next(scenes.television(SQUARE))
    playback = next(scenes.playback(SQUARE))
    parts = (
        crowd.samples[: 5 * RATE_HZ],
        television.samples[57 * RATE_HZ : 63 * RATE_HZ],
        playback.samples[2 * RATE_HZ : 7 * RATE_HZ],
    )
    samples = np.concatenate([np.pad(each, ((0, 0), (0, 5 - each.shape[1]))) for each in parts])
    quiet = np.random.default_rng(0).normal(0, 3e-4, (_LOOP_S * RATE_HZ - len(samples), 5)) * (1, 1, 1, 1, 0)
    samples = np.concatenate((samples, quiet))
    array_path.write_text(format_array(SQUARE))
    low, high = wrapped(np.array(sector_of(television)))
    address = f"127.0.0.1:{server.getsockname()[1]}"
    options = f"--channels 5 --reference 4 --talkers 4 --ignore={low:.0f}:{high:.0f}"
    options += f" --odas-tracks {address} --odas-potentials {address} --voice {drained_fifo(folder)}"
    return samples, [*options.split(), "--array", str(array_path), "--state", f"{folder}/state"]


def endure(samples: np.ndarray, options: list[str], hours: float, store: Path) -> int:
    loop_s = len(samples) // RATE_HZ
    loops_an_hour = 3600 // loop_s
    loops = round(hours * loops_an_hour)
    loop = (32767 * soxr.resample(samples, RATE_HZ, _RATE_HZ).clip(-1, 1)).astype("<i2").tobytes()
    starts_s: dict[int, list[float]] = defaultdict(list)
    command = [sys.executable, "-m", "earward_cli", "listen", "-", "--rate", str(_RATE_HZ), *options]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run,
        ThreadPoolExecutor() as pool,
    ):
        assert run.stdin is not None and run.stdout is not None
        feeding = pool.submit(feed, run.stdin, run.pid, loop, loops)
        for line in run.stdout:
            parsed = parse_line(line.decode())
            if parsed is not None and isinstance(message := parsed[1], Utterance):
                index, start_s = divmod(message.start, loop_s)
                starts_s[int(index)].append(start_s)
        memory_mib, peaks_mib = np.transpose(feeding.result()[loops_an_hour - 1 :])

    board = scoreboard.Scoreboard()
    board.check("exit code", abs(run.returncode), "<=", 0)
    board.report("memory after the first hour, MiB", memory_mib[0])
    board.check(f"growth from then to hour {hours:g}, MiB", max(memory_mib) - memory_mib[0], "<", 2)
    board.check("peak memory, MiB", max(peaks_mib), "<=", 120)
    if store.exists():
        board.check("the store of places, MB", store.stat().st_size / 1e6, "<", 10)
    board.check("loops without an utterance", loops - len(starts_s), "<=", 0)
    shifts_s = np.abs(np.subtract.outer(starts_s[loops - 1], starts_s[1])).min(axis=1)
    board.check("drift of t from the second loop to the last, s", np.median(shifts_s), "<", STEP_S / 2)
    return board.finish()


def main() -> int:
    parser = scoreboard.parser(__doc__)
    parser.add_argument("--hours", type=float, default=24, help="more than 1")
    parser.add_argument(
        "--everything", action="store_true", help="an array, with every option that keeps something"
    )
    parser.add_argument("--home", action="store_true", help="a pair, with places and the voice")
    arguments = parser.parse_args()
    # The ODAS feed's other end takes the connections and never reads.
    with tempfile.TemporaryDirectory() as folder, socket.create_server(("127.0.0.1", 0)) as server:
        if arguments.everything:
            case = everything(arguments.data, folder, server)
        else:
            case = home(arguments.data, folder) if arguments.home else plain(arguments.data)
        return endure(*case, arguments.hours, Path(folder, "state", FILE_NAME))


if __name__ == "__main__":
    sys.exit(main())
