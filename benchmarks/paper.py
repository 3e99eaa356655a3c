"""The paper's networks and `compact` in the classroom: accuracy, cost of training, and what their decoders learn."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import torch

from earward.tools.datasets.dataset import load_dataset, write_labels
from earward_export.exporter import export
from earward_train.compact.device_law import DeviceLaw
from earward_train.compact.fit import new_vae
from earward_train.compact.table import SHAPED
from earward_train.corpus import read_corpus
from earward_train.experiments.designs import PAPER_COUNTS, Sources, open_experiment
from earward_train.experiments.estimates import score_together
from earward_train.experiments.experiment import Experiment, Row, plan_rows
from earward_train.generation.from_run import load_vae
from earward_train.paper.precision import fast_on_cpu, has_fast_bfloat16
from earward_train.paper.split import Split
from earward_train.paper.warm_started import WarmStarted
from earward_train.simulation import CLASSROOM, redraw_labels
from earward_train.training import TrainSettings
from held_out_likelihood import gain_over_free_field
from scoreboard import Scoreboard, parser

LABELS = 494
PAPER = Row("paper-cpu", LABELS)
COMPACT = Row("compact-best", LABELS)
RIVALS = [Row("paper-cnn", LABELS), Row("srp-phat", 0), Row("music", 0)]
WEIGHTED = Row("weighted-srp", 0)
ANGLES_DEG = range(-90, 91, 10)
SPACING_M = CLASSROOM.spacing_m
TIMING_S = 10.0
COMPACT_BATCH = 128
EXACT_BATCHES = (8, 32)  # the paper's 256 is slower on a CPU, and needs several gigabytes


def training_cost(experiment: Experiment) -> dict[str, float]:
    """Train the CPU recipe in a process of its own, on one thread. The figures stay with the run."""
    run = experiment.folder / str(PAPER)
    record = run / "cost.json"
    if not record.exists():
        if run.exists():
            sys.exit(f"{run} was not trained under measurement. Delete it.")
        labels = experiment.dataset / f"labels-{LABELS}.csv"
        write_labels(labels, redraw_labels(experiment.dataset, LABELS).recordings)
        command = [sys.executable, "-m", "earward_cli", "train", str(labels), "-o", str(run)]
        began = time.monotonic()
        child = subprocess.Popen(
            [*command, "--arch", "paper", "--device", "cpu"],
            env=os.environ | {"OMP_NUM_THREADS": "1"},
            stdout=sys.stderr,
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            sys.exit("Training failed.")
        cost = {"cpu_s": usage.ru_utime + usage.ru_stime, "wall_s": time.monotonic() - began}
        record.write_text(json.dumps(cost | {"peak_bytes": usage.ru_maxrss * 1024}))
    return json.loads(record.read_text())


def scores(experiment: Experiment, rows: list[Row]) -> dict[Row, tuple[float, float]]:
    """MAE and accuracy in percent, on the same windows of the test speakers."""
    experiment.run(rows, ["test"], lambda: None)
    finished = experiment.finished("test")
    together = score_together({row: finished[row] for row in rows})
    return {row: (each.mae_deg, 100 * (each.accuracy or 0)) for row, each in together.items()}


def paper_accuracy(board: Scoreboard, experiment: Experiment) -> None:
    cost = training_cost(experiment)
    board.check("CPU recipe, minutes of one core", cost["cpu_s"] / 60, "<=", 30)
    board.report("CPU recipe, minutes on the clock", cost["wall_s"] / 60)
    board.check("CPU recipe, peak memory (GB)", cost["peak_bytes"] / 1e9, "<=", 4)
    board.report("bfloat16", "used" if has_fast_bfloat16() else "not used")
    warm = Row("paper-warm-start", LABELS)
    found = scores(experiment, [PAPER, *RIVALS, warm, WEIGHTED])
    board.report("weighted SRP-PHAT, MAE (deg) / accuracy (%)", "{:.2f} / {:.1f}".format(*found[WEIGHTED]))
    mae, accuracy = found[PAPER]
    board.check("CPU recipe, MAE (deg)", mae, "<=", 3.6)
    board.check("CPU recipe, accuracy (%)", accuracy, ">=", 76)
    board.report("warm start alone, MAE (deg) / accuracy (%)", "{:.2f} / {:.1f}".format(*found[warm]))
    for rival in RIVALS:
        board.check(f"CPU recipe against {rival.method}, MAE (deg)", mae, "<", found[rival][0])
        board.check(f"CPU recipe against {rival.method}, accuracy (%)", accuracy, ">", found[rival][1])


def compact_accuracy(board: Scoreboard, experiment: Experiment) -> None:
    for row, (mae, accuracy) in scores(
        experiment, plan_rows(["srp-phat", "weighted-srp", "compact"], PAPER_COUNTS, "cpu")
    ).items():
        if row.is_baseline:
            board.report(f"{row.method}, MAE (deg) / accuracy (%)", f"{mae:.2f} / {accuracy:.1f}")
        else:
            board.check(f"compact, {row.labels} labels, MAE (deg)", mae, "<", 2.92)
            board.check(f"compact, {row.labels} labels, accuracy (%)", accuracy, ">", 81.4)


def decoder_gain(board: Scoreboard, experiment: Experiment, row: Row) -> None:
    gain = gain_over_free_field(
        load_vae(experiment.folder / str(row)), load_dataset(experiment.dataset / "test")
    )
    board.check(f"{row.method}, held-out nats a window over free field", gain, ">", 0)


def windows_a_second(network: torch.nn.Module, batch: int, loss: Callable[[], torch.Tensor]) -> float:
    """Whole steps, from reading the windows to Adam's update, for each second of one core."""
    optimizer = torch.optim.Adam(network.train().parameters(), 5e-5, fused=True)
    ends = [time.process_time()]
    while len(ends) < 4 or ends[-1] - ends[1] < TIMING_S:
        optimizer.zero_grad()
        loss().backward()
        optimizer.step()
        ends.append(time.process_time())
    return batch * (len(ends) - 2) / (ends[-1] - ends[1])  # The first step warms up.


def throughput(board: Scoreboard, experiment: Experiment, architectures: list[str]) -> None:
    torch.set_num_threads(1)
    dataset = redraw_labels(experiment.dataset, LABELS)
    rng = np.random.default_rng(0)
    recipe = WarmStarted()
    exact = recipe.network(ANGLES_DEG, SPACING_M, recipe.widths)
    split = Split.of(read_corpus(dataset, exact, experiment.folder))

    def exact_loss(batch: int) -> torch.Tensor:
        return exact.enumerated_loss(split.corpus.windows(rng.choice(split.unlabelled, batch)))

    baseline = max(windows_a_second(exact, batch, partial(exact_loss, batch)) for batch in EXACT_BATCHES)
    board.report("exact enumeration, unlabelled windows a second", baseline)
    if "paper" in architectures:
        vae = recipe.build(split, SPACING_M)
        loss = fast_on_cpu(vae.device)(recipe.elbo_loss(vae, split))
        rate = windows_a_second(vae, recipe.batch, lambda: loss(0, rng))
        board.check(f"CPU recipe, {rate:.0f} a second, times as many", rate / baseline, ">=", 10)
    if "compact" in architectures:
        # As in training, the fixed stock layers run once, while the corpus is read.
        compact = new_vae(DeviceLaw(SPACING_M), split.corpus.azimuth_deg[split.train], SHAPED, SPACING_M)
        corpus = read_corpus(dataset, compact, experiment.folder)
        unlabelled = corpus.unlabelled
        rate = windows_a_second(
            compact,
            COMPACT_BATCH,
            lambda: compact.loss(corpus.windows(rng.choice(unlabelled, COMPACT_BATCH))),
        )
        board.check(f"compact, {rate:.0f} a second, times as many", rate / baseline, ">=", 100)


def main() -> int:
    arguments = parser(__doc__)
    arguments.add_argument("--arch", choices=["paper", "compact"], help="only this architecture")
    arguments.add_argument("--output", type=Path, help="share the models with `earward experiment -o OUTPUT`")
    options = arguments.parse_args()
    board = Scoreboard()
    architectures = [options.arch] if options.arch else ["paper", "compact"]
    sources = Sources(speech=options.data / "speech/train", test_speech=options.data / "speech/test")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.output or Path(scratch)
        experiment = open_experiment(
            "labels", folder, sources, TrainSettings(device="cpu"), partial(export, force=True)
        )
        if "paper" in architectures:
            paper_accuracy(board, experiment)
            decoder_gain(board, experiment, PAPER)
        if "compact" in architectures:
            compact_accuracy(board, experiment)
            decoder_gain(board, experiment, COMPACT)
        throughput(board, experiment, architectures)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
