"""A recording that gives no angle gets one line that says why."""

import json

import numpy as np
import pytest
import soundfile
from scipy import signal

from earward_cli.main import main
from listening import earward, payloads, pcm
from talker import hush, talk


def fan(band_hz=None):
    """Steady noise from one side."""
    noise = np.random.default_rng(1).normal(0, 0.02, 48_000)
    if band_hz:
        noise = signal.sosfilt(signal.butter(4, band_hz, "band", fs=16_000, output="sos"), noise)
    return np.stack((np.roll(noise, 1), noise), axis=1) + hush(3)


@pytest.fixture
def listen(tmp_path, capfd, caplog, monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)

    def listen(samples, *options):
        soundfile.write(tmp_path / "take.wav", samples, 16_000)
        assert main(["listen", str(tmp_path / "take.wav"), *map(str, options)]) == 0
        return capfd.readouterr().out, caplog.messages

    return listen


CASES = {
    "too short": (lambda: talk(30, 0.2), ()),
    "digital silence": (lambda: np.zeros((16_000, 2)), ()),
    "too quiet, with -70 dBFS": (lambda: hush(2), ()),
    "add --no-vad": (fan, ()),
    "lacks the bass": (lambda: fan((800, 3400)), ()),
    "ignored sector": (lambda: np.vstack((hush(20), talk(30, 3), hush(20))), ("--ignore", "10:50")),
    "own playback": (
        lambda: np.column_stack((talk(30, 4), np.roll(talk(30, 4)[:, 0], -800))),
        ("--reference", 2),
    ),
    "channel 1 is dead": (lambda: talk(30, 3) * (1, 0), ()),
}


@pytest.mark.parametrize("words", CASES)
def test_the_cause_is_named_in_one_line_and_stdout_has_only_the_status(listen, words):
    make, options = CASES[words]
    out, (line,) = listen(make(), *options)
    assert words in line
    assert ("bass" in line) == ("bass" in words)
    assert [each.split()[1] for each in out.splitlines()] == ["online", "offline"]


def test_the_cure_for_a_sound_that_is_no_speech_works_and_an_angle_needs_no_word(listen):
    out, lines = listen(fan(), "--no-vad")
    assert (bool(payloads(out, "doa")), lines) == (True, [])


def test_a_muted_pipe_says_so_at_its_end(tmp_path):
    (tmp_path / "mute.json").write_text(json.dumps({"format": 1, "holders": ["serial"]}))
    done = earward(
        "listen", "-", "--state", tmp_path, "--serial", tmp_path / "absent", stdin=pcm(talk(30, 2))
    )
    assert (done.returncode, "stdin gave no angle: Earward was muted for 2.0" in done.stderr) == (0, True)
