import csv
import json
import shutil

import numpy as np
import pytest
import soundfile

from earward.model import STOCK_PATH
from earward_cli.main import main


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated") / "a room"
    options = "--preset living-room --spacing-mm 80 --angles -60:60:60 --labels 9 --clips 1 --noise diffuse"
    assert main(["simulate", "-o", str(folder), *options.split()]) == 0
    return folder


def test_json_has_a_row_for_each_model_and_baseline(room, tmp_path, capsys):
    copy = str(shutil.copy(STOCK_PATH, tmp_path / "mine.onnx"))
    options = ["--model", copy, "--model", "stock", "--baselines", "all", "--train", str(room), "--json"]
    assert main(["evaluate", str(room / "test"), *options]) == 0
    report = json.loads(capsys.readouterr().out)
    mine, stock, *baselines = report["methods"]
    assert [each["name"] for each in baselines] == [
        "SRP-PHAT",
        "GCC-PHAT",
        "MUSIC",
        "RTF-1NN",
        "WEIGHTED-SRP",
        "RTF-PHASE-1NN",
    ]
    assert mine | {"name": "stock"} == stock
    assert (report["format"], report["spacing_mm"], report["labelled_windows"]) == (1, 80, 3 * 23)
    for method in report["methods"]:
        assert [each["azimuth_deg"] for each in method["by_angle"]] == [-60, 0, 60]
        assert sum(each["windows"] for each in method["by_angle"]) == report["windows"]
        assert method["accuracy"] > 0.6


@pytest.mark.parametrize(("part", "options"), [("truth.csv", []), ("test-random", ["--per-angle"])])
def test_the_table_shows_the_figures_of_the_json(room, capsys, part, options):
    assert main(["evaluate", str(room / part), "--json"]) == 0
    methods = json.loads(capsys.readouterr().out)["methods"]
    assert main(["evaluate", str(room / part), *options]) == 0
    rows = [line.split()[:2] for line in capsys.readouterr().out.splitlines()[3:7]]
    assert rows == [[each["name"], f"{each['mae_deg']:.2f}"] for each in methods]


def test_every_window_is_written_with_the_errors_that_the_table_averages(room, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(STOCK_PATH, "=$a_{.onnx")
    command = ["evaluate", str(room / "test"), "--model", "=$a_{.onnx", "--json"]
    command += ["--windows", "windows.csv", "--plot", "errors.svg"]
    assert main(command) == 0
    methods = json.loads(capsys.readouterr().out)["methods"]
    rows = list(csv.DictReader((tmp_path / "windows.csv").read_text().splitlines()))
    names = list(dict.fromkeys(row["method"] for row in rows))
    assert names == ["'=$a_{.onnx", "SRP-PHAT", "GCC-PHAT", "WEIGHTED-SRP"]
    for name, method in zip(names, methods, strict=True):
        errors = [
            abs(float(row["estimate_deg"]) - float(row["true_deg"])) for row in rows if row["method"] == name
        ]
        assert (len(errors), np.mean(errors)) == (
            method["windows"],
            pytest.approx(method["mae_deg"], abs=0.01),
        )
    labels = csv.DictReader((room / "test/labels.csv").read_text().splitlines())
    assert {(row["file"], float(row["true_deg"])) for row in rows} == {
        (row["file"], float(row["azimuth_deg"])) for row in labels
    }
    assert "<svg" in (tmp_path / "errors.svg").read_text()
    assert main(command) == 1
    assert "--force" in capsys.readouterr().err


def test_where_chooses_the_responses_to_train_and_to_test_on(tmp_path):
    rows = ["file,azimuth_deg,distance_m"]
    for angle, distance_m in ((-30, 1), (30, 1), (-10, 2), (0, 2), (60, 3)):
        response = np.zeros((800, 2))
        response[[100, 100 - round(16000 * 0.2 / 343 * np.sin(np.radians(angle)))], [0, 1]] = 0.5
        soundfile.write(tmp_path / f"{angle}.wav", response, 16000)
        rows.append(f"{angle}.wav,{angle},{distance_m}")
    (tmp_path / "labels.csv").write_text("\n".join(rows))
    options = "--where distance_m=1 --test-where distance_m=2 --clips 1"
    assert (
        main(["simulate", "-o", str(tmp_path / "out"), "--responses", str(tmp_path), *options.split()]) == 0
    )
    for labels, angles in (("truth.csv", {-30, 30}), ("test/labels.csv", {-10, 0})):
        found = csv.DictReader((tmp_path / "out" / labels).read_text().splitlines())
        assert {float(row["azimuth_deg"]) for row in found} == angles


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate -o OUT --angles left", "FIRST:LAST:STEP"),
        ("simulate -o OUT --angles 0:90:0", "FIRST:LAST:STEP"),
        ("simulate -o OUT --angles 0:180:30", "from -90 to 90"),
        ("simulate -o OUT --labels 100", "--labels 95 or 114"),
        ("simulate -o OUT --snr-db nan", "not a number"),
        ("evaluate ROOM --spacing-mm nan", "not a number"),
        ("evaluate ROOM --spacing-mm 4,5", "not from 5 to 1000"),
        ("simulate -o OUT --noise pink", "white, diffuse"),
        ("simulate -o OUT --take-seconds 3", "needs --calibration"),
        ("simulate -o OUT --responses MONO --case", "for a simulated room"),
        ("simulate -o OUT --responses MONO", "has 1 channel"),
        ("simulate -o OUT --speech MONO", "holds one speaker"),
        ("simulate -o ROOM", "--force"),
        ("simulate -o OUT --where distance_m=1", "needs --responses"),
        ("evaluate OUT", "not a folder"),
        ("evaluate ROOM --plot OUT", ".png, .svg or .pdf"),
        ("evaluate ROOM --windows OUT", "writes CSV"),
        ("evaluate MONO --spacing-mm 59", "has 1 channel"),
        ("evaluate ROOM --baselines magic", "Choose from SRP-PHAT"),
        ("evaluate ROOM --baselines rtf-1nn", "--train"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(room, tmp_path, capsys, arguments, message):
    soundfile.write(tmp_path / "a.wav", np.ones(16000) / 2, 16000)
    (tmp_path / "labels.csv").write_text("file,azimuth_deg\na.wav,30\n")
    paths = {"OUT": tmp_path / "out", "MONO": tmp_path, "ROOM": room}
    assert main([str(paths.get(word, word)) for word in arguments.split()]) != 0
    out, err = capsys.readouterr()
    assert message in err and err.count("\n") == 1 and not out
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.wav", "labels.csv"]
