import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from earward.errors import DatasetError, SettingsError
from earward.tools.datasets.dataset import load_dataset
from earward_train.demo_speech import TEST_SPEECH, TRAIN_SPEECH
from earward_train.evaluation import Evaluator
from earward_train.simulation import (
    CLASSROOM,
    LIVING_ROOM,
    Calibration,
    Grid,
    Speech,
    datasets,
    redraw_labels,
    simulate,
)

ANGLES = (-60, 0, 60)
DRY_ROOM = replace(LIVING_ROOM, rt60_s=0.15)


def spans(dataset):
    return [
        (each.name, label.azimuth_deg, label.start_s, label.end_s)
        for each in dataset.recordings
        for label in each.labels
    ]


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def classroom(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("grid") / "out", CLASSROOM, Grid(ANGLES, 12), clips=2, seed=4)


def test_the_classroom_has_the_papers_test_sets(classroom):
    angles = {
        name: [span[1] for span in spans(dataset)] for name, dataset in classroom.items() if name != "train"
    }
    assert angles == {
        "test": [-60, 0, 60],
        "test-off-grid": [25, 28, 45],
        "test-off-range": [0, 10, 40, -30, -40, -30],
    }
    assert len(classroom["train"].recordings) == 3
    assert {dataset.spacing_m for dataset in classroom.values()} == {0.085}
    audio = soundfile.info(classroom["train"].recordings[0].path)
    assert (audio.samplerate, audio.channels, audio.subtype, audio.duration) == (16000, 2, "PCM_16", 5)


def test_srp_phat_finds_the_talkers_where_the_labels_say(classroom):
    for dataset in (load_dataset(classroom["train"].folder / "truth.csv"), classroom["test-off-range"]):
        result = Evaluator.of_dataset(dataset).compare({}, ["SRP-PHAT"]).results["SRP-PHAT"]
        assert np.median(result.error_deg) < 6


@pytest.mark.parametrize(("count", "least_steps_apart"), [(3, 4), (39, 4), (42, 3), (147, 1)])
def test_labels_are_whole_windows_that_overlap_only_when_they_must(classroom, count, least_steps_apart):
    dataset = redraw_labels(classroom["train"].folder, count, seed=1)
    assert Counter(span[1] for span in spans(dataset)) == dict.fromkeys(ANGLES, count // 3)
    for recording in dataset.recordings:
        steps = np.array([label.end_s / 0.096 for label in recording.labels])
        assert steps == pytest.approx(steps.round()) and steps.round().min() >= 4 and steps.max() * 0.096 <= 5
        assert np.all(np.diff(steps.round()) >= least_steps_apart)
        assert [label.end_s - label.start_s for label in recording.labels] == pytest.approx(
            [0.32] * len(steps)
        )
    assert Evaluator.of_dataset(dataset).compare({}, []).labelled_windows == count


def test_redrawing_with_the_same_seed_gives_the_stored_labels(classroom):
    folder = classroom["train"].folder
    assert (
        spans(redraw_labels(folder, 12, 4))
        == spans(classroom["train"])
        != spans(redraw_labels(folder, 12, 5))
    )


@pytest.mark.parametrize(("count", "message"), [(10, "--labels 9 or 12"), (150, "only 147 windows")])
def test_impossible_label_counts_are_named(classroom, count, message):
    with pytest.raises(SettingsError, match=message):
        redraw_labels(classroom["train"].folder, count)


def test_calibration_has_labelled_takes_and_talkers_anywhere(tmp_path):
    made = simulate(tmp_path / "out", DRY_ROOM, Calibration(ANGLES, 1.5, 0.25), clips=1)
    assert [span[1:] for span in spans(made["train"])] == [(angle, None, None) for angle in ANGLES]
    assert [soundfile.info(each.path).duration for each in made["train"].recordings] == [1.5] * 3 + [5] * 3
    truth = load_dataset(tmp_path / "out" / "truth.csv")
    assert len({span[1] for span in spans(truth) + spans(made["test"])}) == 9
    assert Evaluator.of_dataset(made["test"]).compare({}).results["SRP-PHAT"].scores.mae_deg < 12
    with pytest.raises(DatasetError, match="labelled takes"):
        redraw_labels(tmp_path / "out", 9)


def test_a_seed_reproduces_a_dataset_and_only_force_replaces_it(tmp_path):
    def run(**options):
        simulate(tmp_path / "out", DRY_ROOM, Grid(ANGLES, 3), clips=1, **options)
        return contents(tmp_path / "out")

    first = run()
    with pytest.raises(SettingsError, match="--force"):
        run()
    assert run(force=True) == first != run(force=True, seed=1)


def test_force_never_replaces_other_files(tmp_path):
    (tmp_path / "thesis.txt").write_text("years of work")
    with pytest.raises(SettingsError, match="no simulated dataset"):
        simulate(tmp_path, DRY_ROOM, force=True)
    (tmp_path / "truth.csv").touch()
    with pytest.raises(SettingsError, match="in use"):
        simulate(tmp_path, DRY_ROOM, speech=shutil.copytree(TEST_SPEECH, tmp_path / "speech"), force=True)


def test_a_failure_leaves_the_earlier_dataset_whole(classroom, tmp_path, monkeypatch):
    def full_disk(*_):
        raise OSError("No space left on device")

    folder = shutil.copytree(classroom["train"].folder, tmp_path / "out")
    before = contents(tmp_path)
    monkeypatch.setattr(datasets, "write_labels", full_disk)
    with pytest.raises(OSError, match="No space"):
        simulate(folder, DRY_ROOM, Grid(ANGLES, 3), clips=1, force=True)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("names", "sizes"),
    [
        (["dev/19/198/19-198-0000", "dev/19/227/19-227-0001", "dev/26/495/26-495-0000"], [2, 1]),
        (["19-198-0000", "19-227-0001", "26-495-0000"], [2, 1]),
        (["all/first/a/1", "all/first/b/1", "all/second/1"], [2, 1]),
        (["one", "three", "two"], [1, 1, 1]),
    ],
)
def test_speakers_are_told_apart_and_never_split(tmp_path, names, sizes):
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / f"{name}.flac").touch()
    speech = Speech.load(tmp_path)
    assert [len(files) for files in speech.speakers.values()] == sizes
    train, test = speech.split()
    assert (
        train.speakers
        and test.speakers
        and sorted([*train.speakers, *test.speakers]) == sorted(speech.speakers)
    )


def test_voiced_clips_leave_out_the_pauses(tmp_path):
    samples, _ = soundfile.read(next(TEST_SPEECH.glob("*.ogg")), frames=32000)
    soundfile.write(tmp_path / "a.wav", np.pad(samples, 48000), 16000)
    clips = (
        next(Speech.load(tmp_path).clips(np.random.default_rng(0), 8, voiced=voiced))
        for voiced in (True, False)
    )
    voiced, natural = (np.mean(clip.reshape(-1, 800).std(axis=1) < 1e-4) for clip in clips)
    assert voiced < 0.15 < 0.7 < natural


def test_a_folder_of_silence_is_named(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(16000), 16000)
    with pytest.raises(DatasetError, match="No speech was found"):
        next(Speech.load(tmp_path).clips(np.random.default_rng(0), 1))


def test_the_shipped_speech_is_small_and_tests_on_other_voices():
    train, test = (list(folder.iterdir()) for folder in (TRAIN_SPEECH, TEST_SPEECH))
    assert sum(path.stat().st_size for path in train + test) < 2_000_000
    assert len({path.name for path in train + test}) == len(train) + len(test) == 30
