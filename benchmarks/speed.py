"""CPU per estimate and in silence, time to the first line, and peak memory, on one core."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyroomacoustics
import soundfile

import scoreboard
from earward import Localizer
from earward.audio.pcm import PcmLayout
from earward.audio.sources import Block, Source
from earward.daemon.loop import Daemon
from earward.framing import FRAME_SAMPLES, HOP_SAMPLES, RATE_HZ, STEP_SAMPLES
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.model import DEFAULT_SPACING_M
from earward.sinks.lines import LineWriter
from earward_train.baselines import GccPhat, Microphones, WeightedSrp, locate
from talker_scenes import LEAD_S, theatres

_PEER_SAMPLES = 32 * HOP_SAMPLES  # 31 frames
_PEER_CALLS = 100
PIPE_STEPS = 10  # what one read of a full pipe gives
_ONE_THREAD = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}


class SteppedPcm(Source):
    """16-bit PCM in blocks of so many steps."""

    name = "benchmark"
    rate_hz = RATE_HZ
    board = None

    def __init__(self, samples: np.ndarray, steps: int) -> None:
        self._steps = steps
        self.channels = samples.shape[1]
        self._pcm = (32767 * samples).astype("<i2").tobytes()

    def blocks(self) -> Iterator[Block]:
        layout = PcmLayout(channels=self.channels)
        size = self._steps * STEP_SAMPLES * layout.frame_bytes
        for start in range(0, len(self._pcm), size):
            yield Block(layout.decode(self._pcm[start : start + size]))


def cpu_ms(work: Callable[[], object], calls: int = 1) -> float:
    started = time.process_time()
    for _ in range(calls):
        work()
    return 1000 * (time.process_time() - started) / calls


def pipeline(samples: np.ndarray, steps: int = 1, **options: Any) -> tuple[float, int]:
    """The CPU milliseconds from PCM to written lines, and the number of `doa` lines."""
    with tempfile.TemporaryFile() as output:
        daemon = Daemon(
            SteppedPcm(samples, steps),
            Localizer(**options),
            LineWriter(output.fileno(), "earward/benchmark/"),
        )
        used_ms = cpu_ms(daemon.run)
        output.seek(0)
        return used_ms, output.read().count(b"/doa ")


def srp_call(window: np.ndarray) -> Callable[[], object]:
    """The peer gets its STFT for free."""
    microphones = np.array([[-DEFAULT_SPACING_M / 2, DEFAULT_SPACING_M / 2], [0, 0]])
    angles = np.linspace(0, np.pi, 37)
    srp = pyroomacoustics.doa.SRP(microphones, RATE_HZ, FRAME_SAMPLES, c=SOUND_SPEED_M_S, azimuth=angles)
    frames = np.lib.stride_tricks.sliding_window_view(window, FRAME_SAMPLES, axis=1)[:, ::HOP_SAMPLES]
    spectra = np.fft.rfft(frames * np.hamming(FRAME_SAMPLES)).transpose(0, 2, 1).copy()
    return lambda: srp.locate_sources(spectra, freq_range=[0, RATE_HZ / 2])


def check_ratio(board: scoreboard.Scoreboard, case: str, by_round: np.ndarray, target: float) -> None:
    """Each round has its own ratio, since a shared machine's speed changes from one second to the next."""
    low, middle, high = np.percentile(by_round, (25, 50, 75))
    board.check(f"{case} (quartiles {low:.2f} and {high:.2f})", middle, "<=", target)


def score_cpu(board: scoreboard.Scoreboard, speech: np.ndarray, silence: np.ndarray, repeats: int) -> None:
    window = np.ascontiguousarray(speech[RATE_HZ : RATE_HZ + _PEER_SAMPLES].T)
    srp = srp_call(window)
    microphones = Microphones(DEFAULT_SPACING_M)
    ours = GccPhat(microphones), WeightedSrp(microphones)
    rounds = []
    for _ in range(repeats):  # in turn, so that a busy moment hits all alike
        (speech_ms, lines) = pipeline(speech)
        (silence_ms, _) = pipeline(silence)
        per_step = [speech_ms * STEP_SAMPLES / len(speech), silence_ms * STEP_SAMPLES / len(silence)]
        peers = [
            cpu_ms(srp, _PEER_CALLS),
            *(cpu_ms(partial(locate, each, window[None]), _PEER_CALLS) for each in ours),
        ]
        piped_ms = pipeline(speech, PIPE_STEPS)[0] / lines
        unskipped_ms, all_lines = pipeline(speech, PIPE_STEPS, smooth=False, adapt=True)
        rounds.append([speech_ms / lines, piped_ms, unskipped_ms / all_lines, *per_step, *peers])
    estimate_ms, piped_ms, _, speech_step_ms, silent_step_ms, srp_ms, gcc_ms, weighted_ms = np.median(
        rounds, axis=0
    )
    board.report("CPU per estimate, PCM to line, a step at a time as from a microphone, ms", estimate_ms)
    board.report("  from a full pipe, ms", piped_ms)
    board.report("  pyroomacoustics SRP, 37 angles, 31 frames, ms", srp_ms)
    board.report("  GCC-PHAT, 4x interpolated, ms", gcc_ms)
    board.report("  weighted SRP-PHAT, one window with its STFT, ms", weighted_ms)
    stepwise, piped, unskipped, _, _, srp_by_round, _, _ = np.transpose(rounds)
    check_ratio(board, "CPU per estimate over SRP's", stepwise / srp_by_round, 0.5)
    check_ratio(board, "  from a full pipe", piped / srp_by_round, 0.33)
    board.report("  the same with no step skipped (--no-smooth --adapt)", np.median(unskipped / srp_by_round))
    board.report("CPU per estimate over GCC-PHAT's (the aim is 1)", estimate_ms / gcc_ms)
    board.report("CPU per 96 ms of speech and of silence, ms", f"{speech_step_ms:.3f}, {silent_step_ms:.3f}")
    board.check("CPU in silence over that in speech", silent_step_ms / speech_step_ms, "<=", 1 / 4)


def _with_bytecode_in(cache: str) -> dict[str, str]:
    """An environment in which nothing is compiled twice, as in an install."""
    return _ONE_THREAD | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}


def seconds_until(command: list[str], marker: bytes, cache: str) -> float:
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=_with_bytecode_in(cache)) as process:
        assert process.stdout is not None
        next(line for line in process.stdout if marker in line)
        elapsed_s = time.perf_counter() - started
        process.terminate()
    return elapsed_s


def footprint(path: str, cache: str) -> tuple[float, list[str]]:
    """The peak MiB of `listen`, and the modules that it has loaded by its end.

    The child reports its own peak, since `getrusage` would count this process's memory at the fork.
    """
    script = (
        "import sys; from earward_cli.main import main; main(); "
        "print(open('/proc/self/status').read()); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, "listen", path]
    subprocess.check_output(command, env=_with_bytecode_in(cache))  # Compiling takes memory too.
    output = subprocess.check_output(command, env=_with_bytecode_in(cache), text=True)
    return int(output.partition("VmHWM:")[2].split()[0]) / 1024, output.splitlines()[-1].split()


def score_start(board: scoreboard.Scoreboard, speech: np.ndarray, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "speech.wav"))
        soundfile.write(path, speech, RATE_HZ)
        listen = [str(Path(sys.executable).with_name("earward")), "listen", path]
        imports = [sys.executable, "-c", "import numpy, onnxruntime; print('done', flush=True)"]
        rounds = [
            (seconds_until(listen, b"/doa ", folder), seconds_until(imports, b"done", folder))
            for _ in range(1 + repeats)
        ]
        first_line_s, imports_s = np.median(rounds[1:], axis=0)
        board.report("start to first doa line, s", first_line_s)
        board.report("  importing numpy and onnxruntime, s", imports_s)
        board.check("start to first doa line over those imports", first_line_s / imports_s, "<=", 2)
        peak_mib, modules = footprint(path, folder)
        board.check("peak memory, MiB", peak_mib, "<=", 75)
        board.check("modules of the runtime", sum(name.startswith("earward.") for name in modules), "<=", 55)
        board.report("  of the command line", sum(name.startswith("earward_cli.") for name in modules))
        raw = Path(folder, "speech.raw")
        (32767 * speech).astype("<i2").tofile(raw)
        peak_mib, modules = footprint(str(raw), folder)
        board.report("with the checks of raw PCM: peak memory, MiB", peak_mib)
        board.report("  modules of the runtime", sum(name.startswith("earward.") for name in modules))


def main() -> int:
    parser = scoreboard.parser(__doc__)
    parser.add_argument("--repeats", type=int, default=25)
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    lead = round(LEAD_S * RATE_HZ)
    scenes = [theatre.utterance(10, after_s=10).samples for theatre in theatres(arguments.data, "test", 4)]
    speech = np.concatenate([scene[lead : lead + 10 * RATE_HZ] for scene in scenes])
    # the rooms' diffuse noise
    silence = np.concatenate([scene[-9 * RATE_HZ :] for scene in scenes[1::2] * 2])
    board = scoreboard.Scoreboard()
    score_cpu(board, speech, silence, arguments.repeats)
    score_start(board, speech, arguments.repeats)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
