import fcntl
import io
import os
import re
import signal
import socket
import struct
import subprocess
import sys
import time

import numpy as np
import pytest
import soundfile
import soxr

from earward import Localizer
from earward_cli.main import main
from listening import EARWARD, PATIENCE_S, Running, earward, environment, median_deg, payloads, pcm
from talker import hush, talk

SAMPLES = np.frombuffer(pcm(np.concatenate((hush(1), talk(-30, 3), hush(1)))), np.int16).reshape(-1, 2)


@pytest.fixture(scope="module")
def take(tmp_path_factory):
    path = tmp_path_factory.mktemp("listen") / "talk.wav"
    soundfile.write(path, SAMPLES, 16_000)
    return path


@pytest.fixture
def listen(capfd, caplog, monkeypatch):
    """In this process, which is quicker where no pipe or signal is involved."""
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)

    def listen(*arguments):
        code = main(["listen", "--node", "pi", *map(str, arguments)])
        return code, *capfd.readouterr()

    return listen


def test_a_file_gives_the_documented_lines_and_the_python_apis_estimates(listen, take):
    code, out, _ = listen(take)
    lines = out.splitlines()
    assert (code, lines[0], lines[-1]) == (0, "earward/pi/status online", "earward/pi/status offline")
    assert re.fullmatch(
        r'earward/pi/doa \{"t":1\.\d+,"azimuth_deg":-\d\d\.\d,"confidence":[01]\.\d\d}', lines[2]
    )
    expected = [(round(each.t, 3), round(each.azimuth_deg, 1)) for each in Localizer().process(SAMPLES)]
    assert [(each["t"], each["azimuth_deg"]) for each in payloads(out, "doa")] == expected
    assert payloads(out, "utterance")[0]["azimuth_deg"] == pytest.approx(-30, abs=3)


@pytest.mark.parametrize(
    ("options", "expected_deg"),
    [
        (["--swap"], 30),
        (["--pair", "1,0", "--no-smooth"], 30),
        (["--offset-deg", "-10"], -40),
        (["--spacing-mm", "118"], np.degrees(np.arcsin(-0.25))),
    ],
)
def test_options_change_the_angle_as_geometry_says(listen, take, options, expected_deg):
    assert median_deg(payloads(listen(take, *options)[1], "doa")) == pytest.approx(expected_deg, abs=4)


def test_an_ignored_sector_gives_no_line(listen, take):
    assert len(listen(take, "--ignore", "-45:-15")[1].splitlines()) == 2


@pytest.mark.parametrize("node", ["a/b", "#", "a+", "a b", "a\nearward/b", "", "küche", "x" * 65])
def test_a_node_name_cannot_change_the_topic(listen, take, node):
    code, out, err = listen(take, "--node", node)
    assert (code, out, err.count("\n")) == (1, "", 1)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (None, "does not exist"),
        (b"", "is empty"),
        (b"RIFF\0\0\0\0WAVEfmt ", "cut off"),
        ("mono", "1 channel"),
    ],
)
def test_a_bad_file_gets_one_line_and_no_status(listen, tmp_path, content, words):
    path = tmp_path / "bad.wav"
    if content == "mono":
        soundfile.write(path, SAMPLES[:, 0], 16_000)
    elif content is not None:
        path.write_bytes(content)
    code, out, err = listen(path)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert words in err


@pytest.mark.parametrize("length", [None, 0, 0x7FFFF000, 1000])
def test_raw_pcm_and_wav_of_any_declared_length_on_stdin_equal_the_file(listen, take, length):
    content = bytearray(take.read_bytes())
    struct.pack_into("<I", content, 40, length or 0)
    piped = earward("listen", "-", "--node", "pi", stdin=content[44:] if length is None else content)
    assert (piped.stdout, piped.stderr) == (listen(take)[1], "")


@pytest.mark.parametrize(("name", "subtype"), [("s24le", "PCM_24"), ("s32le", "PCM_32"), ("f32le", "FLOAT")])
def test_raw_audio_follows_its_options(listen, tmp_path, name, subtype):
    samples = soxr.resample(np.hstack((hush(2)[:, :1], talk(40, 2))), 16_000, 48_000)
    soundfile.write(tmp_path / "a.RAW", samples, 48_000, subtype, format="RAW")
    out = listen(tmp_path / "a.RAW", "--format", name, "--rate", 48_000, "--channels", 3, "--pair", "1,2")[1]
    assert median_deg(payloads(out, "doa")) == pytest.approx(40, abs=4)


def test_stdin_that_is_empty_or_compressed_gets_one_line():
    flac = io.BytesIO()
    soundfile.write(flac, SAMPLES[:99], 16_000, format="FLAC")
    for stdin, words in ((b"", "ended before any audio"), (flac.getvalue(), "carries FLAC")):
        done = earward("listen", "-", stdin=stdin)
        assert (done.returncode, done.stderr.count("\n")) == (1, 1)
        assert words in done.stderr


def test_a_fast_pipe_loses_no_line_to_a_slow_reader(tmp_path):
    audio = pcm(talk(20, 60))
    (tmp_path / "a.raw").write_bytes(audio)
    pipe = subprocess.PIPE
    with (
        subprocess.Popen(["cat", tmp_path / "a.raw"], stdout=pipe) as cat,
        subprocess.Popen([*EARWARD, "listen", "-"], stdin=cat.stdout, stdout=pipe, env=environment()) as run,
    ):
        fcntl.fcntl(run.stdout, fcntl.F_SETPIPE_SZ, 4096)
        run.stdout.readline()
        time.sleep(1)
        estimates = payloads(run.stdout.read().decode(), "doa")
    assert len(estimates) == len(Localizer().process(np.frombuffer(audio, np.int16).reshape(-1, 2))) > 400


def test_a_pipe_in_real_time_is_live_and_its_stall_ends_the_utterance():
    with Running([*EARWARD, "listen", "-"]) as run:
        run.feed(hush(0.2))
        run.wait_for("status")
        time.sleep(0.5)
        before = time.time()
        run.feed(talk(20, 2))
        run.wait_for("health", lambda health: health["problems"] == ["no audio"])
        assert before - 2.2 < run.wait_for("utterance")["time"] < time.time()
        assert run.stop() == 0


@pytest.mark.parametrize("name", ["short.wav", "short.raw"])
def test_a_recording_in_real_time_is_live_and_gives_the_same_angles(listen, tmp_path, name):
    soundfile.write(tmp_path / name, talk(20, 1.2), 16_000, "PCM_16")
    (tmp_path / "earward.toml").write_text("real_time = true")
    started = time.time()
    out = listen(tmp_path / name, "--config", tmp_path / "earward.toml")[1]
    estimates = payloads(out, "doa")
    assert all(each.pop("time") > started + each["t"] for each in estimates)
    assert estimates == payloads(listen(tmp_path / name)[1], "doa") != []
    assert payloads(out, "health")


@pytest.mark.parametrize(("number", "code"), [(signal.SIGTERM, 0), (signal.SIGINT, 130)])
def test_a_signal_ends_the_utterance_and_the_run(number, code):
    with Running([*EARWARD, "listen", "-"]) as run:
        run.feed(talk(20, 4))
        run.wait_for("doa", lambda estimate: estimate["t"] > 3.5)
        run.process.send_signal(number)
        run.process.wait(PATIENCE_S)
        assert run.stop() == code
    assert payloads(run.lines, "utterance")
    assert run.lines[-1].endswith("status offline")
    assert "Traceback" not in "".join(run.log)


def test_a_closed_stdout_ends_an_endless_run_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    with open("/dev/zero") as endless:  # noqa: PTH123
        done = subprocess.run(
            [*EARWARD, "listen", "-"],
            stdin=endless,
            stdout=writing,
            stderr=subprocess.PIPE,
            env=environment(),
            timeout=PATIENCE_S,
        )
    os.close(writing)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_full_disk_under_stdout_is_an_error(take):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run(
            [*EARWARD, "listen", take], stdout=full, stderr=subprocess.PIPE, env=environment()
        )
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"No space left" in done.stderr


@pytest.mark.parametrize("abstract", [False, True])
def test_systemd_hears_ready_then_the_watchdog_then_stopping(tmp_path, abstract):
    address = f"{'@' * abstract}{tmp_path}/n"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address.replace("@", "\0"))
        systemd.settimeout(PATIENCE_S)
        with Running([*EARWARD, "listen", "-"], NOTIFY_SOCKET=address, WATCHDOG_USEC="600000") as run:
            run.feed(hush(0.1))
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", b"WATCHDOG=1", b"WATCHDOG=1"]
            run.process.terminate()
            assert (
                next(state for state in iter(lambda: systemd.recv(99), b"") if state != b"WATCHDOG=1")
                == b"STOPPING=1"
            )


def test_listening_to_a_wav_loads_no_library_that_it_does_not_need(take):
    script = "import sys; from earward_cli.main import main; main(); print(*sys.modules)"
    output = subprocess.check_output(
        [sys.executable, "-c", script, "listen", take], text=True, env=environment()
    )
    loaded = set(output.splitlines()[-1].split())
    assert "onnxruntime" in loaded
    assert not loaded & {"torch", "scipy", "rich", "paho", "pyaudio", "soxr", "soundfile"}
