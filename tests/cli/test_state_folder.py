"""One process writes the state folder, and any other only reads it."""

import json
import subprocess
import sys

from earward import Localizer
from earward.hardware.device_file import Hardware, read_device
from earward.state_folder import StateFolder
from housed import SPACING_MM, conversation
from listening import EARWARD, Running, earward, payloads, pcm
from talker import hush, talk

MUTED = json.dumps({"format": 1, "holders": ["serial"]})


def contents(folder):
    return {path.name: path.is_dir() or path.read_bytes() for path in folder.iterdir()}


def test_a_second_listen_honours_the_mute_and_changes_nothing_until_the_first_is_killed(tmp_path):
    state = tmp_path / "state"
    state.mkdir()
    (state / "mute.json").write_text(MUTED)
    with Running([*EARWARD, "listen", "-", "--state", state, "--serial", tmp_path / "absent"]) as first:
        first.feed(hush(0.1))
        first.wait_for("mute")
        (state / "device.json").write_text("damaged")
        (state / ".partial-earward-0123456789abcdef").mkdir()
        before = contents(state)
        second = earward("listen", "-", "--state", state, stdin=pcm(talk(20, 2)))
        assert (second.returncode, second.stderr.count("in use by another Earward")) == (0, 1)
        assert payloads(second.stdout, "mute") == [{"muted": True, "sources": ["serial"]}]
        assert not payloads(second.stdout, "doa")
        assert contents(state) == before
    third = earward("listen", "-", "--state", state, stdin=pcm(talk(20, 1)))
    assert "in use" not in third.stderr
    assert set(contents(state)) == {"mute.json", "device.json.old"}


def test_a_localizer_of_another_process_saves_nothing_and_one_of_this_process_does(tmp_path, caplog):
    script = "import sys, earward; kept = earward.Localizer(state=sys.argv[1]); print(flush=True); input()"

    def learn():
        localizer = Localizer(state=tmp_path, spacing_mm=SPACING_MM)
        assert localizer.process(conversation())
        localizer.flush()
        return localizer

    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], stdin=pipe, stdout=pipe) as other:
        other.stdout.readline()
        reader = learn()
        other.kill()
    assert reader.device and contents(tmp_path) == {}
    idle = Localizer(state=tmp_path)
    assert learn().device and idle.device is None
    assert read_device(tmp_path, Hardware(SPACING_MM / 1000))
    assert caplog.text.count("in use by another Earward") == 1


def test_the_folder_is_free_again_once_the_localizer_is_gone(tmp_path):
    localizer = Localizer(state=tmp_path)
    assert not StateFolder(tmp_path).is_writer
    del localizer
    assert StateFolder(tmp_path).is_writer
