"""Arrays through the commands, from capture to a calibrated model."""

import json
import shutil

import numpy as np
import pytest
import soundfile

from earward import Localizer
from earward.dataset import load_dataset
from earward.hardware.array_boards import find_array
from earward.hardware.array_file import format_array
from earward.model import Model
from earward_cli.main import main
from listening import EARWARD, Running, earward, payloads, pcm
from sound_card import SoundCard
from talker import off_deg, talk_around
from tools import FORMATS

USB = find_array("respeaker-usb")


def run(*arguments):
    return main(list(map(str, arguments)))


@pytest.fixture
def take(tmp_path):
    soundfile.write(tmp_path / "take.wav", talk_around(USB, 120, 30), 16_000)
    return tmp_path / "take.wav"


def test_a_raw_pipe_has_the_boards_channels_and_the_dial_goes_all_around():
    done = earward("listen", "-", "--array", "respeaker-usb", stdin=pcm(talk_around(USB, 120, 30)))
    (utterance,) = payloads(done.stdout, "utterance")
    assert (utterance["azimuth_deg"], done.stderr) == (pytest.approx(120, abs=3), "")
    assert utterance["elevation_deg"] == pytest.approx(30, abs=8)
    dial = earward("watch", stdin=done.stdout.encode()).stdout
    assert "180" in dial and "deg up" in dial


def test_a_settings_file_finds_the_array_beside_it_and_swap_mirrors(take):
    take.with_name("mics.csv").write_text(format_array(USB))
    take.with_name("my.toml").write_text('array = "mics.csv"\nswap = true')
    assert (
        off_deg(payloads(earward("listen", take, "--config", take.with_name("my.toml")).stdout, "doa"), -120)
        < 3
    )
    assert off_deg(payloads(earward("listen", take, "--array", "auto").stdout, "doa"), 120) < 3


@pytest.mark.parametrize(
    "options", ["--pair 1,2", "--spacing-mm 45", f"--model {FORMATS / 'model-1/room.onnx'}"]
)
def test_an_option_for_pairs_is_refused_in_one_line(take, options, capsys):
    assert run("listen", take, "--array", "respeaker-usb", *options.split()) > 0
    assert capsys.readouterr().err.count("\n") == 1


def test_each_real_take_points_at_its_talkers(shared_data):
    for recording in load_dataset(shared_data / "recordings/respeaker_usb").recordings:
        done = earward("listen", recording.path, "--array", "respeaker-usb")
        found = np.array([each["azimuth_deg"] for each in payloads(done.stdout, "doa")])
        misses = np.abs(
            (found[:, None] - [label.azimuth_deg for label in recording.labels] + 180) % 360 - 180
        )
        assert len(found) > 80 and np.mean(misses.min(axis=1) < 15) > 0.9
        assert done.stderr == ""


def test_auto_goes_by_the_devices_name_and_a_pair_gets_a_hint(tmp_path):
    with SoundCard(tmp_path, talk_around(USB, -100, seconds=20), name="ArrayUAC10", rate_hz=16_000) as card:
        with Running([*EARWARD, "listen", "--array", "auto"], **card.env) as listening:
            assert listening.wait_for("doa", lambda each: each["confidence"] > 0.9)[
                "azimuth_deg"
            ] == pytest.approx(-100, abs=4)
        with Running([*EARWARD, "listen", "--device", "UAC10"], **card.env) as listening:
            listening.wait_for_log("add --array respeaker-usb")


def test_auto_does_not_guess_between_boards_that_share_a_name(tmp_path):
    with SoundCard(tmp_path, np.zeros((16_000, 8)), name="seeed8micvoicec") as card:
        done = earward("listen", "--array", "auto", **card.env)
    assert (done.returncode, "--array respeaker-4mic-linear or --array respeaker-6mic" in done.stderr) == (
        1,
        True,
    )


def test_doctor_names_the_dead_channel_and_a_mirrored_array(take, capsys):
    samples = np.concatenate((talk_around(USB, 150, seconds=2), talk_around(USB, -120, seconds=2)))
    soundfile.write(take, samples, 16_000)
    assert run("doctor", take, "--array", "respeaker-usb", "--sides") == 0
    assert "--offset-deg -1" in capsys.readouterr().out
    assert run("doctor", take, "--array", "respeaker-usb", "--sides", "--swap") == 1
    assert "mirrored" in capsys.readouterr().out
    soundfile.write(take, samples * (1, 1, 1, 0, 1, 1), 16_000)
    assert run("doctor", take, "--array", "respeaker-usb") == 1
    assert "channel 3 is dead, and left out" in capsys.readouterr().out


def test_record_keeps_the_channels_in_their_right_order_and_queries_a_stray_take(tmp_path, capsys):
    array, path = find_array("respeaker-6mic"), tmp_path / "walk.wav"
    takes = [talk_around(array, angle, seconds=2) for angle in (0, 90, 180, 20)]
    soundfile.write(path, np.roll(np.concatenate(takes), 4, axis=1), 16_000)
    options = ("--array", "respeaker-6mic", "--seconds", 2)
    assert run("record", tmp_path / "data", path, *options, "--angles", "0,90,180,-90") == 0
    assert capsys.readouterr().out.count("from elsewhere") == 1
    dataset = load_dataset(tmp_path / "data")
    assert (dataset.array, dataset.recordings[2].labels[0].azimuth_deg) == (array, 180)
    assert (
        off_deg(Localizer(array=dataset.array).process(soundfile.read(dataset.recordings[2].path)[0]), 180)
        < 3
    )
    assert (
        run("record", tmp_path / "data", path, *options, "--swap")
        == run("record", tmp_path / "data", path)
        == 1
    )


def test_a_pair_of_an_arrays_dataset_gets_the_angles_that_it_can_hear(take):
    take.with_name("mics.csv").write_text(format_array(USB))
    take.with_name("labels.csv").write_text("file,azimuth_deg,elevation_deg\ntake.wav,120,30")
    found = [load_dataset(take.parent, pair=pair) for pair in ((2, 1), (1, 2), (4, 1))]
    assert [each.recordings[0].labels[0].azimuth_deg for each in found] == pytest.approx(
        [48.6, -48.6, -25.7], abs=0.1
    )
    assert (found[0].array, found[0].spacing_m) == (None, pytest.approx(0.0457))


@pytest.fixture(scope="module")
def calibrated(tmp_path_factory):
    """Its labels run the other way round than the array, and start from its side."""
    folder = tmp_path_factory.mktemp("calibrated")
    options = "--preset living-room --calibration --take-seconds 2 --unlabelled-minutes 0.25 --clips 2"
    assert run("simulate", "-o", folder / "data", "--array", "respeaker-usb", *options.split()) == 0
    rows = [f"{index:05}.flac,{90 - angle}" for index, angle in enumerate((-90, 0, 90, 180))]
    shutil.copytree(folder / "data", folder / "turned")
    (folder / "turned/labels.csv").write_text("\n".join(("file,azimuth_deg", *rows)))
    assert run("train", folder / "turned", "-o", folder / "run", "--minutes", 0.15) == 0
    assert run("export", folder / "run", "-o", folder / "model.onnx") == 0
    return folder


def test_a_calibrated_model_follows_the_labels_and_brings_its_array(calibrated, take):
    model = calibrated / "model.onnx"
    assert (Model(model).info.precision, Model(model).array) == ("int8", USB)
    for options, expected_deg in (("", -30), ("--array respeaker-usb", -30), ("--swap", 30)):
        assert (
            off_deg(
                payloads(earward("listen", take, "--model", model, *options.split()).stdout, "doa"),
                expected_deg,
            )
            < 4
        )
    assert "another array" in earward("listen", take, "--model", model, "--array", "xvf3800").stderr


def test_evaluate_scores_the_whole_circle_and_the_elevation(calibrated, capsys):
    assert run("evaluate", calibrated / "data/test", "--baselines", "all", "--adapt", "--json") == 0
    methods = {each["name"]: each for each in json.loads(capsys.readouterr().out)["methods"]}
    assert list(methods) == ["stock", "stock, adapted", "SRP-PHAT", "GCC-PHAT", "WEIGHTED-SRP"]
    assert methods["stock"]["mae_deg"] < 4 and methods["WEIGHTED-SRP"]["mae_deg"] < 8
    assert methods["GCC-PHAT"]["within_10_deg"] > 0.6 and methods["stock"]["elevation_mae_deg"] < 10


def test_an_arrays_decoder_generates_and_reconstructs(calibrated, tmp_path):
    assert run("generate", calibrated / "model.onnx", "--angle", 180, "-o", tmp_path / "new") == 0
    assert (
        run(
            "generate",
            calibrated / "run",
            "--reconstruct",
            calibrated / "turned",
            "--count",
            2,
            "-o",
            tmp_path / "old",
        )
        == 0
    )
    phases = np.load(tmp_path / "old/phases.npz")
    assert np.cos(phases["mean"] - phases["input"]).mean() > 0.15


def test_the_papers_architecture_says_that_it_takes_pairs(calibrated, tmp_path, capsys):
    assert run("train", calibrated / "data", "--arch", "paper", "-o", tmp_path / "run") == 1
    assert "takes only pairs" in capsys.readouterr().err


def test_audio_with_more_channels_than_the_board_gets_a_warning(take):
    assert (
        "6 channels, where the ReSpeaker 4-Mic Array has 4"
        in earward("listen", take, "--array", "respeaker-4mic").stderr
    )


@pytest.mark.parametrize(
    ("late_samples", "gain", "finding"),
    [(1600, 1, "is heard 100 ms later"), (0, 0, "silent"), (20_000, 1, "do not hear")],
)
def test_doctor_says_what_the_reference_carries(take, capsys, late_samples, gain, finding):
    samples = talk_around(USB, 120)
    samples[:, 5] = gain * np.roll(samples[:, 1], -late_samples)
    soundfile.write(take, samples, 16_000)
    run("doctor", take, "--array", "respeaker-usb")
    assert finding in capsys.readouterr().out
