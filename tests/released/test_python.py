"""Programs written against a release still run. `examples/` holds those of the manuals, which never change."""

import importlib
import inspect
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

import earward
from earward.model import Model
from earward_train.demo_speech import TEST_SPEECH
from talker import RATE_HZ, talk

HERE = Path(__file__).parent
NAMES = {
    "earward": "EarwardError Estimate Localizer Speech Utterance Talker Talkers",
    "earward.errors": "EarwardError AudioError DatasetError ModelError SettingsError",
    "earward.localizer": "Localizer Event adapts Array Device DeviceFile Fault Model",
    "earward.messages": "Estimate Speech Utterance Status Mute Health Message Sink node_from topic_prefix "
    "Event Talker Talkers TalkerCount",
    "earward.model": "Model STOCK_PATH DEFAULT_SPACING_M STOCK_SPACINGS_M OUTPUTS check_stock_spacing spacing_inputs",
    "earward.dataset": "load_dataset Dataset Recording Label",
    "earward.generation": "Generator Phases FRAMES LAGS_SAMPLES MAX_SEQUENCES",
    "earward_train.evaluation": "Evaluator",
    "earward_train.responses": "load_responses",
    "earward_train.simulation": "CLASSROOM Grid Noise Speech random_scenes redraw_labels simulate",
}
# What may be given by position, and what by name only.
SIGNATURES = {
    "Localizer": (
        "model",
        "spacing_mm rate_hz pair smooth vad offset_deg ignore check_channels "
        "adapt state confirm_speech array talkers reference picked most_growth",
    ),
    "Estimate": ("t azimuth_deg confidence time elevation_deg", ""),
    "Speech": ("t active time", ""),
    "Utterance": ("start end azimuth_deg confidence time elevation_deg talker", ""),
    "Talker": ("id azimuth_deg confidence active elevation_deg", ""),
    "Talkers": ("t talkers time", ""),
}


@pytest.fixture
def example(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda name: (runpy.run_path(str(HERE / "examples" / f"{name}.txt")), capsys.readouterr().out)


@pytest.mark.parametrize("module", NAMES)
def test_the_module_keeps_its_names(module):
    assert [
        name for name in NAMES[module].split() if not hasattr(importlib.import_module(module), name)
    ] == []


@pytest.mark.parametrize("name", SIGNATURES)
def test_the_class_keeps_its_arguments(name):
    positional, named = (each.split() for each in SIGNATURES[name])
    parameters = list(inspect.signature(getattr(earward, name)).parameters)
    assert parameters[: len(positional)] == positional
    assert set(named) <= set(parameters)


def test_a_localizer_keeps_its_methods_and_takes_a_model():
    model = Model(path=None, spacing_m=0.059)
    localizer = earward.Localizer(model)
    assert (model.is_stock, model.spacing_m) == (True, 0.059)
    assert localizer.process(block=talk(30, 1)) and localizer.events(block=talk(30, 1))
    assert isinstance(localizer.flush(lost_frames=RATE_HZ)[-1], earward.Utterance)
    assert (localizer.t, localizer.room_fit, localizer.bad_samples, localizer.faults) == (3, None, 0, ())


def test_a_localizer_and_a_model_keep_their_attributes():
    of_a_localizer = (
        "array device is_paused is_rotated microphones_of needed_spacing_m "
        "observer playback spacing_m talkers"
    )
    of_a_model = (
        "array can_adapt device features for_device for_microphones_alone grid infer info is_mirrored left_out "
        "no_history odds path read_pairs run without"
    )
    assert set(of_a_localizer.split()) <= set(dir(earward.Localizer()))
    assert set(of_a_model.split()) <= set(dir(Model()))


def test_the_example_of_listening(example):
    soundfile.write("talk.wav", talk(30), RATE_HZ)
    _, printed = example("messages")
    assert np.median(np.loadtxt(printed.splitlines())[:, 1]) == pytest.approx(30, abs=3)


def test_the_example_of_evaluating(example):
    shutil.copytree(TEST_SPEECH, "LibriSpeech/dev-clean")
    _, printed = example("evaluation")
    errors = {name: float(error) for name, error, _ in map(str.split, printed.splitlines())}
    assert list(errors) == ["stock", "SRP-PHAT", "MUSIC"]
    assert errors["stock"] < errors["SRP-PHAT"]


def test_the_example_of_generating(example):
    shutil.copytree(HERE.parent / "formats/model-1", ".", dirs_exist_ok=True)
    phases = example("generation")[0]["phases"]
    assert phases.sample.shape == (20, 31, 128)
    assert phases.peak_delays() == pytest.approx(phases.expected_delays(), abs=0.5)


def test_the_example_of_simulating(example):
    names, _ = example("datasets")
    assert {"train", "test"} <= names["datasets"].keys()
    assert sum(len(each.labels) for each in names["more_labels"].recordings) == 988
