import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward import EarwardError
from earward.daemon.heading_inbox import HeadingInbox, parse_heading
from earward.hardware.array import unit_vectors, wrapped
from earward.hardware.rotation import Rotation
from earward.inference.posterior import CIRCLE_DEG, HALF_CIRCLE_DEG
from earward.turning.heading_file import read_headings
from earward.turning.headings import Headings


@given(st.floats(-720, 720), st.floats(-150, 150), st.permutations(range(8)), st.floats(0, 0.9))
def test_a_steady_turn_is_followed_in_any_order_and_a_little_beyond(first_deg, speed_deg_s, order, t):
    headings = Headings()
    for tenth in order:
        headings.add(tenth / 10, float(wrapped(first_deg + speed_deg_s * tenth / 10)))
    assert wrapped(headings.at(t) - first_deg - speed_deg_s * t) == pytest.approx(0, abs=1e-6)


def test_two_headings_that_arrive_together_foretell_no_wild_turn():
    headings = Headings()
    headings.add(1.0, 10)
    headings.add(1.0001, 12)
    assert headings.at(1.2) < 20


@given(st.floats(-80, 80), st.floats(-170, 170), st.booleans())
def test_a_line_hears_a_still_source_where_geometry_says(azimuth_deg, turn_deg, is_behind):
    true_deg = 180 - azimuth_deg if is_behind else azimuth_deg
    expected_deg = np.degrees(np.arcsin(unit_vectors(true_deg - turn_deg)[0]))
    rotation = Rotation(turn_deg, sides_before=np.full(len(HALF_CIRCLE_DEG), is_behind))
    assert rotation.after(azimuth_deg) == pytest.approx(expected_deg, abs=1e-4)


@given(st.integers(0, 143), st.floats(-400, 400))
def test_evidence_is_carried_round_the_circle(cell, turn_deg):
    carried = Rotation(turn_deg).carried(np.eye(144)[cell], CIRCLE_DEG)
    assert carried @ wrapped(CIRCLE_DEG - CIRCLE_DEG[cell] + turn_deg) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "t,heading_deg\n0,-10.5\n0.5,170\n",
        "\ufeffHeading (deg);Time (s)\r\n170°;0,5\r\n\u221210,5;0\r\n\r\n",
        "log of the head\nt\theading\tnote\n0\t-10.5\tstart\n0.5\t170\n0.5\t170\n",
    ],
)
def test_a_file_reads_alike_however_it_was_saved(tmp_path, text):
    (tmp_path / "headings.csv").write_text(text)
    assert read_headings(tmp_path / "headings.csv") == [(0, -10.5), (0.5, 170)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1\n", "first line: t,heading_deg"),
        ("t,yaw\n0,1\n", "first line: t,heading_deg"),
        ("t,heading_deg\n", "has no headings"),
        ("t,heading_deg\n0,1\n1,nan\n", "row 3: heading_deg 'nan' is not a number"),
        ("t,heading_deg\n0,1\n0,2\n", "two headings"),
        ("t,heading_deg\n1798000000.5,1\n", "time of day"),
    ],
)
def test_a_bad_file_gets_its_cause(tmp_path, text, words):
    (tmp_path / "headings.csv").write_text(text)
    with pytest.raises(EarwardError, match=words):
        read_headings(tmp_path / "headings.csv")


def test_radians_are_remarked_on(tmp_path, caplog):
    (tmp_path / "headings.csv").write_text("t,heading_deg\n" + "".join(f"{n},{n / 4}\n" for n in range(12)))
    assert read_headings(tmp_path / "headings.csv")[-1] == (11, 2.75) and "radians" in caplog.text


def test_a_hole_in_which_the_heading_changes_is_remarked_on(tmp_path, caplog):
    (tmp_path / "headings.csv").write_text("t,heading_deg\n0,10\n60,10\n61,20\n65,90\n")
    assert len(read_headings(tmp_path / "headings.csv")) == 4 and "no row from t = 61 to 65" in caplog.text


def test_payloads():
    assert parse_heading(b" -30\n") == parse_heading(b'{"heading_deg":-30}') == (-30, None)
    assert parse_heading(b'{"time":1798000000.25,"heading_deg":1e2,"more":[]}') == (100, 1798000000.25)
    bad = (
        b"nan",
        b"left",
        b"\xff",
        b"[{}]",
        b'{"heading_deg":true}',
        b'{"heading_deg":1,"time":"now"}',
        b"9" * 400,
    )
    for payload in bad:
        with pytest.raises(ValueError):
            parse_heading(payload)


def test_a_time_is_placed_in_the_audio_by_its_promptest_block(monkeypatch, caplog):
    class Listener:
        def set_heading(self, heading_deg, t):
            found[heading_deg] = t

    found = {}
    inbox = HeadingInbox()
    for audio_s, late_s in ((1, 0.3), (2, 0.0), (3, 0.2)):
        monkeypatch.setattr(time, "time", lambda now=1000 + audio_s + late_s: now)
        if audio_s == 3:
            inbox.put(10, 1002.5)
            inbox.put(20)
            inbox.put(30, 3.0)
        inbox.hand_over(Listener(), audio_s, is_live=True)
    assert found == pytest.approx({10: 2.5, 20: 3.2, 30: 3.2}, abs=0.01)
    assert "synchronise the clocks" in caplog.text
