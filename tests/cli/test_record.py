import json
import os
import resource
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress

import numpy as np
import pytest
import soundfile
import soxr
from gpiozero import Device
from gpiozero.pins.mock import MockFactory

from bridge.wire import PATIENCE_S, wait_until
from earward.audio.audio_file import duration_s, read_pair
from earward.tools.datasets.dataset import load_dataset
from earward_cli.main import main
from listening import EARWARD
from talker import RATE_HZ, hush, talk

ANGLES = [-90, -60, -30, 0, 30, 60, 90]


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "my küche"


@pytest.fixture
def record(tmp_path, folder):
    def record(parts, *options, rate_hz=RATE_HZ):
        soundfile.write(tmp_path / "in.wav", np.concatenate(parts), rate_hz, subtype="FLOAT")
        return main(["record", str(folder), str(tmp_path / "in.wav"), *options])

    return record


def labels(folder):
    return [label.azimuth_deg for each in load_dataset(folder).recordings for label in each.labels]


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


class Microphone(threading.Thread):
    """Writes `sound` to a pipe in real time, round and round."""

    def __init__(self, open_pipe, sound):
        super().__init__(daemon=True)
        self._open_pipe, self.sound = open_pipe, sound
        self.start()

    def run(self):
        with suppress(BrokenPipeError), self._open_pipe() as pipe:
            for start in range(0, 600 * RATE_HZ, 800):
                pipe.write(self.sound.take(range(start, start + 800), axis=0, mode="wrap").tobytes())
                pipe.flush()
                time.sleep(0.05)


def test_a_file_gives_seven_takes_of_three_seconds_and_the_spacing(record, folder, capsys):
    assert record([talk(angle) for angle in ANGLES], "--board", "respeaker-v1") == 0
    assert labels(folder) == ANGLES
    for angle, recording in zip(ANGLES, load_dataset(folder).recordings, strict=True):
        np.testing.assert_array_equal(read_pair(recording.path), talk(angle))
    assert json.loads((folder / "dataset.json").read_text())["spacing_mm"] == 58.9
    assert "Check where" not in capsys.readouterr().out


def test_any_rate_and_pair_become_two_channels_at_16_khz_and_no_spacing_is_made_up(record, folder, capsys):
    wide = soxr.resample(np.hstack((hush(3), talk(-50))), RATE_HZ, 48000)
    assert record([wide], "--angles", "50", "--pair", "3,2", rate_hz=48000) == 0
    info = soundfile.info(folder / "take-001.wav")
    assert (info.samplerate, info.channels, info.duration) == (16000, 2, 3)
    assert "heard at +" in capsys.readouterr().out
    assert not (folder / "dataset.json").exists()


def test_the_settings_file_of_listen_gives_the_pair_the_swap_and_the_spacing(
    record, folder, tmp_path, caplog
):
    settings = tmp_path / "earward.toml"
    settings.write_text('pair = [2, 3]\nswap = true\nspacing_mm = 60\nbutton = true\nmodel = "not yet.onnx"')
    assert record([np.hstack((hush(3), talk(-50)))], "--angles", "50", "--config", str(settings)) == 0
    np.testing.assert_array_equal(read_pair(folder / "take-001.wav"), talk(-50)[:, ::-1])
    assert load_dataset(folder).spacing_m == 0.06
    assert not caplog.records  # The button of listen mutes, and is not opened here.


def test_a_pair_wider_than_the_stock_model_covers_can_be_recorded(record, folder):
    wide = talk(0)
    wide[:, 0] = np.roll(wide[:, 0], round(0.4 * np.sin(np.radians(60)) / 343 * RATE_HZ))
    assert record([wide], "--angles", "60", "--spacing-mm", "400") == 0
    assert record([hush(1), wide], "--unlabelled") == 0
    assert (labels(folder), load_dataset(folder).spacing_m) == ([60], 0.4)


def test_silent_and_missing_takes_are_listed_for_another_run_which_adds_to_the_rest(record, folder, capsys):
    assert record([talk(-60), hush(3), talk(30)], "--angles", "-60,0,30,60") == 1
    assert capsys.readouterr().err.endswith("--angles 0,60\n")
    before = {path: data for path, data in contents(folder).items() if path.suffix == ".wav"}
    assert record([hush(1), talk(0), hush(1), talk(60)], "--angles", "0,60", "--delay", "1") == 0
    assert labels(folder) == [-60, 30, 0, 60]
    assert before.items() < contents(folder).items()
    np.testing.assert_array_equal(read_pair(folder / "take-004.wav"), talk(60))


@pytest.mark.parametrize(
    "options",
    [
        "--angles 0,120",
        "--angles nan",
        "--angles ,",
        "--seconds 0",
        "--delay -1",
        "--max-mb 5",
        "--spacing-mm 5.9",
        "--unlabelled --angles 0",
        "--unlabelled --max-mb 0",
    ],
)
def test_bad_options_get_one_line_and_store_nothing(record, folder, capsys, options):
    assert record([talk(0)], *options.split()) != 0
    assert len(capsys.readouterr().err.splitlines()) == 1
    assert contents(folder) == {}


def test_unlabelled_says_what_it_stores_and_keeps_the_speech_alone_in_bounded_files(record, folder, capsys):
    assert record([hush(10), talk(20, 3), hush(10), talk(-40, 40), hush(10)], "--unlabelled") == 0
    assert str(folder / "unlabelled") in capsys.readouterr().out.splitlines()[0]
    recordings = load_dataset(folder, need_labels=False).recordings
    lengths_s = [duration_s(each.path) for each in recordings]
    assert max(lengths_s) <= 30
    assert 0.9 * 43 < sum(lengths_s) < 43 + 3
    assert not any(each.labels for each in recordings)


def test_the_cap_holds_over_several_runs(record, folder, capsys):
    for _ in range(2):
        assert record([hush(1), talk(20, 5)], "--unlabelled", "--max-mb", "1") == 0
    assert 0.85e6 < sum(map(len, contents(folder).values())) <= 1e6
    assert record([talk(20, 5)], "--unlabelled", "--max-mb", "1") == 1
    assert "Raise --max-mb" in capsys.readouterr().err


def test_a_full_disk_leaves_the_dataset_as_it_was(record, folder, tmp_path):
    assert record([talk(30)], "--angles", "30") == 0
    before = contents(folder)
    result = subprocess.run(
        [*EARWARD, "record", folder, tmp_path / "in.wav", "--angles", "30"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)),
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "Earlier recordings are whole" in line
    assert contents(folder) == before


@pytest.mark.parametrize("fatal_sync", [3, 4], ids=["while writing a take", "while writing its label"])
def test_a_kill_leaves_earlier_takes_and_labels_whole(record, folder, tmp_path, fatal_sync):
    soundfile.write(tmp_path / "two.wav", np.concatenate([talk(-30), talk(30)]), RATE_HZ)
    killer = (
        "import itertools, os, sys; from earward_cli.main import main; calls = itertools.count(1)\n"
        f"os.fsync = lambda _: next(calls) == {fatal_sync} and os.kill(os.getpid(), 9); main(sys.argv[1:])"
    )
    arguments = ["record", folder, tmp_path / "two.wav", "--angles", "-30,30"]
    assert subprocess.run([sys.executable, "-c", killer, *arguments], check=False).returncode == -9
    assert labels(folder) == [-30]
    assert record([talk(30)], "--angles", "30") == 0
    assert labels(folder) == [-30, 30]
    assert {duration_s(each.path) for each in load_dataset(folder).recordings} == {3}
    assert not list(folder.glob(".partial*"))


def test_without_a_terminal_piped_takes_follow_one_another(folder):
    audio = np.concatenate([talk(-30), talk(30)]).tobytes()
    command = [*EARWARD, "record", folder, "-", "--format", "f32le", "--angles", "-30,30"]
    subprocess.run(command, input=audio, start_new_session=True, timeout=PATIENCE_S, check=True)
    np.testing.assert_array_equal(read_pair(folder / "take-002.wav"), talk(30))


def test_with_audio_on_stdin_enter_comes_from_the_terminal_and_earlier_audio_stays_out(folder):
    keyboard, terminal = os.openpty()
    name = os.ttyname(terminal)
    process = subprocess.Popen(
        [
            *EARWARD,
            "record",
            folder,
            "-",
            *["--format", "f32le", "--angles", "40", "--seconds", "2", "--delay", "0"],
        ],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: os.close(os.open(name, os.O_RDWR)),  # which makes it the controlling terminal
    )
    watchdog = threading.Timer(PATIENCE_S, process.kill)
    watchdog.start()
    offset = np.float32(0.1)
    microphone = Microphone(lambda: process.stdin, talk(-40) + offset)
    assert any(b"Press Enter" in line for line in process.stdout)
    time.sleep(0.5)
    microphone.sound = talk(40)
    time.sleep(0.2)
    os.write(keyboard, b"\n")
    assert process.wait() == 0
    watchdog.cancel()
    os.close(keyboard)
    os.close(terminal)
    assert abs(read_pair(folder / "take-001.wav")[:1600].mean()) < offset / 10


def test_the_button_starts_a_take(folder, tmp_path, monkeypatch):
    pins = MockFactory()
    monkeypatch.setattr(Device, "pin_factory", pins)
    prompts = []

    def press_when_asked(text):
        prompts.append(text)
        if "the button to" in text:
            pins.pin(17).drive_low()
            pins.pin(17).drive_high()

    monkeypatch.setattr("click.echo", press_when_asked)
    os.mkfifo(tmp_path / "mic")
    Microphone(lambda: (tmp_path / "mic").open("wb"), talk(40))
    options = ["--button", "--format", "f32le", "--angles", "40", "--seconds", "2", "--delay", "0"]
    assert main(["record", str(folder), str(tmp_path / "mic"), *options]) == 0
    assert any("the button to start" in prompt for prompt in prompts)
    assert labels(folder) == [40]


def test_ctrl_c_keeps_the_unlabelled_speech_under_way(folder):
    command = [*EARWARD, "record", folder, "-", "--format", "f32le", "--unlabelled"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        process.stdin.write(np.concatenate([hush(1), talk(20, 5)]).tobytes())  # far more than a pipe holds
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        wait_until(lambda: process.poll() is not None)
    assert process.returncode == 0
    assert sum(duration_s(each.path) for each in load_dataset(folder, need_labels=False).recordings) > 3
