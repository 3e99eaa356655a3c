"""--voice-source against real servers of PulseAudio and PipeWire."""

import tempfile
from pathlib import Path

import numpy as np
import pytest
import soundfile

from earward.errors import SettingsError
from earward.sinks import virtual_microphone
from earward.sinks.virtual_microphone import VirtualMicrophone
from listening import EARWARD, Running, wait_until
from sound_servers import PipeWire, PulseAudio
from talker import hush, talk

both_servers = pytest.mark.parametrize("server", [PulseAudio, PipeWire], indirect=True)


@pytest.fixture
def server(request, monkeypatch):
    """Not yet started. The path of a socket must be short, which pytest's folders are not."""
    with tempfile.TemporaryDirectory() as folder:
        server = getattr(request, "param", PulseAudio)(Path(folder))
        for name, value in server.env.items():
            monkeypatch.setenv(name, value)
        monkeypatch.setattr(virtual_microphone, "RETRY_S", 0.05)
        yield server
        server.stop()


def best_match(recording, microphone):
    """The highest normalised correlation of the last 0.2 s of one with any stretch of the other."""
    end = np.frombuffer(recording[: len(recording) // 2 * 2], "<i2")[-3200:].astype(float)
    if len(end) < 3200 or not end.any():
        return 0
    sums = np.cumsum(np.square(microphone, dtype=float))
    energies = sums[len(end) - 1 :] - np.append(0, sums[: -len(end)])
    return (np.correlate(microphone, end) / np.sqrt(energies * (end @ end))).max()


@both_servers
def test_a_recorder_hears_the_talker_and_the_microphone_goes_with_earward(server, tmp_path):
    speech = talk(0, 2)
    soundfile.write(tmp_path / "talk.wav", np.tile(speech, (40, 1)), 16_000)
    server.start()
    with Running(
        [*EARWARD, "listen", tmp_path / "talk.wav", "--real-time", "--voice-source", "Earward"]
    ) as run:
        assert wait_until(server.microphones) == [("Earward", "Earward")]
        server.record("Earward", tmp_path / "heard")
        wait_until(lambda: best_match((tmp_path / "heard").read_bytes(), speech[:, 0]) > 0.7)
        assert run.wait_for("doa") and run.stop() == 0
    assert run.log[1:] == ["earward: The voice is the microphone Earward, the source Earward."]
    wait_until(lambda: not server.microphones())
    assert not list(server.folder.glob(".partial*"))


@both_servers
def test_the_leftover_of_a_kill_is_cleared_but_a_living_namesake_is_not(server):
    server.start()
    with Running([*EARWARD, "listen", "-", "--voice-source", "Earward"]) as run:
        run.feed(hush(0.1))
        wait_until(server.microphones)
    assert len(server.microphones()) == 1
    microphone = VirtualMicrophone("Earward")
    wait_until(server.microphones)
    with pytest.raises(SettingsError, match="already has a microphone called Earward"):
        VirtualMicrophone("Earward")
    assert server.pactl("list", "short", "modules").stdout.count("module-pipe-source") == 1
    microphone.close(True)
    wait_until(lambda: not server.microphones())
    assert not list(server.folder.glob(".partial*"))


@both_servers
def test_it_waits_for_the_server_and_is_heard_again_after_a_restart(server, tmp_path, caplog):
    microphone = VirtualMicrophone("Earward")
    assert caplog.text.count("No sound server answers") == 1
    tone = (8000 * np.sin(np.arange(512) * 2 * np.pi / 32)).astype("<i2").tobytes()
    for heard in (tmp_path / "first", tmp_path / "second"):
        server.start()
        wait_until(lambda: microphone.write(tone, False) and server.microphones())
        server.record("Earward", heard)
        wait_until(lambda heard=heard: microphone.write(tone, False) and any(heard.read_bytes()))
        server.stop()
    microphone.close(True)
    assert "has gone from the sound server" in caplog.text


@both_servers
def test_a_name_stays_text(server):
    server.start()
    for name in ("Küche 台所", "7", "-x $(true); rate=8000 %s {a}", "Anna's mic' file='x"):
        microphone = VirtualMicrophone(name)
        [(source_name, description)] = wait_until(server.microphones)
        microphone.close(True)
        # PipeWire 0.3 shows the backslash that escapes an apostrophe.
        assert (source_name[:8], description.replace("\\'", "'")) == ("earward-", name)
        wait_until(lambda: not server.microphones())


def test_somebody_elses_source_of_that_name_is_left_alone(server):
    server.start()
    server.pactl("load-module", "module-pipe-source", "source_name=Earward", f'file="{server.folder}/theirs"')
    with pytest.raises(SettingsError, match="another name"):
        VirtualMicrophone("Earward")
    assert [name for name, _ in server.microphones()] == ["Earward"]


def test_a_server_that_refuses_is_asked_again_only_after_its_restart(server, caplog):
    server.start("--disallow-module-loading")
    microphone = VirtualMicrophone("Earward")
    assert caplog.text.count("The sound server refuses") == 1
    server.stop()
    server.start()
    wait_until(lambda: microphone.write(b"", False) and server.microphones())
    microphone.close(True)


def test_a_mute_reaches_what_the_server_has_not_read(server, tmp_path):
    server.start()
    microphone = VirtualMicrophone("Earward")
    microphone.fresh_for_s = float("inf")
    wait_until(lambda: "SUSPENDED" in server.pactl("list", "short", "sources").stdout)
    microphone.write(b"\x7f" * 3072, False)
    microphone.silence()
    heard = tmp_path / "heard"
    server.record("Earward", heard)
    wait_until(lambda: microphone.write(b"\1" * 1024, False) and 1 in heard.read_bytes())
    microphone.close(True)
    assert set(heard.read_bytes()) <= {0, 1}
