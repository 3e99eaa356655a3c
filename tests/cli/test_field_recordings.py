"""Troubles that users of arrays meet, each as a recording with its command and its right result."""

import numpy as np
import pytest
import soundfile
import soxr

from listening import earward, payloads
from odas_reader import Server


@pytest.fixture
def listen(shared_data):
    def listen(line, *more, stdin=b""):
        """Words with a slash are paths in the public data."""
        words = [shared_data / word if "/" in word else word for word in line.split()]
        return earward("listen", *words, *more, stdin=stdin)

    return listen


def directions(done, topic="utterance", least_confidence=0.0):
    return [
        each["azimuth_deg"] for each in payloads(done.stdout, topic) if each["confidence"] >= least_confidence
    ]


@pytest.mark.parametrize(
    ("line", "expected_deg"),
    [
        ("field-2/wall-facing-minus-y.flac --array field-2/wall-facing-minus-y.cfg", [140]),
        ("field-2/bar-420mm.flac --array field-2/bar-420mm.csv", [35]),
        ("field-2/bar-420mm.flac --pair 0,2 --spacing-mm 280", [35]),
        ("field-2/square.flac --array field-2/square.xml", [-70, 150]),
        ("field-2/before-vorbis.flac", [-45, 55]),
    ],
)
def test_the_talkers_are_found_without_a_warning(listen, line, expected_deg):
    done = listen(line)
    assert (directions(done), done.stderr) == (pytest.approx(expected_deg, abs=4), "")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("field-2/xy-recorder.flac", "show no delay"),
        ("field-2/two-channels-exchanged.flac --array field-2/square.csv", "0,1,3,2 fits"),
        ("field/one-mic-on-both-channels.flac", "identical"),
        ("field/four-in-a-row.flac", "are assumed"),
    ],
)
def test_a_warning_has_no_confident_angle_before_or_beside_it(listen, line, words):
    done = listen(line)
    assert words in done.stderr
    assert directions(done, "doa", 0.5) == directions(done, "utterance", 0.5) == []


def test_a_skew_is_taken_out_from_the_first_line(listen):
    found_deg = directions(listen("field/one-sample-skew.flac"), "doa", 0.5)
    assert len(found_deg) > 50
    assert np.abs(found_deg) == pytest.approx(40, abs=7)


def test_raw_audio_is_read_as_its_odas_settings_say(listen, shared_data):
    samples, rate_hz = soundfile.read(shared_data / "field-2/square.flac")
    raw = (soxr.resample(samples, rate_hz, 44_100) * 2**31).astype("<i4").tobytes()
    done = listen("- --array field-2/square-44k.cfg", stdin=raw)
    assert (directions(done), done.stderr) == (pytest.approx([-70, 150], abs=4), "")


def test_the_feed_of_a_row_points_to_the_side_that_its_settings_face(listen):
    server = Server()
    listen(
        "field-2/row-facing-x.flac --array field-2/row-facing-x.cfg --odas-tracks", f"127.0.0.1:{server.port}"
    )
    tracks = [track for each in server.objects() for track in each["src"] if track["id"]]
    middle = np.median([[track[axis] for axis in "xyz"] for track in tracks], axis=0)
    assert middle == pytest.approx([0.91, 0.42, 0], abs=0.08)


def test_one_talker_beside_a_wall_is_one(listen):
    done = listen("field-2/beside-a-wall.flac --array field-2/square.csv --talkers 4")
    assert max(len(each["talkers"]) for each in payloads(done.stdout, "talkers")) == 1
    assert directions(done) == pytest.approx([65], abs=5)
