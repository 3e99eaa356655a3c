"""The second part of `earward demo`: calibration, from a simulated room to lines from the int8 model."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from earward.audio.audio_file import read_pair
from earward.inference.classifier import Model
from earward.localizer import Localizer
from earward.messages import Estimate, topic_prefix
from earward.tools.datasets.dataset import Dataset
from earward_export.exporter import export
from earward_train.evaluation import WEIGHTED_SRP, Comparison, Evaluator
from earward_train.run import load_run
from earward_train.simulation import LIVING_ROOM, Calibration, simulate
from earward_train.training import TrainSettings, train

_FORM = Calibration(unlabelled_minutes=3)
_TEST_CLIPS = 6
_SHOWN_TALKERS = 8
_SHOWN_LINES = 3


def _lines(test: Dataset, model: Model) -> Iterator[str]:
    recording = test.recordings[0]
    localizer = Localizer(model)
    events = localizer.events(read_pair(recording.path)) + localizer.flush()
    estimates = [event for event in events if isinstance(event, Estimate)]
    yield f"A new voice at {recording.labels[0].azimuth_deg:.0f} degrees:"
    for event in (*estimates[-_SHOWN_LINES:], *events[-1:]):
        yield f"{topic_prefix('demo')}{event.topic} {event.payload()}"


def _table(comparison: Comparison) -> Iterator[str]:
    results = comparison.results.values()
    true_deg = next(iter(results)).true_deg
    talkers = sorted(np.unique(comparison.track), key=lambda track: true_deg[comparison.track == track][0])
    yield "Median direction and mean error in degrees, from 0.32 s at a time, at positions never trained on:"
    yield f"{'true':>12}" + "".join(f"{name:>16}" for name in comparison.results)
    for index in np.unique(np.linspace(0, len(talkers) - 1, _SHOWN_TALKERS).round().astype(int)):
        own = comparison.track == talkers[index]
        cells = (
            f"{np.median(each.estimate_deg[own]):z.0f} ({each.error_deg[own].mean():4.1f})"
            for each in results
        )
        yield f"{true_deg[own][0]:z12.0f}" + "".join(f"{cell:>16}" for cell in cells)
    yield f"{f'all {len(talkers)}':>12}" + "".join(
        f"{f'({each.error_deg.mean():4.1f})':>16}" for each in results
    )


def show_calibration(folder: Path) -> Iterator[str]:
    """Do the job in `folder`, yielding the text to show as it goes."""
    yield f"1/4 Simulating a cased HAT in a living room: {len(_FORM.angles_deg)} labelled takes and some talk"
    datasets = simulate(folder / "dataset", replace(LIVING_ROOM, case=True), _FORM, clips=_TEST_CLIPS)
    yield "2/4 Training"
    outcome = train(datasets["train"], folder / "run", TrainSettings())
    yield f"Kept: {outcome.chosen}"
    yield "3/4 Exporting"
    exported = export(load_run(folder / "run"), folder / "model.onnx")
    yield f"An int8 model of {exported.paths[0].stat().st_size / 1000:.0f} kB, checked against torch"
    yield "4/4 Listening\n"
    models = {"calibrated": Model(exported.paths[0]), "stock": Model(None, LIVING_ROOM.spacing_m)}
    yield from _lines(datasets["test"], models["calibrated"])
    yield ""
    yield from _table(Evaluator.of_dataset(datasets["test"]).compare(models, ["SRP-PHAT", WEIGHTED_SRP]))
