import shutil
import unicodedata
from pathlib import Path

import numpy as np
import pytest
import soundfile

from earward.errors import DatasetError
from earward.tools.datasets import dataset
from earward.tools.datasets.dataset import Label, load_dataset, write_info, write_labels

FORMAT_1 = Path(__file__).parents[2] / "formats" / "dataset-1"


def make(folder, rows, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / name, np.zeros((16000, 2)), 8000, format="WAV")
    if rows is not None:
        (folder / "labels.csv").write_text("file,azimuth_deg,start_s,end_s\n" + rows, encoding="utf-8")
    return folder


def test_format_1_opens_and_is_written_back_unchanged(tmp_path):
    shutil.copytree(FORMAT_1, tmp_path, dirs_exist_ok=True)
    loaded = load_dataset(make(tmp_path, None, "left.wav", "talk.wav", "unlabelled.wav"))
    assert (loaded.spacing_m, loaded.delay_law) == (0.182, "head")
    assert {recording.name: recording.labels for recording in loaded.recordings} == {
        "left.wav": (Label(-30, None, None, row=2),),
        "talk.wav": (Label(12.5, 0.064, 0.384, row=3),),
        "unlabelled.wav": (),
    }
    write_labels(tmp_path / "copy" / "labels.csv", loaded.recordings)
    write_info(tmp_path / "copy", loaded.spacing_m, loaded.delay_law)
    for name in ("labels.csv", "dataset.json"):
        assert (tmp_path / "copy" / name).read_text() == (FORMAT_1 / name).read_text()


@pytest.mark.parametrize("typed", ["Day 1\\Café.WAV", "./day 1/café.wav", "{folder}/Day 1/Café.WAV"])
def test_names_match_across_operating_systems(tmp_path, typed):
    name = unicodedata.normalize("NFD", "Day 1/Café.WAV")
    make(tmp_path, f"{typed.format(folder=tmp_path)},30\n", name, "Day 1/._Café.WAV")
    (tmp_path / "labels.csv").rename(tmp_path / "Labels.CSV")
    (tmp_path / "Thumbs.db").write_text("stray")
    assert [(each.name, len(each.labels)) for each in load_dataset(tmp_path).recordings] == [(name, 1)]


def test_a_subfolder_with_its_own_labels_is_another_dataset(tmp_path):
    make(tmp_path, "a.wav,30\n", "a.wav", "more/b.wav")
    make(tmp_path / "test", "c.wav,60\n", "c.wav", "deeper/d.wav")
    assert [each.name for each in load_dataset(tmp_path).recordings] == ["a.wav", "more/b.wav"]
    assert [each.name for each in load_dataset(tmp_path / "test").recordings] == ["c.wav", "deeper/d.wav"]


def test_another_file_of_labels_can_be_named(tmp_path):
    make(tmp_path, "a.wav,30\n", "a.wav")
    (tmp_path / "truth.csv").write_text("file,azimuth_deg\na.wav,-40\n")
    assert load_dataset(tmp_path / "truth.csv").recordings[0].labels[0].azimuth_deg == -40


def test_open_spans_reach_the_ends_of_the_file(tmp_path):
    (recording,) = load_dataset(make(tmp_path, "a.wav,60,1.5,\na.wav,30,,1.5\n", "a.wav")).recordings
    assert recording.labels == (Label(30, 0, 1.5, row=3), Label(60, 1.5, 2, row=2))


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (None, "has no labels"),
        ("", "has no labels"),
        ("a.wav,30\ngone.wav,0\n", "row 3: 'gone.wav' is not an audio file"),
        ("a,30\n", "Did you mean a.wav"),
        ("../a.wav,30\n", "row 2: '../a.wav' is not an audio file"),
        ("b.WAV,30\n", "could be B.wav or b.wav"),
        ("a.wav,30,500,1500\n", "row 2: the span reaches 1500 s, but a.wav lasts 2.0 s"),
    ],
)
def test_bad_labels_are_named(tmp_path, rows, message):
    with pytest.raises(DatasetError, match=message):
        load_dataset(make(tmp_path, rows, "a.wav", "b.wav", "B.wav"))


@pytest.mark.parametrize(
    ("info", "message"),
    [
        ('{"format": 2}', "newer Earward"),
        ('{"format": 1', "damaged"),
        ("[]", "damaged"),
        ('{"spacing_mm": 0.059}', "millimetres"),
        ('{"spacing_mm": NaN}', "millimetres"),
        ('{"spacing_m": 0.059}', "not a known key"),
        ('{"delay_law": "sphere"}', "free-field or head"),
    ],
)
def test_a_bad_description_is_named(tmp_path, info, message):
    (make(tmp_path, "a.wav,30\n", "a.wav") / "dataset.json").write_text(info)
    with pytest.raises(DatasetError, match=message):
        load_dataset(tmp_path)


def test_too_many_files_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(dataset, "MAX_FILES", 1)
    with pytest.raises(DatasetError, match="limit of 1 audio files"):
        load_dataset(make(tmp_path, "a.wav,30\n", "a.wav", "b.wav"))
