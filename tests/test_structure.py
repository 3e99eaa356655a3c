"""Imports point one way, and the base install needs nothing from an extra."""

import ast
import graphlib
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

from earward_cli.main import cli, main
from listening import environment
from talker import talk

ROOT = Path(__file__).parents[1]
HEAVY = {"torch", "pyro", "scipy", "pyroomacoustics", "onnx", "onnxscript", "matplotlib", "h5py"}
FORBIDDEN = {
    "edge/earward": {"earward_train", "earward_export", "earward_bridge", "earward_cli", *HEAVY},
    "train/earward_train": {"earward_export", "earward_bridge", "earward_cli"},
    "export/earward_export": {"earward_bridge", "earward_cli"},
    "firmware_bridge/earward_bridge": {"earward_train", "earward_export", "earward_cli", *HEAVY},
}

# Within `earward`, each row may import only from itself and the rows above it.
LAYERS = (
    "errors framing extras old_formats",
    "messages files text table state_folder",
    "hardware",
    "step pipeline",
    "audio",
    "inference model old_formats.stock_model_1",
    "checks cancelling turning learning tracking places",
    "voice",
    "localizer",
    "sinks",
    "daemon",
    "tools dataset generation",
)
STAGE_FOLDERS = {"checks", "cancelling", "turning", "learning", "tracking", "places"}


def modules():
    """Each module of the five packages by name, with the full names that it imports."""
    found = {}
    for package in map(ROOT.joinpath, (*FORBIDDEN, "cli/earward_cli")):
        for path in package.rglob("*.py"):
            name = ".".join(path.relative_to(package.parent).with_suffix("").parts)
            found[name.removesuffix(".__init__")] = set(imported(path))
    return found


def layer(module):
    parts = module.split(".")
    rows = {name: number for number, row in enumerate(LAYERS) for name in row.split()}
    return rows.get(".".join(parts[1:3]), rows[parts[1]])


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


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
        (file.name, name)
        for file in files
        for name in imported(file)
        if name.partition(".")[0] in FORBIDDEN[package]
    ] == []


def test_the_folders_of_the_runtime_import_one_way():
    runtime = {name: imports for name, imports in modules().items() if name.startswith("earward.")}
    arrows = [(name, other) for name, imports in runtime.items() for other in imports & runtime.keys()]
    assert arrows
    assert [(name, other) for name, other in arrows if layer(other) > layer(name)] == []


def test_the_folders_of_the_stages_know_nothing_of_each_other():
    folders = {name: name.split(".")[1] for name in modules() if name.startswith("earward.")}
    arrows = {
        (folders[name], folders[other])
        for name, imports in modules().items()
        if name in folders
        for other in imports & folders.keys()
    }
    assert ("tracking", "step") in arrows
    assert [arrow for arrow in arrows if len(STAGE_FOLDERS.intersection(arrow)) == 2] == []


def test_what_is_switched_off_is_not_imported(tmp_path):
    soundfile.write(tmp_path / "talk.wav", talk(30), 16000)
    script = "import sys; from earward_cli.main import main; main(); print(*sys.modules)"

    def loaded(*options):
        command = [sys.executable, "-c", script, "listen", str(tmp_path / "talk.wav"), *options]
        return set(subprocess.check_output(command, text=True, env=environment()).splitlines()[-1].split())

    by_option = {
        "earward.cancelling": ["--ignore", "-60:-30"],
        "earward.tracking.multi_tracker": ["--talkers", "2"],
        "earward.inference.transients": ["--no-vad"],
        "earward.places": ["--state", str(tmp_path / "state")],
        "earward.hardware.device_file": ["--state", str(tmp_path / "state")],
    }
    plain = loaded()
    assert by_option.keys() <= loaded(*(word for words in by_option.values() for word in words))
    never = {
        "earward.tools",
        "earward.turning",
        "earward.old_formats",
        "earward.checks.array_stage",
        "earward.sinks.sink_thread",
    }
    assert plain & {*by_option, *never} == set()
    assert {"earward.learning"} <= plain - loaded("--no-adapt")
    assert "earward.places" not in loaded("--state", str(tmp_path / "state"), "--no-places")


def test_no_modules_import_each_other_in_a_circle():
    found = modules()
    # A package's own `__init__` only gathers names from its modules.
    leaves = {name for name in found if not any(other.startswith(f"{name}.") for other in found)}
    assert (
        len(list(graphlib.TopologicalSorter({name: found[name] & leaves for name in leaves}).static_order()))
        > 100
    )


def test_listen_needs_no_extra(tmp_path):
    soundfile.write(tmp_path / "talk.wav", talk(30), 16000)
    assert "/doa " in without_extras("listen", tmp_path / "talk.wav").stdout


def test_analyze_needs_no_extra(tmp_path):
    soundfile.write(tmp_path / "talk.wav", talk(30), 16000)
    assert "1 talker" in without_extras("analyze", tmp_path / "talk.wav", "--voices", "-o", tmp_path).stdout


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
