"""The three experiments: their data, their numbers of labels and their test sets."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from earward.datasets.dataset import load_dataset
from earward.errors import DatasetError, SettingsError
from earward_train.experiments.estimates import score_together
from earward_train.experiments.experiment import TRAINING, Experiment, claim, plan_rows
from earward_train.experiments.results import Table, write_results
from earward_train.responses import load_responses
from earward_train.run import Run
from earward_train.simulation import CLASSROOM, Grid, simulate
from earward_train.simulation.label_draws import TRUTH_FILE
from earward_train.training import TrainSettings

PAPER_COUNTS = (114, 247, 494, 988, 1995, 3990, 7999)

_THIRTEEN_ANGLES = tuple(range(-90, 91, 15))


@dataclass(frozen=True)
class Design:
    """Experiments in the same `room` share its dataset and its trained models."""

    room: str
    counts: tuple[int, ...]
    tests: dict[str, str]  # each test set's title
    clips: int = 20


DESIGNS = {
    "labels": Design("classroom", PAPER_COUNTS, {TRAINING: "training", "test": "validation"}),
    "positions": Design("classroom", (988,), {"test-off-grid": "off-grid", "test-off-range": "off-range"}),
    # At 13 angles, 20 clips hold fewer windows than the largest count.
    "reverberation": Design("reverberation", PAPER_COUNTS, {TRAINING: "training", "test": "other room"}, 30),
}


@dataclass(frozen=True)
class Sources:
    """A simulated dataset, or what to simulate one from."""

    dataset: Path | None = None
    speech: Path | None = None
    test_speech: Path | None = None
    responses: Path | None = None
    test_responses: Path | None = None

    def check(self, name: str) -> None:
        """Raise unless these suit the experiment."""
        if self.dataset:
            if replace(self, dataset=None) != Sources():
                raise SettingsError("--dataset already holds speech and a room. Leave out the other sources.")
            for needed in (TRUTH_FILE, *DESIGNS[name].tests.keys() - {TRAINING}):
                if not (self.dataset / needed).exists():
                    raise DatasetError(
                        f"{self.dataset} has no {needed}. Make the dataset with: earward simulate"
                    )
        elif name == "reverberation" and not (self.responses and self.test_responses):
            raise SettingsError("This experiment needs two rooms. Give --responses and --test-responses.")
        elif name != "reverberation" and (self.responses or self.test_responses):
            raise SettingsError("For a measured room, run earward simulate --responses, and give --dataset.")

    def simulate(self, folder: Path, clips: int, seed: int) -> None:
        """The classroom, or 13 angles of the measured rooms."""
        room, other = (
            load_responses(path) if path else None for path in (self.responses, self.test_responses)
        )
        simulate(
            folder,
            room or CLASSROOM,
            Grid(_THIRTEEN_ANGLES if room else None),
            speech=self.speech,
            test_speech=self.test_speech,
            test_responses=other,
            clips=clips,
            seed=seed,
        )


def open_experiment(
    name: str, folder: Path, sources: Sources, settings: TrainSettings, export: Callable[[Run, Path], object]
) -> Experiment:
    """The experiment's folder within `folder`, with its dataset simulated if it is not there yet."""
    design = DESIGNS[name]
    home = folder / design.room
    paths = {option: path and str(path.resolve()) for option, path in asdict(sources).items()}
    claim(home, {**paths, "seed": settings.seed, "minutes": settings.minutes})
    dataset = sources.dataset or home / "dataset"
    if not dataset.exists():
        sources.simulate(dataset, design.clips, settings.seed)
    return Experiment(home, dataset, settings, export)


def run_experiment(
    name: str,
    folder: Path,
    sources: Sources,
    settings: TrainSettings,
    export: Callable[[Run, Path], object],
    methods: Sequence[str],
    counts: Sequence[int] = (),
) -> Table:
    """Add the missing rows, and write NAME.csv, NAME.md and NAME.png with all the rows that `folder` has.

    Each count of labels is rounded to a multiple of the number of angles, as in the paper.
    """
    design = DESIGNS[name]
    sources.check(name)
    plan_rows(methods, design.counts, settings.device)  # A misspelt method should not wait for a simulation.
    experiment = open_experiment(name, folder, sources, settings, export)
    recordings = load_dataset(experiment.dataset / TRUTH_FILE).recordings
    angles = len({label.azimuth_deg for recording in recordings for label in recording.labels})
    counts = [max(round(count / angles), 1) * angles for count in counts or design.counts]

    def report() -> Table:
        table = {title: score_together(experiment.finished(test)) for test, title in design.tests.items()}
        write_results(folder, name, table)
        return table

    experiment.run(plan_rows(methods, counts, settings.device), list(design.tests), report)
    return report()
