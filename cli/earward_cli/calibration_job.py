"""The steps of `earward calibrate`. Each does only what its folder still lacks."""

import json
from dataclasses import dataclass, replace
from pathlib import Path

import click
import numpy as np

from earward.audio.audio_file import duration_s
from earward.errors import AudioError, ModelError
from earward.inference.classifier import Model
from earward.inference.posterior import median_deg
from earward.tools.datasets.dataset import LABELS_FILE, load_dataset
from earward.tools.recording.checks import nearest_stock_model
from earward.tools.recording.plan import Plan, degrees
from earward_cli.recorder import Recorder

_AGAIN = "Give the same command again: what was recorded is kept."
_SPEECH_SHARE = 0.5  # of the talk. With so much stored, no more is asked for.
_NO_CAP_MB = 1e6
_FAILS_DEG = 15.0  # Nobody paces out a place that badly.


@dataclass(frozen=True)
class CalibrationJob:
    folder: Path
    plan: Plan
    talk_s: float
    check_deg: float

    @property
    def _model(self) -> Path:
        return self.folder / "model.onnx"

    @property
    def _check(self) -> Path:
        """A dataset of its own, so training never hears it."""
        return self.folder / "check"

    def record(self, recorder: Recorder) -> None:
        recordings = load_dataset(self.folder, need_labels=False).recordings
        done = {label.azimuth_deg for each in recordings for label in each.labels}
        if self._model.exists():
            click.echo(f"{self.folder} is calibrated already. To start afresh, name another folder.")
        else:
            click.echo("Step 1 of 4: takes from known places.")
            if missing := tuple(angle for angle in self.plan.angles_deg if angle not in done):
                recorder.guide(replace(self.plan, angles_deg=missing)).run(_AGAIN)
            else:
                click.echo("They are recorded already.")
            self._record_talk(recorder, sum(duration_s(each.path) for each in recordings if not each.labels))
        if not (self._check / LABELS_FILE).exists():
            click.echo("\nStep 3 of 4: one more take, to check the model on. Training does not hear it.")
            plan = replace(self.plan, angles_deg=(self.check_deg,))
            try:
                recorder.guide(plan, recorder.store_in(self._check)).run(tell_bearings=False)
            except AudioError:
                click.echo("There is no take for the check.")

    def _record_talk(self, recorder: Recorder, stored_s: float) -> None:
        click.echo("\nStep 2 of 4: talk.")
        if stored_s >= _SPEECH_SHARE * self.talk_s:
            click.echo("There is enough already." if self.talk_s else "None was asked for.")
            return
        talk_s = self.talk_s - stored_s
        click.echo(
            f"Talk for {talk_s:.0f} s while you walk slowly about, wherever people will talk from: reading aloud is "
            "fine.\nGo far to both sides, and let nobody else talk meanwhile."
        )
        recorder.guide(self.plan).wait()
        if not recorder.collect_talk(recorder.cutter.blocks(talk_s), _NO_CAP_MB, tell_cap=False):
            click.echo("No talk was heard, so the model learns from the takes alone.")
        if recorder.stop.is_set():
            raise click.Abort

    def train(self) -> None:
        dataset = load_dataset(self.folder, need_labels=False)
        sources = [*(each.path for each in dataset.recordings), *self.folder.glob(LABELS_FILE)]
        if self._model.exists() and all(
            each.stat().st_mtime <= self._model.stat().st_mtime for each in sources
        ):
            return
        click.echo("\nStep 4 of 4: training. You can sit down now.")
        from earward_export.exporter import export
        from earward_train.run import load_run
        from earward_train.trainer import threads
        from earward_train.training import TrainSettings, train

        outcome = train(dataset, self.folder / "run", TrainSettings(device="cpu"), force=True)
        for note in outcome.notes:
            click.echo(note)
        with threads(1):
            export(load_run(self.folder / "run"), self._model, force=True)

    def check(self) -> None:
        if (self._check / LABELS_FILE).exists():
            self._compare()
        else:
            click.echo("\nThe model is not checked. For that, give the same command again.")
        path = json.dumps(str(self._model.resolve()), ensure_ascii=False)
        click.echo(
            f"\nGive earward listen this file with --model, or add to its settings file:\nmodel = {path}"
        )

    def _compare(self) -> None:
        from earward_train.evaluation import Evaluator, adapted

        dataset = load_dataset(self.folder, need_labels=False)
        model = Model(self._model)
        stock = Model(array=dataset.array) if dataset.array else nearest_stock_model(model.spacing_m)
        models = {"the calibrated model": model, "the stock model": adapted(stock, dataset)}
        results = Evaluator.of_dataset(load_dataset(self._check), model.spacing_m).compare(models, []).results
        click.echo(f"\nOn the take from {degrees(self.check_deg)}:")
        for name, result in results.items():
            heard = degrees(round(median_deg(result.estimate_deg)))
            click.echo(f"  {name} hears {heard}, with a mean error of {result.error_deg.mean():.1f}")
        click.echo("That is one place, paced out. To measure more, record others and run: earward evaluate")
        own = results["the calibrated model"]
        if (miss_deg := float(np.median(own.error_deg))) > _FAILS_DEG:
            raise ModelError(
                f"{self._model} misses that take by {miss_deg:.0f} degrees. If you stood elsewhere, delete "
                f"{self._check} and give the same command again. If not, start afresh in another folder."
            )
