"""What holds for every command."""

import soundfile

from listening import earward
from talker import talk


def test_onnxruntime_keeps_no_device_id_and_no_queue_of_usage_reports(tmp_path, monkeypatch):
    for name in ("ORT_DISABLE_TELEMETRY", "CI", "GITHUB_ACTIONS", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    soundfile.write(tmp_path / "talk.wav", talk(30), 16_000)
    (home := tmp_path / "home").mkdir()
    assert "/doa " in earward("listen", tmp_path / "talk.wav", HOME=str(home)).stdout
    assert list(home.rglob("*")) == []
