"""Imports point one way, and the base install needs nothing from an extra."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from earward_cli.main import cli, main
from talker import talk

ROOT = Path(__file__).parents[1]
HEAVY = {"torch", "pyro", "scipy", "pyroomacoustics", "onnx", "onnxscript", "matplotlib", "h5py"}
FORBIDDEN = {
    "edge/earward": {"earward_train", "earward_export", "earward_bridge", "earward_cli", *HEAVY},
    "train/earward_train": {"earward_export", "earward_bridge", "earward_cli"},
    "export/earward_export": {"earward_bridge", "earward_cli"},
    "firmware_bridge/earward_bridge": {"earward_train", "earward_export", "earward_cli", *HEAVY},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.partition(".")[0]


def without_extras(*arguments):
    blocked = sorted(HEAVY | {"pyaudio", "paho", "serial", "gpiozero", "spidev"})
    script = f"import sys; sys.modules.update(dict.fromkeys({blocked})); import earward_cli.__main__"
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )


@pytest.mark.parametrize("package", FORBIDDEN)
def test_imports_point_one_way(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    assert [
        (file.name, name) for file in files for name in imported(file) if name in FORBIDDEN[package]
    ] == []


def test_listen_needs_no_extra(tmp_path):
    soundfile.write(tmp_path / "talk.wav", talk(30), 16000)
    assert "/doa " in without_extras("listen", tmp_path / "talk.wav").stdout


@pytest.mark.parametrize(
    "arguments", ["demo", "export run -o m.onnx", "simulate -o unused", "evaluate unused"]
)
def test_a_missing_extra_is_named_in_one_line(arguments):
    done = without_extras(*arguments.split())
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "[train]" in done.stderr


@pytest.mark.parametrize("command", cli.list_commands(None))
def test_every_commands_help_has_an_example(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"earward {command}" in " ".join(capsys.readouterr().out.partition("Example")[2].split())
