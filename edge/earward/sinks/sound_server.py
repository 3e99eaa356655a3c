"""The pipe sources of PulseAudio or PipeWire, through `pactl`, which speaks to both."""

import os
import re
import shutil
import subprocess
from pathlib import Path
from typing import NamedTuple

from earward.errors import SettingsError

_PATIENCE_S = 4.0  # a choice: three calls fit in the 15 s that the service has to stop
_PIPE_SOURCE = re.compile(r'^(\d+)\tmodule-pipe-source\tsource_name=(\S+) file="([^"]+)"', re.MULTILINE)


class Server(NamedTuple):
    cookie: str  # drawn anew at each start
    is_pipewire: bool


class PipeSourceModule(NamedTuple):
    number: str
    source_name: str
    fifo: Path


def require_pactl() -> None:
    if not shutil.which("pactl"):
        raise SettingsError(
            "--voice-source needs pactl, also with PipeWire. Run: sudo apt-get install pulseaudio-utils"
        )


def _pactl(*arguments: str | bytes) -> str:
    """Raises `ConnectionError` if no server answers, and a plain `OSError` if one refuses."""
    try:
        done = subprocess.run(
            ["pactl", *arguments],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=os.environ | {"LC_ALL": "C.UTF-8"},
            timeout=_PATIENCE_S,
            start_new_session=True,  # Ctrl-C is for Earward, which still has to remove its source.
        )
    except subprocess.TimeoutExpired as error:
        raise ConnectionError("No answer") from error
    if done.returncode:
        errors = done.stderr.decode(errors="replace")
        if refusal := re.search(r"^Failure: (.*)", errors, re.MULTILINE):
            raise OSError(refusal[1])
        absence = re.search(r"^Connection failure: (.*)", errors, re.MULTILINE)
        raise ConnectionError(absence[1] if absence else " ".join(errors.split()))
    return os.fsdecode(done.stdout)


def find_server() -> Server:
    fields = dict(re.findall(r"^([^:\n]+): (.*)", _pactl("info"), re.MULTILINE))
    return Server(fields.get("Cookie", ""), "PipeWire" in fields.get("Server Name", ""))


def source_names() -> list[str]:
    return re.findall(r"^\d+\t([^\t]+)", _pactl("list", "short", "sources"), re.MULTILINE)


def pipe_sources() -> list[PipeSourceModule]:
    """Those that were loaded in the way of `load_pipe_source`."""
    found = _PIPE_SOURCE.findall(_pactl("list", "short", "modules"))
    return [PipeSourceModule(number, name, Path(fifo)) for number, name, fifo in found]


def load_pipe_source(source_name: str, description: str, fifo: Path, rate_hz: int) -> None:
    """The server makes the FIFO: PulseAudio 16 refuses one that exists.

    `description` must hold no double quote or backslash, which no two servers unescape alike.
    """
    escaped = description.replace("'", "\\'")
    _pactl(
        "load-module",
        "module-pipe-source",
        f"source_name={source_name}",
        f'file="{fifo}"',
        f"format=s16le rate={rate_hz} channels=1 channel_map=mono",
        f"source_properties='device.description=\"{escaped}\"'".encode(),
    )


def unload(module: PipeSourceModule) -> None:
    _pactl("unload-module", module.number)
