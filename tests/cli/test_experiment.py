import csv
import shutil
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pytest
import soundfile

from earward_cli.main import main
from earward_train.experiments import designs
from earward_train.experiments.estimates import Estimates, score_together
from earward_train.experiments.experiment import Experiment, Row, claim
from earward_train.paper import variants
from earward_train.paper.supervised import Supervised
from tiny_paper import TINY

KEPT = Path(__file__).parents[1] / "formats" / "experiment-1"
WINDOWS = 3 * 23  # 2.5 s from each angle


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("experiment") / "room"
    options = "--preset living-room --spacing-mm 80 --angles -60:60:60 --clips 1"
    assert main(["simulate", "-o", str(folder), *options.split()]) == 0
    for name in ("test-off-grid", "test-off-range"):
        shutil.copytree(folder / "test-random", folder / name)
    return folder


def experiment(name, folder, room, options):
    return main(["experiment", name, "-o", str(folder), "--dataset", str(room), *options.split()])


def table(path):
    rows = csv.DictReader(path.read_text().splitlines())
    return {(row["method"], int(row["labels"]), row["test"]): row for row in rows}


def test_rows_are_added_without_redoing_the_others_and_leave_out_their_own_labels(room, tmp_path, capsys):
    assert experiment("labels", tmp_path, room, "--methods SRP-PHAT,rtf-1nn --labels 10") == 0
    first = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.npz")}
    assert experiment("labels", tmp_path, room, "--methods rtf-1nn --labels 9,30") == 0
    assert first == {path: path.stat().st_mtime_ns for path in first}
    rows = table(tmp_path / "labels.csv")
    assert {key: int(row["windows"]) for key, row in rows.items()} == {
        (method, labels, test): WINDOWS - labels * (test == "training")
        for method, labels in (("srp-phat", 0), ("rtf-1nn", 9), ("rtf-1nn", 30))
        for test in ("training", "validation")
    }
    assert float(rows["srp-phat", 0, "validation"]["accuracy"]) > 0.8
    assert (tmp_path / "labels.md").read_text() in capsys.readouterr().out
    assert (tmp_path / "labels.png").read_bytes().startswith(b"\x89PNG")


def test_a_network_is_trained_once_for_two_experiments(room, tmp_path, monkeypatch):
    monkeypatch.setitem(variants.RECIPES, "cnn", variants.as_recipe(Supervised(TINY, 100, 16, 0.003)))
    assert experiment("labels", tmp_path, room, "--methods paper-cnn --labels 45 --device cpu") == 0
    assert float(table(tmp_path / "labels.csv")["paper-cnn", 45, "training"]["accuracy"]) > 0.5
    monkeypatch.setitem(variants.RECIPES, "cnn", None)
    assert experiment("positions", tmp_path, room, "--methods paper-cnn --labels 45 --device cpu") == 0
    assert list(table(tmp_path / "positions.csv")) == [
        ("paper-cnn", 45, "off-grid"),
        ("paper-cnn", 45, "off-range"),
    ]


def test_a_training_that_was_cut_short_says_so_in_the_table_the_csv_and_its_report(
    room, tmp_path, monkeypatch
):
    monkeypatch.setitem(variants.RECIPES, "cnn", variants.as_recipe(Supervised(TINY, 10**6, 16, 0.003)))
    options = "--methods gcc-phat,paper-cnn --labels 45 --device cpu --minutes 0.02"
    assert experiment("labels", tmp_path, room, options) == 0
    shares = {key[0]: float(row["share_done"]) for key, row in table(tmp_path / "labels.csv").items()}
    assert 0 < shares["paper-cnn"] < 0.01 and shares["gcc-phat"] == 1
    lines = (tmp_path / "labels.md").read_text().splitlines()
    assert [line.split("|")[-2].strip() for line in (lines[0], *lines[2:4])] == [
        "cut short after",
        "under 1 %",
        "-",
    ]
    assert lines[-1] == "Each training was limited to 0.02 minutes, which cut short paper-cnn."
    assert "cut this run short" in (tmp_path / "own-dataset/paper-cnn.45/report.html").read_text()


def test_a_given_dataset_is_no_classroom_unless_an_earlier_release_called_it_so(room, tmp_path):
    assert experiment("labels", tmp_path, room, "--methods gcc-phat") == 0
    (tmp_path / "own-dataset").rename(tmp_path / "classroom")
    assert experiment("labels", tmp_path, room, "--methods srp-phat") == 0
    assert {key[0] for key in table(tmp_path / "labels.csv")} == {"gcc-phat", "srp-phat"}
    assert not (tmp_path / "own-dataset").exists()


def test_methods_are_scored_on_the_windows_that_all_of_them_estimated():
    def estimates(keys, estimate_deg):
        return Estimates(np.array(keys), np.zeros(3), np.array(estimate_deg), np.zeros(3, bool), np.empty(0))

    scores = score_together({"a": estimates([1, 2, 3], [90, 2, 4]), "b": estimates([2, 3, 4], [-1, 1, 90])})
    assert [(each.windows, each.mae_deg) for each in scores.values()] == [(2, 3), (2, 1)]


def test_a_folder_of_format_1_still_opens():
    claim(KEPT, {"seed": 0, "minutes": None})
    scores = score_together(Experiment(KEPT, None, None, None).finished("test"))
    assert scores[Row("rtf-1nn", 9)].windows == WINDOWS


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("labels", "--methods srp", "no method 'srp'"),
        ("labels", "--methods paper-gpu", "no recipe 'gpu'"),
        ("labels", "--methods music,rtf-1nn --labels 9,900", "fewer --labels"),
        ("labels", "--labels 0", "not a list of counts"),
        ("labels", "--speech .", "Leave out the other sources"),
    ],
)
def test_bad_options_are_refused_before_any_row(room, tmp_path, capsys, name, options, message):
    assert experiment(name, tmp_path, room, options) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.rglob("*.npz"))


def test_results_of_another_seed_and_other_folders_are_left_alone(room, tmp_path, capsys):
    assert experiment("labels", tmp_path, room, "--methods gcc-phat") == 0
    assert experiment("labels", tmp_path, room, "--methods gcc-phat --seed 1") == 1
    assert "seed 0, not 1" in capsys.readouterr().err
    (tmp_path / "own-dataset" / "experiment.json").unlink()
    assert experiment("labels", tmp_path, room, "--methods gcc-phat") == 1
    assert "is no experiment" in capsys.readouterr().err


def test_reverberation_needs_two_rooms(tmp_path, capsys):
    assert main(["experiment", "reverberation", "-o", str(tmp_path)]) == 1
    assert "--test-responses" in capsys.readouterr().err


@pytest.fixture
def measured(tmp_path):
    """Three microphones in a row, two distances and two settings, with talkers behind as well."""
    folder, rows = tmp_path / "set", ["File;Azimuth;Distance (m);setting"]
    folder.mkdir()
    (folder / "mics.csv").write_text("channel,x_mm,y_mm,z_mm\n0,0,40,0\n1,-40,0,0\n2,40,0,0\n")
    for angle, distance, setting in product((-30, 0, 30, 150), ("1,5", "3"), ("Dry", "wet")):
        lead = round(16000 * 0.08 / 343 * np.sin(np.radians(angle)))
        response = np.zeros((800, 3))
        response[[100, 100, 100 - lead], [0, 1, 2]] = 0.5
        soundfile.write(folder / f"{len(rows)}.wav", response, 16000)
        rows.append(f"{len(rows)}.wav;{angle};{distance};{setting}")
    (folder / "labels.csv").write_text("\n".join(rows))

    def run(name, options):
        common = f"--pair 1,2 --methods gcc-phat,rtf-1nn --labels 9 {options}".split()
        return main(["experiment", name, "-o", str(tmp_path / "out"), "--responses", str(folder), *common])

    return run


def test_the_three_experiments_share_a_chosen_part_of_a_measured_set(measured, tmp_path, capsys, monkeypatch):
    for name, design in designs.MEASURED.items():
        monkeypatch.setitem(designs.MEASURED, name, replace(design, clips=1))
    near = "--where distance_m=1.5 --where setting=dry"
    assert measured("labels", "--where distance=1.5") == 1
    assert "Its columns are File, Azimuth, Distance (m)" in capsys.readouterr().err
    assert measured("labels", "--where setting=damp") == 1
    assert measured("positions", near) == 1
    assert measured("labels", near) == 0
    assert measured("positions", f"{near} --test-where distance_m=3") == 0
    assert measured("reverberation", f"{near} --test-where setting=wet --test-where distance_m=1.50") == 0
    windows = {
        key[2]: int(row["windows"])
        for name in ("labels", "positions", "reverberation")
        for key, row in table(tmp_path / f"out/{name}.csv").items()
        if key[0] == "gcc-phat" and float(row["mae_deg"]) < 3
    }
    assert windows == dict.fromkeys(
        ["training", "validation", "same places", "same room", "other room"], 92
    ) | {"other places": 184}
    assert measured("positions", f"{near} --test-where distance_m=1.5") == 1
    assert "holds results with test_where" in capsys.readouterr().err
