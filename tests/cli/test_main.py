"""What holds for every command."""

import os

import soundfile

from earward_cli.main import main
from listening import earward
from talker import talk


def test_onnxruntime_keeps_no_device_id_and_no_queue_of_usage_reports(tmp_path, monkeypatch):
    for name in ("ORT_DISABLE_TELEMETRY", "CI", "GITHUB_ACTIONS", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    soundfile.write(tmp_path / "talk.wav", talk(30), 16_000)
    (home := tmp_path / "home").mkdir()
    assert "/doa " in earward("listen", tmp_path / "talk.wav", HOME=str(home)).stdout
    assert list(home.rglob("*")) == []


def test_a_file_name_in_another_encoding_is_printed(tmp_path):
    soundfile.write(tmp_path / "talk.wav", talk(30), 16_000)
    path = (tmp_path / "talk.wav").rename(tmp_path / os.fsdecode("café.wav".encode("cp1252")))
    done = earward("doctor", path, PYTHONIOENCODING="utf-8:strict")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_list_of_choices_stays_on_one_plain_line(capsys):
    assert main(["experiment"]) == 2
    assert "labels, positions, reverberation" in capsys.readouterr().err
