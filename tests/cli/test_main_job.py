"""From a dataset as a user might leave it to lines from the int8 model, through the commands."""

import contextlib
import io
import re
import resource
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import onnx
import pytest
import soundfile
import torch

from earward import Localizer
from earward.audio.audio_file import read_pair
from earward.errors import ModelError, SettingsError
from earward.files import exclusive
from earward.inference.decoder import Decoder
from earward.model import Model
from earward.tools.datasets.dataset import load_dataset
from earward_cli.main import main
from earward_export import exporter
from earward_train import trainer
from earward_train.compact import fit
from earward_train.run import load_run
from earward_train.training import TrainSettings, train
from listening import EARWARD, earward, median_deg, payloads
from talker import hush, talk

ANGLES = range(-90, 91, 30)


def cased(azimuth_deg, seconds=2.0, ripple=1):
    """Swapped channels, in a case that gives one microphone an echo."""
    samples = talk(azimuth_deg, seconds)[:, ::-1].copy()
    samples[5:, 0] += ripple * 0.5 * samples[:-5, 0]
    return samples


def run(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main(list(map(str, arguments))) == 0
    return output.getvalue()


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job") / "<b>küche"
    folder.mkdir()
    for angle in ANGLES:
        soundfile.write(folder / f"<i>{angle}.wav", cased(-60 if angle == 30 else angle), 16000)
    soundfile.write(folder / "chat.flac", np.vstack([cased(angle) for angle in range(-75, 76, 25)]), 16000)
    (folder / "labels.csv").write_text("file,azimuth_deg\n" + "".join(f"<i>{a}.wav,{a}\n" for a in ANGLES))
    return folder


@pytest.fixture(scope="module")
def trained(dataset):
    return dataset.parent / "run", run("train", dataset, "-o", dataset.parent / "run")


@pytest.fixture(scope="module")
def model(trained):
    path = trained[0].parent / "kitchen.onnx"
    assert "int8" in run("export", trained[0], "-o", path)
    return path


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(fit, "STEPS", 8)


def test_training_names_the_swap_the_wrong_take_and_the_model_it_kept(trained):
    _, output = trained
    assert "The channels are swapped" in output
    assert output.count("is labelled") == 1
    assert "<i>30.wav is labelled 30 degrees but sounds like -" in output
    assert output.count("<- kept") == 1
    assert float(output.partition("effective spacing of")[2].split()[0]) == pytest.approx(59, abs=5)


def test_the_report_is_one_file_in_which_names_stay_text(trained):
    report = (trained[0] / "report.html").read_text()
    assert report.count('src="data:image/png') == report.count("src=") == 4
    assert "&lt;b&gt;küche" in report
    assert "<i>" not in report
    assert sorted(each.name for each in trained[0].iterdir()) == ["report.html", "run.pt"]


@pytest.mark.parametrize("angle", [-47, 13, 36])
def test_listen_finds_angles_that_were_never_labelled(model, tmp_path, angle):
    soundfile.write(tmp_path / "talk.wav", cased(angle), 16000)
    done = earward("listen", tmp_path / "talk.wav", "--model", model, "--no-smooth")
    assert (done.returncode, done.stderr) == (0, "")
    assert median_deg(payloads(done.stdout, "doa")) == pytest.approx(angle, abs=3)


def test_both_files_are_int8_with_named_tensors(model):
    for path, outputs in (
        (model, ["probabilities", "speech", "next_history", "votes"]),
        (model.with_suffix(".decoder.onnx"), ["mean", "spread"]),
    ):
        graph = onnx.load(path).graph
        assert [each.name for each in graph.output] == outputs
        assert (
            max(np.prod(each.dims) for each in graph.initializer if each.data_type == onnx.TensorProto.INT8)
            > 10_000
        )


def test_the_decoder_has_learned_the_cases_echo(model):
    decoder = Decoder(model.with_suffix(".decoder.onnx"))
    mean, _ = decoder.decode(36, np.zeros(decoder.latent_size))
    expected = -np.angle(1 + 0.5 * np.exp(-2j * np.pi * np.arange(1, 129) * 5 / 256))
    assert np.corrcoef(mean[0, :100], expected[:100])[0, 1] > 0.9


def test_the_room_fit_drops_when_the_case_comes_off(model):
    fits = []
    for ripple in (1, 0):
        localizer = Localizer(model)
        assert localizer.room_fit is None
        localizer.process(np.vstack([cased(angle, 3, ripple) for angle in (-40, 20, 50)]))
        fits.append(localizer.room_fit)
    assert fits[0] > 0.7
    assert fits[1] < 0.3


def test_one_place_alone_cannot_show_a_poor_room_fit_but_by_a_reversed_ripple(model):
    fits = []
    for ripple in (0.15, -1):
        localizer = Localizer(model)
        localizer.process(cased(20, 9, ripple))
        fits.append(localizer.room_fit)
    assert fits[0] > 0.5 > fits[1]


def test_a_damaged_decoder_costs_only_the_room_fit(model, tmp_path, caplog):
    shutil.copy(model, tmp_path / "m.onnx")
    (tmp_path / "m.decoder.onnx").write_bytes(b"junk")
    localizer = Localizer(tmp_path / "m.onnx")
    assert localizer.process(cased(10, 6))
    assert localizer.room_fit is None
    assert "without the room fit" in caplog.text


def test_a_model_refuses_its_decoders_role_and_another_spacing(model):
    with pytest.raises(ModelError, match="is a decoder"):
        Model(model.with_suffix(".decoder.onnx"))
    with pytest.raises(SettingsError, match="Leave out --spacing-mm"):
        Model(model, 0.18)


def test_results_are_not_overwritten_unasked(dataset, trained, model, capsys):
    before = model.read_bytes(), (trained[0] / "run.pt").read_bytes()
    assert main(["train", str(dataset), "-o", str(trained[0])]) == 1
    assert main(["export", str(trained[0]), "-o", str(model)]) == 1
    assert capsys.readouterr().err.count("--force") == 2
    assert before == (model.read_bytes(), (trained[0] / "run.pt").read_bytes())


def test_export_writes_nothing_that_fails_the_comparison(trained, tmp_path, monkeypatch):
    quantize = exporter.quantize

    def badly(graph, nodes, feeds):
        return quantize(graph, nodes, [feeds[0] | {"cues": feeds[0]["cues"] * 300}])

    monkeypatch.setattr(exporter, "quantize", badly)
    with pytest.raises(ModelError, match=r"int8 classifier .* nothing was written"):
        exporter.export(load_run(trained[0]), tmp_path / "m.onnx")
    assert list(tmp_path.iterdir()) == []


def test_a_full_disk_leaves_the_earlier_run_whole(dataset, trained, tmp_path):
    folder = shutil.copytree(trained[0], tmp_path / "run")
    done = subprocess.run(
        [*EARWARD, "train", dataset, "-o", folder, "--force"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000)),
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "free space" in done.stderr
    assert load_run(folder).id == load_run(trained[0]).id


def test_an_interrupted_run_resumes_to_the_same_model(dataset, tmp_path, monkeypatch, brief):
    data, settings, save = load_dataset(dataset), TrainSettings(seed=3), trainer.save_tensors

    def interrupt(path, content):
        save(path, content)
        if "all" in path.name:
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(trainer, "CHECKPOINT_INTERVAL_S", 0)
        patch.setattr(trainer, "save_tensors", interrupt)
        train(data, tmp_path / "broken", settings)
    with pytest.raises(ModelError, match="unfinished"):
        load_run(tmp_path / "broken")
    with pytest.raises(SettingsError, match="with --seed 3, not --seed 4"):
        train(data, tmp_path / "broken", replace(settings, seed=4))
    retaken = shutil.copytree(dataset, tmp_path / "retaken")
    soundfile.write(retaken / "<i>0.wav", cased(1), 16000)
    with pytest.raises(SettingsError, match=r"with other audio in <i>0\.wav"):
        train(load_dataset(retaken), tmp_path / "broken", settings)
    with (
        exclusive(tmp_path / "broken", SettingsError()),
        pytest.raises(SettingsError, match="Another training"),
    ):
        train(data, tmp_path / "broken", settings)
    resumed, whole = (train(data, tmp_path / name, settings) for name in ("broken", "whole"))
    assert resumed.errors_deg == whole.errors_deg
    assert load_run(tmp_path / "broken").id == load_run(tmp_path / "whole").id


@pytest.mark.parametrize(
    ("audio", "message"),
    [(hush(2), "too little speech"), (talk(0, 2)[:, 0], "1 channel"), (talk(0, 0.45), "too little speech")],
)
def test_unusable_audio_gets_one_line_and_does_not_block_the_next_try(
    dataset, tmp_path, capsys, audio, message, brief
):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", audio, 16000)
    (tmp_path / "labels.csv").write_text("file,azimuth_deg\na.wav,-30\nb.wav,30\n")
    assert main(["train", str(tmp_path), "-o", str(tmp_path / "run")]) == 1
    assert message in capsys.readouterr().err.splitlines()[-1]
    run("train", dataset, "-o", tmp_path / "run", "--recipe", "labels-only")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format_version": 5}, "newer"), ({"weights": {}}, "damaged"), ({"architecture": "os"}, "damaged")],
)
def test_a_newer_or_damaged_run_is_named(trained, tmp_path, change, message):
    torch.save(torch.load(trained[0] / "run.pt") | change, tmp_path / "run.pt")
    with pytest.raises(ModelError, match=message):
        load_run(tmp_path)


def test_the_demo_shows_true_and_found_angles_beside_srp_phat(tmp_path, brief):
    output = run("demo", "-o", tmp_path / "demo")
    assert payloads(output, "doa")
    headings = [line.split()[-4:] for line in output.splitlines() if " true " in line]
    assert headings == [
        ["true", "adapting", "--no-adapt", "WEIGHTED-SRP"],
        ["calibrated", "stock", "SRP-PHAT", "WEIGHTED-SRP"],
    ]
    adapting, by_ruler, weighted = map(float, re.findall(r"\d+\.\d", output.partition(" all ")[2])[:3])
    assert adapting < min(by_ruler, weighted) / 2
    test = load_dataset(tmp_path / "demo/dataset/test").recordings[0]
    assert Localizer(tmp_path / "demo/model.onnx").process(read_pair(test.path))
