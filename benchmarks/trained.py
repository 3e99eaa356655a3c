"""Training as a user would, through the command, with its wall time and peak memory."""

import argparse
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import scoreboard
from earward.model import Model
from earward_export.exporter import export
from earward_train.evaluation import Comparison
from earward_train.run import load_run

# The child reports its own peak, since `getrusage` would count this process's memory at the fork.
_SCRIPT = (
    "from earward_cli.main import main; code = main(); print(open('/proc/self/status').read()); exit(code)"
)


class Trained(NamedTuple):
    run: Path
    minutes: float
    peak_gb: float

    def model(self, *, int8: bool = True) -> Model:
        path = self.run / ("int8.onnx" if int8 else "float.onnx")
        export(load_run(self.run), path, int8=int8)
        return Model(path)


def parser(description: str | None, cases: list[str]) -> argparse.ArgumentParser:
    arguments = scoreboard.parser(description)
    arguments.add_argument("--seeds", type=int, default=3)
    arguments.add_argument("--cases", nargs="+", choices=cases, default=cases)
    return arguments


def train(dataset: Path, run: Path, seed: int, recipe: str = "best") -> Trained:
    arguments = ["train", dataset, "-o", run, "--seed", seed, "--recipe", recipe, "--device", "cpu"]
    began = time.monotonic()
    done = subprocess.run(
        [sys.executable, "-c", _SCRIPT, *map(str, arguments)], capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    peak_kib = int(done.stdout.partition("VmHWM:")[2].split()[0])
    return Trained(run, (time.monotonic() - began) / 60, peak_kib * 1024 / 1e9)


def mean_figures(
    board: scoreboard.Scoreboard, case: str, seeds: list[Comparison]
) -> dict[str, tuple[float, float]]:
    """Report and return each method's MAE and accuracy in percent, as means over the seeds."""
    figures = {}
    for name in seeds[0].results:
        scores = [comparison.results[name].scores for comparison in seeds]
        errors = [each.mae_deg for each in scores]
        accuracy = 100 * float(
            np.mean([np.nan if each.accuracy is None else each.accuracy for each in scores])
        )
        figures[name] = float(np.mean(errors)), accuracy
        each_seed = ", ".join(f"{error:.2f}" for error in errors)
        board.report(
            f"{case}, {name}",
            f"MAE {np.mean(errors):.2f} ({each_seed})" + f", accuracy {accuracy:.1f}%" * bool(accuracy >= 0),
        )
    board.report(
        f"{case}, share of windows estimated", float(np.mean([each.estimated_share for each in seeds]))
    )
    return figures
