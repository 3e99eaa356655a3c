"""A comparison as files: every window's result as CSV, and the errors as a plot."""

import csv
import io
import os
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from earward.files import atomic_file, write_atomically
from earward.tools.cells import as_text_cell, printable
from earward.tools.datasets.dataset import Dataset
from earward_train.evaluation.evaluator import Comparison

_COLUMNS = ("file", "t", "method", "true_deg", "estimate_deg", "error_deg", "confidence")
_SHOWN_ERRORS_DEG = np.linspace(0, 45, 181)


def write_windows(path: Path, comparison: Comparison, dataset: Dataset) -> None:
    """A row for each method and window. `comparison` must be of this dataset."""
    labelled = [each for each in dataset.recordings if each.labels]
    names = [as_text_cell(os.path.relpath(each.path, dataset.folder)) for each in labelled]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_COLUMNS)
    for method, result in comparison.results.items():
        angles_deg = np.stack((result.true_deg, result.estimate_deg, result.error_deg), axis=1)
        for window, (track, t) in enumerate(zip(comparison.track, comparison.t, strict=True)):
            confidence = "" if result.confidence is None else f"{result.confidence[window]:.3f}"
            angles = (f"{each:z.2f}" for each in angles_deg[window])
            writer.writerow((names[track], f"{t:.3f}", as_text_cell(method), *angles, confidence))
    write_atomically(path, text.getvalue())


def write_plot(path: Path, comparison: Comparison) -> None:
    """The error by true angle, and how the errors are distributed. The suffix chooses the format."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    by_angle, distribution = figure.subplots(1, 2)
    for result in comparison.results.values():
        scores = result.scores_by_angle
        by_angle.plot(list(scores), [each.mae_deg for each in scores.values()], ".-")
        within = np.searchsorted(np.sort(result.error_deg), _SHOWN_ERRORS_DEG, side="right")
        distribution.plot(_SHOWN_ERRORS_DEG, 100 * within / len(result.error_deg))
    by_angle.set(xlabel="true angle (degrees)", ylabel="mean error (degrees)", ylim=(0, None))
    distribution.set(xlabel="error (degrees)", ylabel="windows within that error (%)", ylim=(0, 101))
    labels = [printable(name).replace("$", r"\$") for name in comparison.results]
    figure.legend(by_angle.lines, labels, loc="outside lower center", ncols=4, frameon=False)
    with atomic_file(path) as partial:
        figure.savefig(partial, dpi=110)
