"""`earward analyze`, on recordings as users have them."""

import csv
import os
import pty
import shutil
import subprocess

import numpy as np
import pytest
import soundfile
from pyannote.database.util import load_rttm

from earward.hardware.array import Array
from earward_cli.main import main
from earward_train.homes.example import ExampleHome
from home import meeting, teach
from listening import EARWARD, earward, environment
from talker import hush, talk, talk_around
from tools import need

SPACING = ("--spacing-mm", 59)


def analyze(*arguments):
    return main(["analyze", *map(str, arguments)])


def turns_in(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    return [row | {name: float(row[name]) for name in ("start_s", "end_s", "azimuth_deg")} for row in rows]


def talker_at(turns, t):
    (found,) = (each["talker"] for each in turns if each["start_s"] <= t <= each["end_s"])
    return found


def written(path, samples, rate_hz=16000):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        soundfile.write(file, samples, rate_hz, format=path.suffix[1:])
    return path


def two_talkers():
    return np.vstack((hush(1), talk(-40, 2), hush(1.5), talk(35, 2), hush(1)))


@pytest.fixture(scope="module")
def analyzed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("analyzed")
    assert (
        analyze(written(folder / "meeting.wav", meeting()[0]), *SPACING, "--voices", "-o", folder / "out")
        == 0
    )
    return folder / "out"


def alone(said):
    """The middle of each long turn, which no other overlaps."""
    return [(talker, (start + end) / 2) for talker, (start, end) in said if end - start > 2.6]


def test_two_in_one_direction_are_two_and_each_keeps_one_name(analyzed):
    turns = turns_in(analyzed / "meeting.csv")
    names = {(talker, talker_at(turns, t)) for talker, t in alone(meeting()[1])}
    assert names == {(0, "talker1"), (1, "talker2"), (2, "talker3")}
    assert {each["talker"] for each in turns} == {"talker1", "talker2", "talker3"}
    sofa, door = (
        [each["azimuth_deg"] for each in turns if each["talker"] == name] for name in ("talker1", "talker3")
    )
    assert np.median(sofa) == pytest.approx(np.median(door), abs=6)


def test_pyannote_and_audacity_get_the_turns_of_the_table(analyzed):
    turns = [(each["start_s"], each["end_s"], each["talker"]) for each in turns_in(analyzed / "meeting.csv")]
    annotation = load_rttm(analyzed / "meeting.rttm")["meeting"]
    read = [
        (span.start, round(span.end, 3), name) for span, _, name in annotation.itertracks(yield_label=True)
    ]
    labels = [line.split("\t") for line in (analyzed / "meeting.txt").read_text().splitlines()]
    assert (
        sorted(read)
        == sorted(turns)
        == sorted((float(start), float(end), name) for start, end, name in labels)
    )


def test_each_voice_is_aligned_with_the_recording_and_holds_its_own_turns_alone(analyzed):
    samples, said = meeting()
    voices = [soundfile.read(analyzed / f"meeting.talker{number}.wav")[0] for number in (1, 2, 3)]
    assert [len(each) for each in voices] == [len(samples)] * 3
    for talker, t in alone(said):
        middle = slice(round((t - 0.4) * 16000), round((t + 0.4) * 16000))
        assert np.argmax([each[middle].std() for each in voices]) == talker
        lags = np.correlate(voices[talker][middle], samples[middle, 0][200:-200])
        assert lags.argmax() == pytest.approx(200, abs=2)


def test_the_edges_of_a_turn_are_not_late_and_overlaps_are_kept(tmp_path):
    square = Array.ring(4, 0.08)
    samples = np.random.default_rng(0).normal(0, 3e-4, (10 * 16000, 4))
    for azimuth_deg, start_s in ((-120, 1), (60, 4)):
        samples[start_s * 16000 :][: 5 * 16000] += talk_around(
            square, azimuth_deg, seconds=5, start_s=2 * start_s
        )
    rows = (f"{channel},{x},{y}" for channel, (x, y, _) in enumerate(square.places_mm))
    (tmp_path / "mics.csv").write_text("\n".join(("channel,x_mm,y_mm", *rows)))
    written(tmp_path / "both.wav", samples)
    assert analyze(tmp_path, "--array", "auto", "-o", tmp_path) == 0
    found = [
        (each["start_s"], each["end_s"], each["azimuth_deg"] / 20) for each in turns_in(tmp_path / "both.csv")
    ]
    np.testing.assert_allclose(found, [(1, 6, -120 / 20), (4, 9, 60 / 20)], atol=0.25)


def test_talkers_is_a_ceiling_and_loses_no_talk(analyzed, tmp_path):
    recording = analyzed.parent / "meeting.wav"
    assert analyze(recording, *SPACING, "--talkers", 2, "--no-adapt", "-o", tmp_path) == 0
    turns = turns_in(tmp_path / "meeting.csv")
    names = {(talker, talker_at(turns, t)) for talker, t in alone(meeting()[1])}
    assert names == {(0, "talker1"), (1, "talker2"), (2, "talker1")}
    assert (
        analyze(written(tmp_path / "two.wav", two_talkers()), *SPACING, "--talkers", 6, "-o", tmp_path) == 0
    )
    assert [each["talker"] for each in turns_in(tmp_path / "two.csv")] == ["talker1", "talker2"]


def test_taught_places_give_their_names_and_the_state_is_left_as_it_is(analyzed, tmp_path):
    state = teach(tmp_path / "state", "sofa", "door")
    before = {each: each.read_bytes() for each in state.iterdir()}
    recording = analyzed.parent / "meeting.wav"
    assert analyze(recording, "--state", state, "--no-adapt", "-o", tmp_path) == 0
    places = {(each["talker"], each["place"]) for each in turns_in(tmp_path / "meeting.csv")}
    assert places == {("talker1", "sofa"), ("talker2", ""), ("talker3", "door")}
    assert set(load_rttm(tmp_path / "meeting.rttm")["meeting"].labels()) == {"sofa", "talker2", "door"}
    assert (
        analyze(recording, "--state", state, "--ignore", "Door", "--no-adapt", "-o", tmp_path, "--force") == 0
    )
    assert {each["place"] for each in turns_in(tmp_path / "meeting.csv")} == {"sofa", ""}
    assert {each: each.read_bytes() for each in state.iterdir()} == before


def test_one_bad_file_stops_no_other_and_each_gets_one_line(tmp_path):
    written(tmp_path / "in/a/take.wav", two_talkers())
    written(tmp_path / "in/b/take.flac", two_talkers()[:, ::-1])
    written(tmp_path / "in/mono.wav", two_talkers()[:, 0])
    written(tmp_path / "in/copied.wav", two_talkers()[:, [0, 0]])
    (tmp_path / "in/broken.wav").write_text("not audio")
    done = earward("analyze", tmp_path / "absent.wav", tmp_path / "in", *SPACING, "-o", tmp_path / "out")
    causes = ("absent.wav does not exist", "broken.wav is damaged", "are identical", "mono.wav has 1 channel")
    assert done.returncode == 1
    assert all(cause in line for cause, line in zip(causes, done.stderr.splitlines(), strict=True))
    assert {each.stem for each in (tmp_path / "out").iterdir()} == {"a-take", "b-take"}
    for name, expected_deg in (("a-take", [-40, 35]), ("b-take", [40, -35])):
        found_deg = [each["azimuth_deg"] for each in turns_in(tmp_path / f"out/{name}.csv")]
        assert found_deg == pytest.approx(expected_deg, abs=5)


@pytest.mark.parametrize("name", ["take.txt", "take.html", "take.talker7.wav"])
def test_nothing_is_overwritten_unasked(tmp_path, caplog, name):
    recording = written(tmp_path / "take.wav", two_talkers())
    (mine := tmp_path / name).write_text("mine")
    assert analyze(recording, *SPACING, "--voices", "-o", tmp_path) == 1
    assert ("--force" in caplog.text, mine.read_text(), len(list(tmp_path.iterdir()))) == (True, "mine", 2)


def test_force_leaves_no_voice_of_an_earlier_run_and_a_folder_holds_no_voices(tmp_path):
    written(tmp_path / "take.wav", two_talkers())
    written(tmp_path / "take.talker3.wav", hush(1)[:, 0])
    assert analyze(tmp_path, *SPACING, "--voices", "--force", "-o", tmp_path) == 0
    assert sorted(each.name for each in tmp_path.glob("*.talker*")) == [
        "take.talker1.wav",
        "take.talker2.wav",
    ]


@pytest.mark.parametrize("seconds", [0.01, 3])
def test_a_recording_without_speech_has_no_talkers_and_says_so(tmp_path, caplog, seconds):
    assert analyze(written(tmp_path / "quiet.wav", hush(seconds)), *SPACING, "--voices", "-o", tmp_path) == 0
    assert (tmp_path / "quiet.rttm").read_text() == "" and turns_in(tmp_path / "quiet.csv") == []
    assert (
        "No speech was found" in caplog.text
        and "No speech was found" in (tmp_path / "quiet.html").read_text()
    )


def test_a_spacing_that_was_not_given_is_suggested_by_the_audio(tmp_path, caplog):
    samples, _ = ExampleHome(Array.pair(0.16)).talk(["sofa", "stove", "sofa", "stove"])
    assert analyze(written(tmp_path / "wide.wav", samples), "-o", tmp_path) == 0
    assert "assumed to be 59 mm" in caplog.text and "--spacing-mm" in (tmp_path / "wide.html").read_text()
    assert int(caplog.text.partition("suggests about ")[2].split()[0]) == pytest.approx(160, rel=0.25)
    assert [each["talker"] for each in turns_in(tmp_path / "wide.csv")] == ["talker1", "talker2"] * 2


def test_a_microphone_that_dies_is_a_warning_with_its_time(shared_data, tmp_path):
    samples, rate_hz = soundfile.read(shared_data / "field-2/square.flac")
    samples = np.vstack((samples, samples * [1, 1, 0, 1], samples * [1, 1, 0, 1]))
    recording = written(tmp_path / "take.wav", samples, rate_hz)
    assert analyze(recording, "--array", shared_data / "field-2/square.csv", "-o", tmp_path) == 0
    assert "In take.wav, channel 2 is dead, and left out, from 0:0" in (tmp_path / "take.html").read_text()
    assert {each["talker"] for each in turns_in(tmp_path / "take.csv")} == {"talker1", "talker2"}


def test_three_live_talkers_at_once(shared_data, tmp_path):
    recording = shared_data / "recordings/respeaker_usb/three_talkers.flac"
    assert analyze(recording, "--array", "respeaker-usb", "-o", tmp_path) == 0
    found = {each["talker"]: each["azimuth_deg"] % 360 for each in turns_in(tmp_path / "three_talkers.csv")}
    assert sorted(found.values()) == pytest.approx([180, 270, 315], abs=8)


def test_a_close_wall_is_no_talker(shared_data, tmp_path):
    folder = shared_data / "field-2"
    assert analyze(folder / "beside-a-wall.flac", "--array", folder / "square.csv", "-o", tmp_path) == 0
    assert [each["azimuth_deg"] for each in turns_in(tmp_path / "beside-a-wall.csv")] == pytest.approx(
        [65], abs=4
    )


def ffmpeg(*arguments):
    need("ffmpeg", "ffmpeg")
    subprocess.run(["ffmpeg", "-loglevel", "error", *map(str, arguments)], check=True)


def test_channels_that_hold_no_direction_get_their_cause_and_no_talkers(shared_data, tmp_path):
    ffmpeg("-i", shared_data / "field-2/before-vorbis.flac", "-ar", 44100, "-q:a", 0, tmp_path / "small.ogg")
    files = (
        shared_data / "field-2/xy-recorder.flac",
        tmp_path / "small.ogg",
        shared_data / "field/two-usb-microphones.flac",
    )
    done = earward("analyze", *files, "-o", tmp_path / "out")
    causes = ("Crossed (XY)", "a codec has lost the direction", "one card's clock")
    assert (done.returncode, done.stdout, list((tmp_path / "out").iterdir())) == (1, "", [])
    assert all(cause in line for cause, line in zip(causes, done.stderr.splitlines(), strict=True))


def test_m4a_and_video_take_ffmpeg(tmp_path):
    recording = written(tmp_path / "take.wav", two_talkers())
    (folder := tmp_path / "in").mkdir()
    picture = ("-f", "lavfi", "-i", "color=s=32x32:r=2:d=7")
    ffmpeg("-i", recording, "-ar", 48000, "-b:a", "256k", f"file:{folder}/-memo: 1.m4a")
    ffmpeg(*picture, "-i", recording, "-c:a", "flac", folder / "film.mkv")
    ffmpeg(*picture, folder / "silent.mp4")
    (folder / "cut.m4a").write_bytes((folder / "-memo: 1.m4a").read_bytes()[:3000])
    done = earward("analyze", folder, *SPACING, "-o", tmp_path / "out")
    cut, silent = done.stderr.splitlines()
    assert "cannot convert" in cut and "no sound track" in silent
    assert {each.stem for each in (tmp_path / "out").iterdir()} == {"-memo: 1", "film"}
    for name in ("-memo: 1", "film"):
        found = [
            (each["start_s"], each["azimuth_deg"] / 20) for each in turns_in(tmp_path / f"out/{name}.csv")
        ]
        np.testing.assert_allclose(found, [(1, -40 / 20), (4.5, 35 / 20)], atol=0.25)
    done = earward("analyze", folder / "film.mkv", "-o", tmp_path / "other", PATH="")
    assert done.returncode == 1 and "apt install ffmpeg" in done.stderr


def test_a_terminal_shows_a_progress_bar(tmp_path):
    recording = shutil.copy(written(tmp_path / "take.wav", two_talkers()), tmp_path / "[red]take.wav")
    screen, terminal = pty.openpty()
    command = [*EARWARD, "analyze", recording, "--spacing-mm", "59", "-o", tmp_path]
    with subprocess.Popen(command, stderr=terminal, env=environment(TERM="xterm", COLUMNS="120")) as process:
        os.close(terminal)
        shown = b""
        with pytest.raises(OSError):  # at the terminal's end
            while True:
                shown += os.read(screen, 4096)
    os.close(screen)
    assert process.returncode == 0 and b"[red]take.wav, finding the talkers" in shown and b"%" in shown


def test_each_recording_takes_the_array_that_lies_beside_it(tmp_path, caplog):
    square = Array.ring(4, 0.08)
    for name, sign in (("a", 1), ("b", -1), ("c", None)):
        written(tmp_path / name / f"{name}.wav", talk_around(square, 50))
        if sign:
            rows = (f"{channel},{sign * x},{sign * y}" for channel, (x, y, _) in enumerate(square.places_mm))
            (tmp_path / name / "mics.csv").write_text("\n".join(("channel,x_mm,y_mm", *rows)))
    assert analyze(tmp_path, "--array", "auto", "-o", tmp_path) == 1
    found_deg = [turns_in(tmp_path / f"{name}.csv")[0]["azimuth_deg"] for name in "ab"]
    assert found_deg == pytest.approx([50, -130], abs=3) and "no mics.csv beside" in caplog.text


def test_a_result_that_cannot_be_written_stops_no_other_and_no_recording_is_removed(tmp_path, caplog):
    for name in ("a.wav", "b" * 251 + ".wav", "c.wav", "c.talker7.wav"):
        written(tmp_path / name, two_talkers()[:48000])
    (tmp_path / "a.csv").mkdir()
    assert analyze(tmp_path, *SPACING, "--voices", "--force", "-o", tmp_path) == 1
    assert {each.name for each in tmp_path.glob("*.html")} == {"c.html", "c.talker7.html"}
    assert "a.csv is a folder" in caplog.text and "too long" in caplog.text
    assert (tmp_path / "c.talker7.wav").exists()


def test_a_video_keeps_its_times_and_its_name_and_a_cut_is_remarked_on(tmp_path, caplog):
    recording = written(tmp_path / "take.wav", two_talkers())
    ffmpeg(
        "-f",
        "lavfi",
        "-i",
        "color=s=32x32:r=2:d=9",
        "-itsoffset",
        2,
        "-i",
        recording,
        "-c:a",
        "flac",
        tmp_path / "late.mkv",
    )
    whole = (tmp_path / "late.mkv").read_bytes()
    (tmp_path / "cut.mkv").write_bytes(whole[: len(whole) // 2])
    assert analyze(tmp_path / "late.mkv", tmp_path / "cut.mkv", *SPACING, "-o", tmp_path) == 0
    assert [each["start_s"] for each in turns_in(tmp_path / "late.csv")] == pytest.approx([3, 6.5], abs=0.25)
    assert ["is cut off" in (tmp_path / name).read_text() for name in ("late.html", "cut.html")] == [
        False,
        True,
    ]
    assert analyze(tmp_path / "late.mkv", "--pair", "0,3", "-o", tmp_path / "other") == 1
    assert "late.mkv has" in caplog.records[-1].getMessage()


def test_speech_that_belongs_to_no_seat_is_remarked_on(shared_data, tmp_path, caplog):
    folder = shared_data / "field-2"
    assert analyze(folder / "robot-turns.flac", "--array", folder / "square.csv", "-o", tmp_path) == 0
    turns = turns_in(tmp_path / "robot-turns.csv")
    assert (
        sum(each["end_s"] - each["start_s"] for each in turns) > 3.6 or "belongs to no talker" in caplog.text
    )


def test_a_ceiling_invents_no_direction(tmp_path):
    recording = written(
        tmp_path / "two.wav", np.vstack((hush(1), talk(-40, 3), hush(0.5), talk(35, 2), hush(1)))
    )
    assert analyze(recording, *SPACING, "--talkers", 1, "-o", tmp_path) == 0
    assert [each["azimuth_deg"] for each in turns_in(tmp_path / "two.csv")] == pytest.approx([-40], abs=5)
