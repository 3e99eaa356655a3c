import os
import re
import subprocess
import sys
import threading
import tomllib

import numpy as np
import pytest
import soundfile

from earward import Localizer
from earward.hardware.array_boards import find_array
from earward.tools.datasets.dataset import load_dataset
from earward_cli.main import main
from earward_train.compact import fit
from listening import EARWARD, PATIENCE_S, earward, environment, median_deg, payloads
from sound_card import SoundCard
from talker import RATE_HZ, hush, talk, talk_around


def swapped(azimuth_deg, seconds=3.0):
    return talk(azimuth_deg, seconds)[:, ::-1]


def labels(folder):
    return [label.azimuth_deg for each in load_dataset(folder).recordings for label in each.labels]


def test_a_user_at_a_sound_card_ends_with_a_line_that_listen_takes(tmp_path):
    keyboard, terminal = os.openpty()
    folder, lines = tmp_path / 'my "küche"', []
    with SoundCard(tmp_path, np.tile(hush(1), (240, 1)), speed=1.5) as card:
        process = subprocess.Popen(
            [*EARWARD, "calibrate", folder, "--seconds", "2", "--delay", "0", "--talk-seconds", "6"],
            stdin=terminal,
            stdout=subprocess.PIPE,
            env=environment(**card.env),
            text=True,
        )
        watchdog = threading.Timer(3 * PATIENCE_S, process.kill)
        watchdog.start()
        for line in process.stdout:
            lines.append(line)
            if take := re.match(r"Take . of ., at (\S+) degrees", line):
                card.hear(swapped(float(take[1])))
            elif line.startswith("Talk for"):
                card.hear(np.vstack([swapped(angle, 1.5) for angle in (-45, -15, 20, 50)]))
            elif "Press Enter" in line:
                os.write(keyboard, b"k\n" if "keeps it" in line else b"\n")
        watchdog.cancel()
    os.close(keyboard)
    os.close(terminal)
    assert process.wait() == 0
    assert (labels(folder), labels(folder / "check")) == ([-60, 0, 60], [30])
    assert re.search(r"calibrated model hears \+(2[89]|3[012]) .*\n.*stock model hears -", "".join(lines))
    assert tomllib.loads(lines[-1]) == {"model": str(folder / "model.onnx")}
    (tmp_path / "earward.toml").write_text(lines[-1])
    soundfile.write(tmp_path / "new.wav", swapped(-20), RATE_HZ)
    done = earward("listen", tmp_path / "new.wav", "--config", tmp_path / "earward.toml")
    assert median_deg(payloads(done.stdout, "doa")) == pytest.approx(-20, abs=3)


@pytest.fixture
def calibrate(tmp_path, monkeypatch):
    monkeypatch.setattr(fit, "STEPS", 8)

    def calibrate(parts, *options):
        soundfile.write(tmp_path / "in.wav", np.vstack(parts), RATE_HZ, subtype="FLOAT")
        return main(["calibrate", str(tmp_path / "room"), str(tmp_path / "in.wav"), *options])

    return calibrate


def test_each_run_goes_on_from_the_last_and_a_failed_check_gives_no_line(calibrate, tmp_path, capsys):
    folder = tmp_path / "room"
    assert calibrate([talk(-60)]) == 1
    assert "same command again" in capsys.readouterr().err
    first = (folder / "take-001.wav").read_bytes()
    assert calibrate([talk(0), talk(60), talk(-25)]) == 0
    assert "The model is not checked" in capsys.readouterr().out
    assert (labels(folder), (folder / "take-001.wav").read_bytes()) == ([-60, 0, 60], first)
    trained_ns = (folder / "model.onnx").stat().st_mtime_ns
    assert calibrate([talk(65)]) == 1
    output = capsys.readouterr()
    assert re.search(r"misses that take by 3\d degrees", output.err)
    assert "model = " not in output.out
    assert (folder / "model.onnx").stat().st_mtime_ns == trained_ns


def test_a_ring_that_is_turned_gets_four_takes_and_follows_them(calibrate, tmp_path):
    array = find_array("respeaker-4mic")
    parts = [talk_around(array, angle + 90) for angle in (0, 90, 180, -90, -130, 45)]
    assert calibrate(parts, "--array", "respeaker-4mic", "--talk-seconds", "3") == 0
    assert labels(tmp_path / "room") == [0, 90, 180, -90]
    found = Localizer(tmp_path / "room/model.onnx").process(talk_around(array, 20))
    assert median_deg(found) == pytest.approx(-70, abs=3)


def test_a_missing_extra_is_named_before_anyone_talks(calibrate, tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "pyro", None)
    assert calibrate([talk(-60)]) == 1
    assert "[train]" in capsys.readouterr().err
    assert not (tmp_path / "room").exists()
