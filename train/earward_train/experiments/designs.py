"""The paper's three experiments: their data, their numbers of labels and their test sets."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from earward.errors import DatasetError, SettingsError
from earward.tools.datasets.dataset import load_dataset
from earward_train.experiments.experiment import (
    TRAINING,
    Experiment,
    claim,
    is_claimed_for_a_dataset,
    plan_rows,
)
from earward_train.experiments.results import Results, write_results
from earward_train.responses import ResponseSet, load_responses
from earward_train.run import Run
from earward_train.simulation import CLASSROOM, Grid, Room, simulate
from earward_train.simulation.datasets import simulate_test
from earward_train.simulation.label_draws import TRUTH_FILE
from earward_train.training import TrainSettings

PAPER_COUNTS = (114, 247, 494, 988, 1995, 3990, 7999)

_THIRTEEN_ANGLES = tuple(range(-90, 91, 15))
_OWN_DATASET = "own-dataset"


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

# With a chosen part of a measured set, all three share one room. Their test sets are added as they are needed.
MEASURED = {
    name: Design("measured", counts, tests, 10)
    for name, counts, tests in (
        ("labels", (114, 494, 988), {TRAINING: "training", "test": "validation"}),
        ("positions", (494,), {"test": "same places", "test-positions": "other places"}),
        ("reverberation", (494,), {"test": "same room", "test-reverberation": "other room"}),
    )
}


@dataclass(frozen=True)
class Sources:
    """A simulated dataset, or what to simulate one from."""

    dataset: Path | None = None
    speech: Path | None = None
    test_speech: Path | None = None
    responses: Path | None = None
    test_responses: Path | None = None
    pair: tuple[int, int] | None = None
    where: tuple[str, ...] = ()
    test_where: tuple[str, ...] = ()

    def design(self, name: str) -> Design:
        is_two_rooms = name == "reverberation" and not (self.pair or self.where or self.test_where)
        return (DESIGNS if is_two_rooms or not self.responses else MEASURED)[name]

    def described(self, *options: str) -> dict[str, object]:
        """These of them, as JSON keeps them."""
        values = {option: getattr(self, option) for option in options}
        return {
            option: str(value.resolve()) if isinstance(value, Path) else list(value or ()) or None
            for option, value in values.items()
        }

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
        elif not self.responses:
            if name == "reverberation" or self.test_responses or self.pair or self.where or self.test_where:
                raise SettingsError(
                    "This needs measured responses. Give --responses and, for another room, --test-responses."
                )
        elif (name == "labels") == bool(self.test_responses or self.test_where):
            raise SettingsError(
                "labels tests in the room that it trains in. Leave out --test-responses and --test-where."
                if name == "labels"
                else f"{name} needs other responses to test on. Give --test-responses or --test-where."
            )

    def measured(self, path: Path, where: Sequence[str]) -> ResponseSet:
        """Angles are rounded, since a pair hears a raised talker a fraction of a degree nearer to broadside."""
        room = load_responses(path, self.pair, where=where)
        rounded = (replace(each, azimuth_deg=round(each.azimuth_deg) + 0.0) for each in room.responses)
        return replace(room, responses=tuple(rounded))

    def simulate(self, folder: Path, design: Design, seed: int) -> None:
        """The classroom, a chosen part of a measured set, or 13 angles of two measured rooms."""
        room: Room | ResponseSet = CLASSROOM
        grid = Grid()
        other = None
        if self.responses and design in MEASURED.values():
            room = self.measured(self.responses, self.where)
        elif self.responses and self.test_responses:
            room = load_responses(self.responses)
            other = load_responses(self.test_responses)
            grid = Grid(_THIRTEEN_ANGLES)
        simulate(
            folder,
            room,
            grid,
            speech=self.speech,
            test_speech=self.test_speech,
            test_responses=other,
            clips=design.clips,
            seed=seed,
        )

    def add_test(self, folder: Path, clips: int, seed: int, record: Path) -> None:
        """Unless it is there. `record` is the folder that notes which responses it was made from."""
        assert self.responses is not None
        room = self.measured(self.test_responses or self.responses, self.test_where)
        claim(record, self.described("test_responses", "test_where"))
        if not folder.exists():
            simulate_test(folder, room, self.speech, self.test_speech, clips, seed)


def _home(folder: Path, design: Design, sources: Sources) -> Path:
    """A given dataset may be of any room. Release 0.2 and earlier kept its rows under the name of the design's."""
    if sources.dataset and design.room == "classroom" and not is_claimed_for_a_dataset(folder / design.room):
        return folder / _OWN_DATASET
    return folder / design.room


def open_experiment(
    name: str, folder: Path, sources: Sources, settings: TrainSettings, export: Callable[[Run, Path], object]
) -> Experiment:
    """The experiment's folder within `folder`, with its dataset simulated if it is not there yet."""
    design = sources.design(name)
    home = _home(folder, design, sources)
    is_measured = design in MEASURED.values()
    own = ("pair", "where") if is_measured else ("test_responses",)
    setup = sources.described("dataset", "speech", "test_speech", "responses", *own)
    if is_measured and sources.responses:
        sources.measured(sources.responses, sources.where)  # A misspelt option must not claim the folder.
    claim(home, {**setup, "seed": settings.seed, "minutes": settings.minutes})
    dataset = sources.dataset or home / "dataset"
    if not dataset.exists():
        sources.simulate(dataset, design, settings.seed)
    if is_measured and name != "labels":
        sources.add_test(dataset / f"test-{name}", design.clips, settings.seed, home / f"test-{name}")
    return Experiment(home, dataset, settings, export)


def run_experiment(
    name: str,
    folder: Path,
    sources: Sources,
    settings: TrainSettings,
    export: Callable[[Run, Path], object],
    methods: Sequence[str],
    counts: Sequence[int] = (),
) -> Results:
    """Add the missing rows, and write NAME.csv, NAME.md and NAME.png with all the rows that `folder` has.

    Each count of labels is rounded to a multiple of the number of angles, as in the paper.
    """
    design = sources.design(name)
    sources.check(name)
    plan_rows(methods, design.counts, settings.device)  # A misspelt method should not wait for a simulation.
    experiment = open_experiment(name, folder, sources, settings, export)
    recordings = load_dataset(experiment.dataset / TRUTH_FILE).recordings
    angles = len({label.azimuth_deg for recording in recordings for label in recording.labels})
    counts = [max(round(count / angles), 1) * angles for count in counts or design.counts]

    def report() -> Results:
        finished = {title: experiment.finished(test) for test, title in design.tests.items()}
        results = Results.of(finished, settings.minutes)
        write_results(folder, name, results)
        return results

    experiment.run(plan_rows(methods, counts, settings.device), list(design.tests), report)
    return report()
