"""Several talkers through the commands, and the ODAS feed to servers on loopback."""

import json
import socket

import numpy as np
import pytest
import soundfile

from earward.dataset import load_dataset
from earward.errors import SettingsError
from earward.hardware.array import Array, unit_vectors
from earward.messages import Talker
from earward.sinks import home_assistant, odas_connection
from earward.sinks.odas_feed import OdasFeed, parse_address
from earward.sinks.odas_format import OdasFormat
from earward.sinks.odas_slots import NOBODY, SlottedSnapshot, next_slots
from earward_cli.main import main
from listening import earward, payloads, pcm, wait_until
from odas_reader import Server
from rooms import SQUARE, scene

ONE = SlottedSnapshot(1.0, (Talker(7, 90, 0.9, True, 0),), ids=(7, 0, 0, 0))


@pytest.fixture(scope="module")
def two(tmp_path_factory):
    path = tmp_path_factory.mktemp("two") / "two.wav"
    soundfile.write(path, scene(SQUARE, 8, (0, 30, 0.5, 4.5), (1, -110, 0.5, 4.5)), 16_000)
    return path


def test_the_lines_list_the_talkers_and_count_them_and_the_dial_shows_them(two):
    lines = earward("listen", two, "--array", "respeaker-4mic", "--talkers", 4).stdout
    lists = payloads(lines, "talkers")
    assert list(lists[20]["talkers"][0]) == ["id", "azimuth_deg", "elevation_deg", "confidence", "active"]
    assert (lists[-1]["talkers"], payloads(lines, "talker_count")[-3:]) in [([], [2, 1, 0]), ([], [1, 2, 0])]
    assert {each["talker"] for each in payloads(lines, "utterance")} == {1, 2}
    dial = earward("watch", stdin=lines[: lines.index('"t":4.0')].encode()).stdout
    assert dial.count("talking") + dial.count("pausing") == 2
    assert "talker" not in earward("listen", two, "--array", "respeaker-4mic").stdout


def test_home_assistant_gets_a_count_that_is_not_the_stream():
    components = json.loads(home_assistant.discovery("pi", False, True)[1])["components"]
    assert components["talkers"]["state_topic"] == "earward/pi/talker_count"


def test_the_feeds_have_odas_layout_an_object_a_step_and_the_microphones_frame(two):
    tracks, potentials = Server(), Server()
    feeds = "--odas-tracks", f"127.0.0.1:{tracks.port}", "--odas-potentials", f"localhost:{potentials.port}"
    done = earward("listen", two, "--array", "respeaker-4mic", "--offset-deg", 50, "--swap", *feeds)
    assert (done.returncode, done.stderr) == (0, "")
    empty = '        { "id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000 }'
    assert tracks.text.startswith(
        '{\n    "timeStamp": 1,\n    "src": [\n' + ",\n".join([empty] * 4) + "\n    ]\n}\n{"
    )
    for server, keys in (
        (tracks, ["id", "tag", "x", "y", "z", "activity"]),
        (potentials, ["x", "y", "z", "E"]),
    ):
        objects = server.objects()
        assert [each["timeStamp"] for each in objects] == list(range(1, 84))
        assert all(list(map(list, each["src"])) == [keys] * 4 for each in objects)
    found = sorted(
        [slot[axis] for axis in "xyz"] for slot in tracks.objects()[40]["src"] if slot["tag"] == "dynamic"
    )
    assert np.linalg.norm(found, axis=1) == pytest.approx(1, abs=0.002)
    assert np.array(found)[:, :2] == pytest.approx(unit_vectors([-110, 30])[:, :2], abs=0.1)
    strongest = np.array([[each["src"][0][axis] for axis in "xyE"] for each in potentials.objects()[10:45]])
    assert np.mean((strongest[:, :2] @ unit_vectors([-110, 30])[:, :2].T).max(axis=1) > 0.9) > 0.85


def test_a_line_along_y_gives_vectors_in_its_own_frame_and_tracks_keep_their_slots():
    odas = OdasFormat(Array.of(range(3), [(0, -30, 0), (0, 0, 0), (0, 30, 0)]))
    both = SlottedSnapshot(0, (Talker(3, 0, 1, True), *ONE.talkers), ids=next_slots(NOBODY, {3, 7}))
    assert '"x": 0.000, "y": 1.000, "z": 0.000' in odas.tracks(both)[1]
    second = SlottedSnapshot(1, ONE.talkers, ids=next_slots(both.ids, {7}))
    assert [slot[:7] for slot in odas.tracks(second)[:2]] == ['"id": 0', '"id": 7']
    assert next_slots(second.ids, {7, 9}) == (9, 7, 0, 0)


def test_listen_goes_on_with_one_warning_while_nobody_listens():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        done = earward(
            "listen", "-", "--odas-tracks", address, stdin=pcm(scene(Array.pair(0.059), 3, (0, 30, 0.5, 3)))
        )
    assert (done.returncode, done.stderr.count(f"nothing listens at {address}")) == (0, 1)
    assert payloads(done.stdout, "utterance")


def sent(feed):
    try:
        feed.send(ONE)
    except OSError:
        return False
    return True


def test_the_feed_comes_back_after_its_reader_and_counts_afresh(monkeypatch):
    monkeypatch.setattr(odas_connection, "RETRY_S", 0.01)
    first = Server()
    feed = OdasFeed(("127.0.0.1", first.port), OdasFormat(SQUARE).tracks)
    assert sent(feed)
    wait_until(lambda: first.text)
    first.hang_up()
    wait_until(lambda: not sent(feed))
    second = Server(first.port)
    wait_until(lambda: sent(feed))
    feed.close()
    assert [(each["timeStamp"], each["src"][0]["id"]) for each in second.objects()] == [(1, 7)]


def test_a_reader_that_stalls_loses_whole_objects_only():
    server = Server()
    server.reading.clear()
    feed = OdasFeed(("127.0.0.1", server.port), OdasFormat(SQUARE).tracks)
    taken = sum(sent(feed) for _ in range(3000))
    server.reading.set()
    wait_until(lambda: sent(feed))
    feed.close()
    assert taken < 1000
    assert [each["timeStamp"] for each in server.objects()] == list(range(1, taken + 2))


def test_an_address_is_a_host_with_or_without_its_port():
    assert [parse_address(each, 9000) for each in ("pi.local", "[::1]:1", " tcp://10.0.0.2:9001 ")] == [
        ("pi.local", 9000),
        ("::1", 1),
        ("10.0.0.2", 9001),
    ]
    for wrong in ("9000", ":9000", "host:port", "host:70000", "http://host", ""):
        with pytest.raises(SettingsError, match="HOST:PORT"):
            parse_address(wrong, 9000)


@pytest.mark.parametrize("options", ["--array respeaker-usb", "--in-turn"])
def test_simulated_conversations_are_scored(tmp_path, capsys, options):
    assert (
        main(f"simulate -o {tmp_path}/data --preset living-room --talkers 2 --clips 1 {options}".split()) == 0
    )
    labels = load_dataset(tmp_path / "data/test").recordings[0].labels
    assert len({each.azimuth_deg for each in labels}) == 2
    capsys.readouterr()
    assert main(f"evaluate {tmp_path}/data/test --json {'--talkers 3' * ('turn' in options)}".split()) == 0
    document = json.loads(capsys.readouterr().out)
    assert bool(document["methods"]) == ("turn" in options)
    assert document["talkers"][0]["f1"] > 0.8


def test_the_real_takes_are_scored_as_they_are(shared_data, capsys):
    assert main(["evaluate", str(shared_data / "recordings/respeaker_usb")]) == 0
    assert float(capsys.readouterr().out.splitlines()[-1].split()[1]) > 0.85
