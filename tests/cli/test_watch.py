import io

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.console import Console

from earward.messages import Estimate, Health
from earward.tools.watch.dashboard import Dashboard
from listening import earward, pcm
from talker import talk


def screen(*lines):
    dashboard, console = Dashboard(), Console(file=io.StringIO(), width=100)
    for line in lines:
        dashboard.read(line)
    console.print(dashboard)
    return console.file.getvalue()


def doa(azimuth_deg, node="pi"):
    return f'earward/{node}/doa {{"t":1,"azimuth_deg":{azimuth_deg},"confidence":0.9}}'


@pytest.mark.parametrize(
    ("azimuth_deg", "right", "up"), [(-90, -1, 0), (0, 0, 1), (45, 1, 1), (-135, -1, -1)]
)
def test_the_needle_points_left_for_negative_angles_and_up_for_zero(azimuth_deg, right, up):
    rows = screen(doa(azimuth_deg)).splitlines()
    tip = next((row, text.index("O")) for row, text in enumerate(rows) if "O" in text)
    hub = next(row for row, text in enumerate(rows) if "-90" in text), rows[1].index("0")
    assert ((tip[1] > hub[1]) - (tip[1] < hub[1]), (tip[0] < hub[0]) - (tip[0] > hub[0])) == (right, up)


def test_each_node_has_a_dial_with_its_state():
    out = screen(doa(10, "hall"), "earward/hall/status offline", 'earward/den/mute {"muted":true}')
    assert all(word in out for word in ("hall", "den", "offline", "muted"))


def test_text_from_a_broker_is_neither_markup_nor_an_escape():
    health = Health(1, ("[/b]\x1b[2J",), 0, 0, 0, 0, cpu_percent=5, room_fit=None)
    out = screen(f"earward/pi/health {health.payload()}")
    assert "[/b][2J" in out
    assert "\x1b" not in out


@given(
    st.sampled_from(["doa", "utterance", "health", "mute"]),
    st.text()
    | st.sampled_from(["[]", "1", '{"azimuth_deg":NaN,"confidence":1}', '{"problems":3}', "[" * 4000]),
)
def test_a_senseless_line_changes_nothing(topic, payload):
    assert "-20.0 deg" in screen(doa(-20), f"earward/pi/{topic} {payload}")


def test_an_angle_beyond_the_circle_changes_nothing():
    assert "-20.0 deg" in screen(doa(-20), doa(181))


def test_only_directions_from_a_recording_set_the_pace():
    live = Estimate(1, 20, 0.9, time=1.7e9)
    lines = [doa(20), f"earward/pi/doa {live.payload()}", 'earward/pi/speech {"t":1,"active":true}']
    assert [Dashboard().read(line) for line in lines] == [1, None, None]


def test_listen_pipes_into_watch():
    lines = earward("listen", "-", "--node", "pi", stdin=pcm(talk(30, 2))).stdout
    done = earward("watch", stdin=b"\xff\n" + lines.encode())
    assert (done.returncode, done.stderr) == (0, "")
    assert "confidence" in done.stdout


def test_payloads_without_topics_get_a_hint():
    done = earward("watch", stdin=b'{"t":1,"azimuth_deg":3,"confidence":1}\n')
    assert (done.returncode, "with -v" in done.stderr) == (1, True)
