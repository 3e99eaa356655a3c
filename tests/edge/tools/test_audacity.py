import cProfile
import pstats

import pytest
import soundfile

from earward.errors import DatasetError
from earward.tools.datasets import dataset
from earward.tools.datasets.dataset import load_dataset
from talker import talk

TRACK = "0.500000\t1.500000\t-45\n\\\t100.0\t4000.0\n2.000000\t2.900000\t30\n"


@pytest.fixture
def folder(tmp_path):
    soundfile.write(tmp_path / "walk.wav", talk(0), 16_000)
    return tmp_path


def spans(path):
    return [
        [(each.start_s, each.end_s, each.azimuth_deg) for each in one.labels]
        for one in load_dataset(path).recordings
    ]


@pytest.mark.parametrize("name", ["walk.txt", "Labels 1.txt"])
@pytest.mark.parametrize(
    ("text", "encoding"), [(TRACK, "utf-8"), (TRACK.replace(".", ",").replace("\n", "\r\n"), "utf-16")]
)
def test_a_label_track_is_read_by_its_folder_or_its_name(folder, name, text, encoding):
    (folder / name).write_text(text, encoding, newline="")
    assert spans(folder) == spans(folder / name) == [[(0.5, 1.5, -45), (2, 2.9, 30)]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1\t1\t30", "marks a point"),
        ("#VALUE!\t1\t30\n1\t2\t30", "row 1"),
        ("1\t2\tleft", "left"),
        ("1\t2\t30\nnotes", "row 2"),
    ],
)
def test_a_label_that_is_no_span_or_no_angle_is_named(folder, line, words):
    (folder / "walk.txt").write_text(line)
    with pytest.raises(DatasetError, match=words):
        load_dataset(folder)


def test_a_track_that_could_belong_to_two_recordings_is_refused(folder):
    soundfile.write(folder / "other.wav", talk(0), 16_000)
    (folder / "labels.txt").write_text(TRACK)
    with pytest.raises(DatasetError, match="could label"):
        load_dataset(folder)


def write_tracks(folder, count):
    """Each labels the audio of its own number with that number."""
    folder.mkdir()
    for number in range(count):
        (folder / f"{number:02}.wav").symlink_to(folder.parent / "walk.wav")
        (folder / f"{number:02}.txt").write_text(f"1\t2\t{number}")
    return folder


def test_the_work_grows_in_step_with_the_number_of_tracks(folder):
    calls = {}
    for count in (20, 80):
        tracks = write_tracks(folder / str(count), count)
        with cProfile.Profile() as profile:
            found = spans(tracks)
        assert found == [[(1, 2, number)] for number in range(count)]
        calls[count] = pstats.Stats(profile).total_calls
    assert calls[80] < 4.4 * calls[20]


def test_a_line_with_any_number_of_spaces_is_read_whole_or_refused(folder):
    spaces = " " * 1_000_000  # Quadratic work would take hours.
    (folder / "walk.txt").write_text(f"0.1\t0.2\t5\n1{spaces}2{spaces}30")
    assert spans(folder) == [[(0.1, 0.2, 5), (1, 2, 30)]]
    (folder / "walk.txt").write_text(f"0.1\t0.2\t5\n1{spaces}x")
    with pytest.raises(DatasetError, match="row 2"):
        load_dataset(folder)


def test_a_span_past_the_end_names_its_own_track(folder):
    tracks = write_tracks(folder / "tracks", 2)
    (tracks / "01.txt").write_text("1\t20\t30")
    with pytest.raises(DatasetError, match=r"01\.txt, row 1: the span reaches 20 s"):
        load_dataset(tracks)


def test_the_limit_on_labels_counts_all_tracks_together(folder, monkeypatch):
    monkeypatch.setattr(dataset, "MAX_LABELS", 2)
    with pytest.raises(DatasetError, match="limit of 2 labels"):
        load_dataset(write_tracks(folder / "tracks", 3))
