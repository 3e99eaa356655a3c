"""One file for each microphone."""

import pytest
import soundfile
import soxr

from earward.hardware.array_boards import find_array
from earward_cli.main import main
from listening import median_deg, payloads
from talker import off_deg, talk, talk_around


@pytest.fixture
def run(capfd, monkeypatch):
    monkeypatch.delenv("NOTIFY_SOCKET", raising=False)
    return lambda *arguments: (main(list(map(str, arguments))), *capfd.readouterr())


def split(folder, samples, rate_hz=16_000):
    paths = [folder / f"mic-{channel}.wav" for channel in range(samples.shape[1])]
    for path, channel in zip(paths, samples.T, strict=True):
        soundfile.write(path, channel, rate_hz, "FLOAT")
    return paths


@pytest.mark.parametrize("rate_hz", [16_000, 44_100])
def test_the_files_give_the_lines_of_one_file_with_all_channels(run, tmp_path, rate_hz):
    samples = soxr.resample(talk(30, 5), 16_000, rate_hz)
    soundfile.write(tmp_path / "both.wav", samples, rate_hz, "FLOAT")
    paths = split(tmp_path, samples, rate_hz)
    out = run("listen", *paths)[1]
    assert out == run("listen", tmp_path / "both.wav")[1]
    assert median_deg(payloads(out, "doa")) == pytest.approx(30, abs=3)
    assert run("doctor", *paths)[0] == 0


@pytest.mark.parametrize("first", [0, 2])
def test_an_array_takes_a_file_for_each_channel_or_for_each_microphone(run, tmp_path, first):
    paths = split(tmp_path, talk_around(find_array("xvf3800"), 130, seconds=2))
    assert off_deg(payloads(run("listen", *paths[first:], "--array", "xvf3800")[1], "doa"), 130) < 5
    assert "3 files do not fit" in run("listen", *paths[:3], "--array", "xvf3800")[2]


def test_files_of_unequal_length_end_with_the_shortest(run, tmp_path, caplog):
    paths = split(tmp_path, talk(30, 3))
    soundfile.write(paths[1], talk(30, 3)[:32_000, 1], 16_000)
    estimates = payloads(run("listen", *paths)[1], "doa")
    assert 1.8 < estimates[-1]["t"] <= 2
    assert median_deg(estimates) == pytest.approx(30, abs=3)
    assert "mic-1.wav is 1 s shorter" in caplog.text


def test_the_order_of_a_shells_star_is_pointed_out(run, tmp_path, caplog):
    paths = split(tmp_path, talk(30, 1).repeat(6, axis=1))
    run("listen", *paths, "--pair", "0,11")
    assert "order" not in caplog.text
    run("listen", *sorted(paths), "--pair", "0,11")
    assert "puts 10 before 2" in caplog.text


@pytest.mark.parametrize(
    ("others", "words"),
    [
        ([], "earward listen mic-0.wav mic-1.wav"),
        (["48k.wav"], "48000 Hz, but the microphones need one clock"),
        (["stereo.wav"], "stereo.wav has 2 channels"),
        (["-"], "must be the only source"),
        (["absent.wav"], "does not exist"),
    ],
)
def test_files_that_do_not_go_together_get_one_line(run, tmp_path, monkeypatch, others, words):
    monkeypatch.chdir(tmp_path)
    soundfile.write("48k.wav", talk(30, 1)[:, 1], 48_000)
    soundfile.write("stereo.wav", talk(30, 1), 16_000)
    code, out, err = run("listen", split(tmp_path, talk(30, 1))[0], *others)
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert words in err
