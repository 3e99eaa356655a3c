"""The README's examples, as they are written."""

import os
import re
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

from listening import PATIENCE_S, Running, earward, payloads
from real_cards import V2_ON_PI_5
from sound_card import SoundCard
from talker import hush, talk
from tools import CHECKOUT

README = (CHECKOUT / "README.md").read_text()


def test_the_first_example_gives_the_directions_that_it_shows(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example, shown = re.findall(r"```\w*\n(.*?)```", README, re.DOTALL)[:2]
    commands = [
        shlex.split(line, comments=True) for line in example.splitlines() if line.startswith("earward")
    ]
    runs = [earward(*command[1:]) for command in commands]
    assert [(each.returncode, each.stderr) for each in runs] == [(0, "")] * 2
    found, promised = (
        [each["azimuth_deg"] for each in payloads(text, "utterance")] for text in (runs[1].stdout, shown)
    )
    assert found == pytest.approx(promised, abs=1.5) and found == pytest.approx([-30, 45], abs=6)


def test_the_sample_replaces_no_recording(tmp_path):
    (mine := tmp_path / "talk.wav").write_text("mine")
    done = earward("sample", mine)
    assert (done.returncode, "--force" in done.stderr, mine.read_text()) == (1, True, "mine")


def commands_for_home_assistant():
    section = README.partition("## From microphones to Home Assistant")[2]
    return re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].splitlines()


def test_the_commands_that_install_ask_for_what_these_tests_run_with():
    """They are the only two that the next test does not type."""
    apt, pip, _, _ = (shlex.split(line, comments=True) for line in commands_for_home_assistant())
    tested = re.findall(r"[\w.-]+", (CHECKOUT / ".ci/system-packages").read_text())
    assert apt[:3] == ["sudo", "apt-get", "install"]
    assert "portaudio19-dev" in apt and set(apt[3:]) <= set(tested)
    offered = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    extras = re.fullmatch(r"pip install \.\[(.*)\]", " ".join(pip))[1].split(",")
    libraries = " ".join(library for extra in extras for library in offered[extra])
    assert "PyAudio" in libraries and "paho-mqtt" in libraries


def test_the_commands_take_speech_from_todays_hat_to_a_direction_on_the_broker(broker, tmp_path):
    _, _, doctor_line, listen_line = commands_for_home_assistant()
    listen_line, replaced = re.subn(r"mqtt://\S+", broker.url, listen_line)
    assert replaced == 1
    broker.start()
    subscriber = broker.subscribe()
    with SoundCard.like(V2_ON_PI_5, tmp_path, np.tile(talk(-40, 4), (25, 1)), speed=4) as card:
        env = card.env | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
        with Running(["bash", "-c", doctor_line], **env) as doctor:
            doctor.wait_for_log("step well to your RIGHT")
            card.hear(talk(40, 4))
            doctor.process.wait(PATIENCE_S)
            assert doctor.stop() == 0, doctor.lines + doctor.log
        assert any(f"{V2_ON_PI_5.name}, ReSpeaker 2-Mics v2:" in line for line in doctor.lines)

        card.hear(np.vstack((talk(25, 2), hush(1))))
        with Running(["bash", "-c", listen_line], **env) as listen:
            listen.wait_for("utterance")
            assert subscriber.wait_for("utterance")["azimuth_deg"] == pytest.approx(25, abs=4)
            assert listen.stop() == 0
    assert listen.log[0] == f"earward: Listening to {V2_ON_PI_5.name} at 48000 Hz."
    direction = subscriber.wait_for("config")["components"]["direction"]
    assert direction["state_topic"] == "earward/kitchen/direction"
    assert any(line.startswith("earward/kitchen/direction ") for line in subscriber.lines)
