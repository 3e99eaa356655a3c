"""Unfinished runs. Releases 0.1 and 0.2 were killed while they made the samples: never write those again."""

import json
import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch

from earward.errors import ModelError, SettingsError
from earward.framing import STEP_SAMPLES
from earward.tools.datasets.dataset import load_dataset
from earward_train import trainer, training
from earward_train.compact import fit as compact_fit
from earward_train.excerpts import EXCERPT_STEPS, Excerpts
from earward_train.experiments.experiment import Experiment, Row
from earward_train.paper import variants
from earward_train.paper.layers import Widths
from earward_train.paper.warm_started import WarmStarted
from earward_train.recipe import located
from earward_train.run import load_run
from earward_train.stock import fit as stock_fit
from earward_train.stock.fit import StockSettings, train_stock
from earward_train.training import TrainSettings, train
from talker import talk
from tools import FORMATS

TAKES = FORMATS / "checkpoints-1/takes"
ANGLES_DEG = [-60, -10, 40]
SPEECH = [Path("/data/speech")]
NOISE = [Path("/data/noise")]
# What the paper's sample was trained with, in place of the recipe "cpu".
TINY = WarmStarted(
    widths=Widths(4, 4, 12, 2),
    classifier_steps=120,
    decoder_steps=100,
    encoder_steps=2,
    elbo_steps=2,
    batch=16,
)


class Began(Exception):
    """The run's folder was accepted."""


@pytest.fixture
def sample(tmp_path, caplog):
    caplog.set_level(logging.INFO, "earward_train")
    return lambda name: shutil.copytree(FORMATS / name, tmp_path / Path(name).name)


@pytest.fixture
def steps(monkeypatch):
    """The stage of each step of the optimiser."""
    names = []
    descend = trainer._descend
    monkeypatch.setattr(
        trainer, "_descend", lambda stage, *rest: names.append(stage.name) or descend(stage, *rest)
    )
    return names


@pytest.fixture
def no_training(monkeypatch):
    def stop(*arguments):
        raise Began

    monkeypatch.setattr(training, "_read", stop)
    monkeypatch.setattr(stock_fit, "scene_makers", stop)


@pytest.fixture
def takes(tmp_path):
    return shutil.copytree(TAKES, tmp_path / "takes")


@pytest.fixture
def unfinished(tmp_path, takes, no_training):
    """A run of today's on `takes`."""
    with pytest.raises(Began):
        train(load_dataset(takes), tmp_path / "run", TrainSettings())
    (tmp_path / "run/checkpoints/stage.pt").touch()
    return tmp_path / "run"


def heard_deg(folder):
    """By a finished run, for a talker at each of the angles."""
    assert not (folder / "checkpoints").exists()
    network = load_run(folder).network
    clips = np.array([talk(angle)[-EXCERPT_STEPS * STEP_SAMPLES :].T for angle in ANGLES_DEG])
    features = Excerpts.ending(clips, ANGLES_DEG).features(network.features)
    with torch.no_grad():
        summaries = network.summarize(*(torch.from_numpy(each).flatten(0, 1) for each in features))
        return located(network, network.probabilities(summaries.unflatten(0, (len(clips), -1))).numpy())


def test_a_paper_run_of_format_1_goes_on_from_its_last_step(sample, steps, monkeypatch):
    monkeypatch.setitem(variants.RECIPES, "cpu", variants.as_recipe(TINY))
    folder = sample("checkpoints-1/paper")
    train(load_dataset(TAKES), folder, TrainSettings("paper", device="cpu"))
    assert steps == ["decoder"] * 10 + ["encoder"] * 2 + ["ELBO"] * 2
    assert heard_deg(folder) == pytest.approx(ANGLES_DEG, abs=8)


@pytest.mark.parametrize("name", ["checkpoints-1/compact", "checkpoints-2/compact"])
def test_a_compact_run_of_an_earlier_release_is_fitted_again_and_says_why(sample, caplog, monkeypatch, name):
    monkeypatch.setattr(compact_fit, "STEPS", 8)
    folder = sample(name)
    train(load_dataset(TAKES), folder, TrainSettings())
    assert "stock network that has since been replaced" in caplog.text
    assert heard_deg(folder) == pytest.approx(ANGLES_DEG, abs=3)


@pytest.mark.parametrize("stock", [{}, {"stock": "0123456789abcdef"}], ids=["not noted", "another"])
def test_checkpoints_for_another_stock_model_are_dropped(takes, unfinished, stock):
    path = unfinished / "checkpoints/request"
    request = json.loads(path.read_text())
    del request["stock"]
    path.write_text(json.dumps(request | stock))
    with pytest.raises(Began):
        train(load_dataset(takes), unfinished, TrainSettings())
    assert not (unfinished / "checkpoints/stage.pt").exists()


def test_a_stock_run_of_format_1_ends_as_its_own_release_ended_it(sample, steps):
    folder = sample("checkpoints-1/stock")
    curve = train_stock(SPEECH, [], folder, StockSettings(clips=2, steps=6, seed=1))
    assert steps == ["stock"] * 2
    # Release 0.1 gave these without an interruption, with a trunk in bfloat16.
    assert [point["loss"] for point in curve[3:]] == pytest.approx([17.712, 16.594, 16.975], rel=0.02)
    assert heard_deg(folder) == pytest.approx(ANGLES_DEG, abs=8)


@pytest.mark.usefixtures("no_training")
def test_a_stock_run_of_format_1_is_known_by_the_defaults_of_its_release(sample, caplog):
    folder = sample("checkpoints-1/stock-defaults")
    (folder / "checkpoints/training.clips").touch()
    with pytest.raises(SettingsError, match="--steps 14000, not --steps 500"):
        train_stock(SPEECH, [], folder, StockSettings(steps=500))
    with pytest.raises(Began):
        train_stock(SPEECH, [], folder, StockSettings())
    assert "had not yet begun to train" in caplog.text
    assert not (folder / "checkpoints/training.clips").exists()


@pytest.mark.usefixtures("no_training")
def test_runs_of_format_2_for_an_array_and_for_the_stock_model_are_taken_up(sample, caplog):
    dataset = load_dataset(TAKES, array=FORMATS / "checkpoints-2/mics.csv")
    with pytest.raises(Began):
        train(dataset, sample("checkpoints-2/array"), TrainSettings())
    with pytest.raises(Began):
        train_stock(SPEECH, NOISE, sample("checkpoints-2/stock-defaults"), StockSettings())
    assert (caplog.text.count("done again"), caplog.text.count("resuming")) == (1, 1)


@pytest.mark.parametrize("release", ["checkpoints-1/compact", "checkpoints-2/compact", "today"])
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (TrainSettings(seed=4), "with --seed 0, not --seed 4"),
        (TrainSettings("paper"), "with --arch compact, not --arch paper"),
        (TrainSettings(recipe="labels-only"), "with --recipe best, not --recipe labels-only"),
        (TrainSettings(pair=(1, 0)), "with --pair 0,1, not --pair 1,0"),
        (TrainSettings(spacing_m=0.059), "with no stated spacing, not a spacing of 59 mm"),
    ],
    ids=["seed", "arch", "recipe", "pair", "spacing"],
)
def test_another_option_is_named_and_the_run_is_left_alone(sample, unfinished, release, settings, cause):
    folder = unfinished if release == "today" else sample(release)
    before = {path: path.read_bytes() for path in folder.glob("checkpoints/*")}
    with pytest.raises(SettingsError, match=cause):
        train(load_dataset(TAKES), folder, settings)
    assert {path: path.read_bytes() for path in folder.glob("checkpoints/*")} == before


def relabel(takes, old, new):
    (takes / "labels.csv").write_text((takes / "labels.csv").read_text().replace(old, new))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            lambda takes: shutil.copy(takes / "left.flac", takes / "middle.flac"),
            "with other audio in middle.flac",
        ),
        (lambda takes: shutil.copy(takes / "left.flac", takes / "more.flac"), "without more.flac"),
        (lambda takes: (takes / "talk.flac").unlink(), "with talk.flac, which this dataset lacks"),
        (lambda takes: relabel(takes, ",40,", ",45,"), "with other labels for right.flac"),
        (
            lambda takes: shutil.copy(FORMATS / "checkpoints-2/mics.csv", takes),
            "with another --array or mics.csv",
        ),
    ],
    ids=["audio", "added", "removed", "label", "array"],
)
def test_other_data_is_named_as_far_as_the_run_noted_it(sample, takes, unfinished, change, cause):
    change(takes)
    with pytest.raises(SettingsError, match=cause):
        train(load_dataset(takes), unfinished, TrainSettings())
    with pytest.raises(SettingsError, match=r"other data or options.* did not note which"):
        train(load_dataset(takes), sample("checkpoints-1/compact"), TrainSettings())


def test_a_remark_among_the_labels_and_a_time_limit_change_nothing(takes, unfinished):
    relabel(takes, "middle", "# by the window\nmiddle")
    with pytest.raises(Began):
        train(load_dataset(takes), unfinished, TrainSettings(minutes=1))
    assert (unfinished / "checkpoints/stage.pt").exists()


def test_force_starts_another_request_afresh(takes, unfinished):
    with pytest.raises(Began):
        train(load_dataset(takes), unfinished, TrainSettings(seed=4), force=True)
    assert [each.name for each in (unfinished / "checkpoints").iterdir()] == ["request"]
    assert json.loads((unfinished / "checkpoints/request").read_text())["options"]["seed"] == 4


def test_a_run_of_the_other_command_is_named(unfinished):
    with pytest.raises(SettingsError, match=r"begun by earward train\."):
        train_stock(SPEECH, [], unfinished, StockSettings())


@pytest.mark.parametrize(
    ("content", "cause"),
    [('{"format": 4}', "newer Earward"), ('{"format": 3}', "damaged"), ("", "damaged"), ("[]", "damaged")],
)
def test_a_newer_or_damaged_request_is_named(takes, unfinished, content, cause):
    (unfinished / "checkpoints/request").write_text(content)
    with pytest.raises(SettingsError, match=cause):
        train(load_dataset(takes), unfinished, TrainSettings())


def test_a_checkpoint_of_another_network_is_named_with_a_cure_that_works(sample, monkeypatch):
    monkeypatch.setitem(variants.RECIPES, "cpu", variants.as_recipe(replace(TINY, widths=Widths(4, 4, 8, 2))))
    with pytest.raises(ModelError, match=r"classifier\.pt holds another network .* Delete .*checkpoints to"):
        train(load_dataset(TAKES), sample("checkpoints-1/paper"), TrainSettings("paper", device="cpu"))


def test_an_experiment_does_not_advise_an_option_that_it_lacks(tmp_path, takes, unfinished):
    unfinished.rename(tmp_path / "compact-best.9")
    (takes / "talk.flac").unlink()
    with pytest.raises(SettingsError, match=r"dataset lacks\. Delete that folder to do its row again\.$"):
        Experiment(tmp_path, takes, TrainSettings(), None)._model(Row("compact-best", 9), load_dataset(takes))
