import numpy as np
import pytest
import soundfile

from earward.errors import DatasetError, SettingsError
from earward.tools.datasets.dataset import load_dataset
from earward.tools.recording.store import Store
from talker import hush


def labels(folder):
    return {
        each.name: [label.azimuth_deg for label in each.labels] for each in load_dataset(folder).recordings
    }


def test_a_second_run_adds_and_overwrites_nothing(tmp_path):
    with Store(tmp_path) as store:
        first = store.add_take(hush(1), -30)
    before = first.read_bytes()
    soundfile.write(tmp_path / "TAKE-007.WAV", hush(1), 16000)
    with Store(tmp_path) as store:
        store.add_take(hush(2), -30)
    assert labels(tmp_path) == {"take-001.wav": [-30], "TAKE-007.WAV": [], "take-008.wav": [-30]}
    assert first.read_bytes() == before
    assert not list(tmp_path.glob("*.bak"))


def test_labels_from_a_spreadsheet_keep_their_meaning_and_their_notes_are_not_lost(tmp_path):
    soundfile.write(tmp_path / "Küche.wav", hush(2), 16000)
    theirs = "File;Azimuth_deg;start_s;end_s;note\r\nKüche.wav;-12,5;0,5;1,5;by the door\r\n".encode("utf-16")
    (tmp_path / "Labels.csv").write_bytes(theirs)
    with Store(tmp_path) as store:
        store.add_take(hush(1), 30)
        store.add_take(hush(1), 60)
    assert labels(tmp_path) == {"Küche.wav": [-12.5], "take-001.wav": [30], "take-002.wav": [60]}
    assert load_dataset(tmp_path).recordings[0].labels[0].end_s == 1.5
    assert [copy.read_bytes() for copy in tmp_path.glob("*.bak")] == [theirs]


def test_damaged_labels_stop_the_run_before_any_take(tmp_path):
    (tmp_path / "labels.csv").write_text("file,azimuth_deg\ngone.wav,10\n")
    with pytest.raises(DatasetError, match=r"gone\.wav"):
        Store(tmp_path)


def test_two_runs_cannot_add_at_once(tmp_path):
    with Store(tmp_path), pytest.raises(DatasetError, match="Another earward record"):
        Store(tmp_path)


def test_another_spacing_is_refused(tmp_path):
    with Store(tmp_path) as store:
        store.note_spacing(0.0589)
    with Store(tmp_path) as store:
        store.note_spacing(0.059)
        with pytest.raises(SettingsError, match=r"58\.9 mm apart, not 85"):
            store.note_spacing(0.085)
    assert load_dataset(tmp_path, need_labels=False).spacing_m == pytest.approx(0.0589)


def test_files_are_16_khz_stereo_of_the_stated_size_and_keep_what_16_bits_would_lose(tmp_path):
    faint = hush(1) * np.float32(1e-3)
    with Store(tmp_path) as store:
        path = store.add_speech(faint)
    samples, rate_hz = soundfile.read(path, dtype="float32")
    assert rate_hz == 16000
    np.testing.assert_array_equal(samples, faint)
    assert path.stat().st_size <= store.header_bytes + store.frame_bytes * len(faint)
