from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given
from hypothesis import strategies as st

from earward import Localizer
from earward.errors import DatasetError, SettingsError
from earward.model import Model
from earward.tools.datasets.dataset import Label, load_dataset
from earward_train.baselines import Microphones, SrpPhat, locate
from earward_train.demo_speech import TEST_SPEECH
from earward_train.evaluation import Evaluator, Result, calibration_error
from earward_train.evaluation.scores import label_grid
from earward_train.evaluation.talkers import score_talkers
from earward_train.evaluation.tracks import memory_track
from earward_train.simulation import LIVING_ROOM, Noise, SimulatedVenue, Speech, render


@pytest.fixture(scope="module")
def takes():
    """At each of three angles: a second of quiet, two of speech, and one of quiet."""
    venue, rng = SimulatedVenue(replace(LIVING_ROOM, rt60_s=0.2)), np.random.default_rng(0)
    clips = Speech.load(TEST_SPEECH).clips(rng, 2)
    return [
        (render(np.pad(next(clips), 16000), venue.at(angle)[0], venue, Noise("white", 30), rng), angle)
        for angle in (-50, 0, 50)
    ]


def test_scores_of_a_worked_example():
    result = Result(
        np.array([0.0, 0, 30, 30]), np.array([4.0, -16, 22, 30]), grid_deg=np.array([-30.0, 0, 30, 60])
    )
    scores = result.scores
    assert (scores.mae_deg, scores.accuracy, scores.within_5_deg, scores.within_10_deg) == (
        7,
        0.75,
        0.5,
        0.75,
    )
    assert {angle: each.mae_deg for angle, each in result.scores_by_angle.items()} == {0: 10, 30: 4}
    assert replace(result, estimate_deg=result.true_deg + 15).scores.accuracy == 0.5


def test_many_angles_are_grouped():
    angles = np.linspace(-90, 90, 100)
    assert list(Result(angles, angles).scores_by_angle) == list(range(-90, 91, 15))


def test_calibration_error_is_the_weighted_gap():
    confidence = np.array([0.25] * 4 + [1.0] * 6)
    right = np.array([1, 0, 0, 0, 1, 1, 1, 0, 0, 0], bool)
    assert calibration_error(confidence, right) == pytest.approx(0.4 * 0 + 0.6 * 0.5)


@pytest.mark.parametrize(
    ("angles", "is_grid"),
    [((-45, 0, 45, 0), True), ((25, 28, 45), False), ((0, 10, 20), False), ((-90, 90), False)],
)
def test_only_even_and_wide_angles_are_a_grid(angles, is_grid):
    assert (label_grid(np.array(angles)) is not None) == is_grid


@given(st.integers(0, 120_000), st.integers(1, 120_000))
def test_windows_are_all_that_end_at_a_step_within_a_span(start, length):
    ramp = np.arange(150_000, dtype=np.float32)
    track = memory_track(np.stack((ramp, -ramp), axis=1), [Label(5, start / 16000, (start + length) / 16000)])
    ends = [end for end in range(0, 150_001, 1536) if start + 5120 <= end <= start + length]
    windows = [window for _, batch in track.batches() for window in batch]
    assert len(windows) == len(ends)
    assert all(
        np.array_equal(-window[1], ramp[end - 5120 : end]) for window, end in zip(windows, ends, strict=True)
    )


def test_model_and_baseline_are_scored_on_the_windows_of_the_localizer(takes):
    comparison = Evaluator.of_audio(takes, 0.059).compare({"stock": Model()}, try_label_grid=False)
    samples = takes[2][0]
    estimates, chosen = Localizer(smooth=False).process(samples), comparison.track == 2
    assert comparison.t[chosen] == pytest.approx([each.t for each in estimates])
    assert comparison.results["stock"].estimate_deg[chosen].tolist() == [
        each.azimuth_deg for each in estimates
    ]
    windows = np.stack(
        [samples[round(each.t * 16000) - 5120 : round(each.t * 16000)].T for each in estimates]
    )
    assert np.array_equal(
        comparison.results["SRP-PHAT"].estimate_deg[chosen], locate(SrpPhat(Microphones(0.059)), windows)
    )
    assert 0.3 < comparison.estimated_share < 0.85


def test_a_baseline_uses_the_label_grid_only_if_that_is_better(takes):
    evaluator = Evaluator.of_audio([(samples[16000:48000], angle) for samples, angle in takes], 0.059)
    gridded, free = (evaluator.compare({}, try_label_grid=flag).results["SRP-PHAT"] for flag in (True, False))
    assert gridded.on_label_grid and not free.on_label_grid
    assert set(gridded.estimate_deg) == {-50, 0, 50} and gridded.scores.mae_deg < free.scores.mae_deg


def test_baselines_run_once(takes, monkeypatch):
    evaluator = Evaluator.of_audio(takes, 0.059)
    first = evaluator.compare({}, ["SRP-PHAT"]).results["SRP-PHAT"]
    monkeypatch.delattr(SrpPhat, "scores")
    assert evaluator.compare({}, ["SRP-PHAT"]).results["SRP-PHAT"].scores == first.scores


def test_a_dataset_of_mixed_rates_and_more_channels(takes, tmp_path):
    for (samples, angle), rate_hz in zip(takes, (16000, 44100, 48000), strict=True):
        soundfile.write(
            tmp_path / f"{angle}.wav", soxr.resample(samples[:, [1, 1, 0]], 16000, rate_hz), rate_hz
        )
    (tmp_path / "labels.csv").write_text(
        "file,azimuth_deg,start_s,end_s\n" + "".join(f"{angle}.wav,{angle},1,3\n" for _, angle in takes)
    )
    dataset = load_dataset(tmp_path)
    comparison = Evaluator.of_dataset(dataset, 0.059, pair=(2, 0)).compare(
        {}, ["SRP-PHAT", "RTF-1NN"], train=dataset, pair=(2, 0)
    )
    assert comparison.labelled_windows == 3 * 18
    assert all(result.scores.accuracy > 0.9 for result in comparison.results.values())
    with pytest.raises(SettingsError, match="--spacing-mm"):
        Evaluator.of_dataset(dataset)


def test_nothing_to_score_is_named():
    with pytest.raises(DatasetError, match="whole window"):
        Evaluator.of_audio([(np.zeros((5000, 2)), 0)], 0.059)
    with pytest.raises(DatasetError, match="No speech"):
        Evaluator.of_audio([(np.zeros((16000, 2)), 0)], 0.059).compare({"stock": Model()})


def test_a_listed_talker_stands_for_one_person_and_lingering_is_excused():
    labels = [Label(170, 0, 4.85), Label(-170, 0, 4.85), Label(0, 0, 1)]
    scores = score_talkers({step: [180.0, 3.0, 90.0] for step in range(60)}, labels, 6)
    # Steps 16 to 50 count, and up to 41 the third person is excused.
    assert (scores.found, scores.missed, scores.false, scores.figures["mae_deg"]) == (35, 35, 35 + 9, 10)
