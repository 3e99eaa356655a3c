import copy
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pyroomacoustics
import pytest
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from earward.hardware.array import Array
from earward.model import Model
from earward_cli.main import main
from earward_train.demo_speech import TEST_SPEECH
from earward_train.excerpts import Excerpts
from earward_train.run import Run, load_run, save_run
from earward_train.stock import acoustics, fit_array, fit_pair, pool
from earward_train.stock.array_network import WholeStock
from earward_train.stock.array_pool import array_pool
from earward_train.stock.bodies import make_body
from earward_train.stock.fit import StockSettings
from earward_train.tensor_file import load_tensors, save_tensors
from earward_train.trainer import Trainer

SEED = 0


@pytest.mark.parametrize("seed", range(8))
def test_the_direct_sound_leads_on_channel_1_by_the_cone_angles_delay(seed):
    rng = np.random.default_rng(seed)
    room = replace(
        acoustics.random_room(rng, make_body(Array.pair(0.1))),
        reflectance=np.full((2, 3), 0.01),
        table_reflectance=0,
        clutter_m=np.zeros((3, 0)),
    )
    position = acoustics.random_position(rng, room)
    first, second = np.fft.rfft(acoustics.response(rng, room, position))
    correlation = np.fft.irfft(second * first.conj(), 32 * acoustics.RESPONSE_SAMPLES)
    lead_s = -(np.roll(correlation, 500).argmax() - 500) / 32 / 16000
    assert lead_s == pytest.approx(0.1 * room.direction(position)[0] / 343, abs=4e-6)


def test_the_early_images_are_those_of_pyroomacoustics():
    rng = np.random.default_rng(0)
    room = replace(acoustics.random_room(rng, make_body(Array.pair(0.06))), reflectance=np.full((2, 3), 0.8))
    position = acoustics.random_position(rng, room)
    offsets, _, gains = acoustics._images(room, position, 15)
    peer = pyroomacoustics.ShoeBox(room.size_m, max_order=14, materials=pyroomacoustics.Material(1 - 0.8**2))
    peer.add_source(position).add_microphone(room.centre_m).image_source_model()
    distances = np.linalg.norm(peer.sources[0].images - room.centre_m[:, None], axis=0)
    np.testing.assert_allclose(
        np.sort(np.linalg.norm(offsets, axis=0)), np.sort(distances[distances < 15]), atol=1e-4
    )
    np.testing.assert_allclose(np.sort(gains), np.sort(peer.sources[0].damping[0, distances < 15]), rtol=1e-4)


def test_calibration_starts_from_the_weights_that_the_stock_model_was_exported_from():
    assert Run(WholeStock.shipped(), Excerpts.of([], [])).id == Model().info.run_id


@pytest.fixture(scope="module")
def brief_run(tmp_path_factory):
    """The folder of a brief `train-stock`, and by the name of each stage, its network before the first step.

    Its six devices are too few for the network that estimates a pair's size, so no test here judges that one.
    """
    folder = tmp_path_factory.mktemp("stock") / "run"
    untrained = {}
    fit = Trainer.fit

    def copy_and_fit(trainer, stage, network, *rest):
        untrained[stage.name] = copy.deepcopy(network).eval()
        fit(trainer, stage, network, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Trainer, "fit", copy_and_fit)
        arguments = ["--speech", TEST_SPEECH, "-o", folder, "--clips", 96, "--steps", 48, "--seed", SEED]
        assert main(["train-stock", *map(str, arguments), "--device", "cpu"]) == 0
    return folder, untrained


@pytest.fixture(scope="module")
def untrained(brief_run):
    return brief_run[1]


@pytest.fixture(scope="module")
def trained(brief_run):
    return load_run(brief_run[0]).network


@pytest.fixture(scope="module")
def held_out(tmp_path_factory):
    """Six pairs and six arrays, in rooms and with a voice that the run was not trained on.

    The run's own validation clips come from one room, which is too few to tell learning from luck.
    """
    trainer = Trainer(tmp_path_factory.mktemp("held-out"), 99, torch.device("cpu"))
    make_maker = pool.scene_makers([TEST_SPEECH], [])["validation"]
    return SimpleNamespace(
        pairs=pool._pool("held out", make_maker, 96, trainer),
        arrays=array_pool("held out", make_maker, 48, trainer),
    )


@torch.no_grad()
def test_train_stock_lowers_the_error_of_a_pair(untrained, trained, held_out):
    """Even untrained, the network is a weighted SRP-PHAT, so it starts well ahead of chance."""

    def error_deg(network):
        return fit_pair._error_deg(partial(fit_pair.predict, network), held_out.pairs)

    assert error_deg(trained) < 0.85 * error_deg(untrained["stock"])


@torch.no_grad()
def test_train_stock_learns_to_detect_speech(untrained, trained, held_out):
    def cross_entropy(network):
        rng = np.random.default_rng(0)
        batches = [fit_pair.predict(network, clips, rng) for clips in np.split(held_out.pairs, 8)]
        return np.mean([binary_cross_entropy_with_logits(each.presence, each.speaking) for each in batches])

    assert cross_entropy(trained) < 0.85 * cross_entropy(untrained["stock"])


@torch.no_grad()
def test_train_stock_lowers_the_loss_and_the_error_of_arrays(untrained, trained, held_out):
    """This stage starts from the pair's trained trunk, so its error may fall only a little.

    The loss falls clearly, but it would with wrong angles too, since it also scores the detection of speech.
    """
    sessions = 2 * held_out.arrays  # each twice, turned and cut anew
    rng = np.random.default_rng(0)
    scenes = [fit_array._scene(path, rng, crowded=False) for path in sessions]

    def loss(network):
        outputs = fit_array._predict(network, scenes)
        return np.mean([fit_array._loss(scene, *each) for scene, each in zip(scenes, outputs, strict=True)])

    assert loss(trained.arrays) < 0.9 * loss(untrained["array"])
    assert fit_array._error_deg(trained.arrays, sessions) < fit_array._error_deg(untrained["array"], sessions)


def test_train_stock_leaves_one_file_which_exports_for_pairs_and_arrays(brief_run, tmp_path):
    folder, _ = brief_run
    assert [each.name for each in folder.iterdir()] == ["run.pt"]
    assert main(["export", str(folder), "-o", str(tmp_path / "mine.onnx"), "--float"]) == 0
    assert Model(tmp_path / "mine.onnx").can_adapt
    assert Model(tmp_path / "mine.onnx", array="uma-8").can_adapt


def test_a_pool_that_was_cut_off_in_a_session_goes_on_to_the_same_clips(tmp_path, monkeypatch, held_out):
    whole = held_out.pairs[:48].tobytes()
    (tmp_path / "held out.unfinished").write_bytes(whole[: len(whole) * 5 // 6])
    made = []
    records = pool._records
    monkeypatch.setattr(pool, "_records", lambda *arguments: made.append(1) or records(*arguments))
    trainer = Trainer(tmp_path, 99, torch.device("cpu"))
    resumed = pool._pool("held out", pool.scene_makers([TEST_SPEECH], [])["validation"], 48, trainer)
    assert (resumed.tobytes() == whole, len(made)) == (True, 1)


def test_the_help_gives_the_defaults(capsys):
    assert main(["train-stock", "--help"]) == 0
    words = " ".join(capsys.readouterr().out.split())
    assert f"[default: {StockSettings().clips}]" in words
    assert f"[default: {StockSettings().steps}]" in words


def test_a_stock_run_of_release_0_2_keeps_the_name_by_which_its_size_network_is_known(trained, tmp_path):
    save_run(tmp_path, Run(trained, Excerpts.of([], [])))
    save_tensors(tmp_path / "run.pt", load_tensors(tmp_path / "run.pt") | {"architecture": "stock-3"})
    assert (trained.architecture, load_run(tmp_path).network.architecture) == ("stock-4", "stock-3")


def test_the_trunk_is_trained_as_it_is_exported():
    torch.manual_seed(SEED)
    trunk = WholeStock().trunk
    cues = torch.randn(3, 8, 12, 128)
    torch.testing.assert_close(trunk.train()(cues), trunk.eval()(cues), atol=1e-5, rtol=1e-4)
