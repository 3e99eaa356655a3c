"""What earlier releases stored still opens and means the same. Never write these samples again."""

import numpy as np
import pytest
import torch

from earward import Localizer
from earward.hardware.array_boards import find_array
from earward.inference.decoder import Decoder
from earward.model import Model
from earward_export.exporter import export
from earward_train.run import load_run
from housed import SPACING_MM, SPHERE_GROWTH, conversation
from listening import median_deg
from talker import talk, talk_around
from tools import FORMATS

PHASES_AT_30_DEG = [0.5317, 2.1607]  # of bins 11 and 61, for a latent of ones
TALKERS_DEG = (-60, -30, 10, 40)
# The paper's sample is tiny, and right only at the angles that it was trained on: -60 and 40.
MODELS_DEG = {
    "model-1/room.onnx": [-53.7, -28.23, 8.68, 35.93],
    "stock-1/stock.onnx": [-60.1, -30.02, 10.01, 39.93],
    "stock-2/stock.onnx": [-56.11, -28.13, 9.73, 37.78],
    "stock-3/stock.onnx": [-56.1, -28.13, 9.73, 37.78],
    "stock-4/stock.onnx": [-56.11, -28.37, 9.56, 38.29],
    "paper-1/model.onnx": [-59.86, -16.7, -44.15, 39.99],
}
RUNS_DEG = {
    "run-1": [-53.7, -28.23, 8.68, 35.93],
    "run-2": [-51.96, -27.44, 9.71, 35.77],
    "run-4": [50.0, 25.21, -9.88, -34.78],  # Its channels are swapped.
    "paper-1": [-59.23, -24.49, -44.15, 39.8],
}


def test_a_run_of_format_1_opens_whole():
    run = load_run(FORMATS / "run-1")
    assert (run.id, run.room_match, run.excerpts.azimuth_deg.tolist()) == ("7b5e3617cd7d1fc9", 0.8, [-30, 10])
    vae, inputs = (
        run.network,
        (torch.from_numpy(each).flatten(0, 1) for each in run.excerpts.features(run.network.features)),
    )
    logits = vae.classify(vae.summarize(*inputs).unflatten(0, (2, -1)))
    assert logits[0, [24, 73]].tolist() == pytest.approx([-0.9735, -4.447], abs=0.02)
    mean, _ = vae.generate(torch.eye(73)[48], torch.ones(6))
    assert mean[0, [10, 60]].tolist() == pytest.approx(PHASES_AT_30_DEG, abs=1e-3)


def angles_deg(path):
    return [median_deg(Localizer(path, smooth=False).process(talk(angle))) for angle in TALKERS_DEG]


@pytest.mark.parametrize("name", MODELS_DEG)
def test_a_stored_model_gives_the_angles_it_gave(name):
    assert angles_deg(FORMATS / name) == pytest.approx(MODELS_DEG[name], abs=0.5)


@pytest.mark.parametrize("name", RUNS_DEG)
def test_a_stored_run_exports_to_the_angles_it_gave(name, tmp_path):
    export(load_run(FORMATS / name), tmp_path / "model.onnx")
    assert angles_deg(tmp_path / "model.onnx") == pytest.approx(RUNS_DEG[name], abs=0.5)


def test_a_model_of_format_1_keeps_its_metadata():
    model = Model(FORMATS / "model-1/room.onnx")
    assert (model.spacing_m, model.info.room_match) == (0.059, 0.8)


def test_its_decoder_gives_the_phases_it_gave():
    mean, _ = Decoder(FORMATS / "model-1/room.decoder.onnx").decode(48, np.ones(6))
    assert mean[0, [10, 60]].tolist() == pytest.approx(PHASES_AT_30_DEG, abs=0.03)


@pytest.mark.parametrize("name", ["stock-2", "stock-4"])
def test_a_stored_stock_model_still_learns_its_device(name):
    localizer = Localizer(FORMATS / name / "stock.onnx", spacing_mm=SPACING_MM)
    localizer.process(conversation())
    assert localizer.device.size_m * 1000 / SPACING_MM == pytest.approx(SPHERE_GROWTH, abs=0.06)


@pytest.mark.parametrize("name", ["model-3/lounge.onnx", "stock-3/stock.onnx", "stock-4/stock.onnx", "run-3"])
def test_what_was_stored_for_an_array_gives_the_angles_it_gave(name, tmp_path):
    path, array = FORMATS / name, find_array("respeaker-usb")
    if path.is_dir():
        export(load_run(path), path := tmp_path / "model.onnx")
    found = [
        Localizer(path, smooth=False, array=array).process(talk_around(array, angle)) for angle in (-150, 100)
    ]
    assert list(map(median_deg, found)) == pytest.approx([-149.9, 100.1], abs=0.5)


def test_a_calibrated_array_keeps_its_microphones_and_its_decoder():
    array = Model(FORMATS / "model-3/lounge.onnx").array
    assert (array, array.width, array.reference) == (find_array("respeaker-usb"), 6, 5)
    mean, _ = Decoder(FORMATS / "model-3/lounge.decoder.onnx").decode(48, np.ones(6))
    assert mean[0, [10, 60]].tolist() == pytest.approx([0.1729, 1.1422], abs=0.01)
