"""Running a given `odaslive` from file to file, on settings made from one of its own files."""

import argparse
import json
import re
import resource
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.framing import STEP_SAMPLES
from earward.hardware.array import Array

# The energy that it expects of a sound that is there. The first is its own, and the lower ones track quieter talkers.
LEVELS = (0.3, 0.22, 0.16, 0.12)

_HOP_SAMPLES = 128
_SLOTS = 4
_UP = "direction = (0.0, 0.0, 1.0);"
_ALL_AROUND = f"{_UP} angle = (180.0, 181.0);"


class Tracks(NamedTuple):
    """At the end of each of Earward's steps, for each of 4 slots. An empty slot has the id 0."""

    ids: np.ndarray
    azimuth_deg: np.ndarray
    cpu_s: float


class Voices(NamedTuple):
    """Each is `(slots, n)` at 16 kHz, and aligned with the input."""

    separated: np.ndarray
    postfiltered: np.ndarray
    cpu_s: float


def _with(settings: str, path: str, value: str) -> str:
    """With another value for the setting at the end of a path, such as `raw.interface`."""
    start = 0
    for name in path.split("."):
        found = re.compile(rf"\b{name}\s*[:=]\s*").search(settings, start)
        if not found:
            raise SystemExit(
                f"ODAS's settings have no {path}. Give --odas-settings its respeaker_4_mic_array.cfg."
            )
        start = found.end()
    depth = 0
    for mark in re.finditer(r"[({]|[)}]|;", settings[start:]):
        depth += (mark[0] in "({") - (mark[0] in ")}")
        if depth == 0:
            return settings[:start] + value + settings[start + mark.end() - (mark[0] == ";") :]
    raise SystemExit(f"ODAS's settings are cut off in {path}.")


@dataclass(frozen=True)
class Odas:
    program: Path
    settings: Path

    @staticmethod
    def add_arguments(parser: argparse.ArgumentParser) -> None:
        parser.add_argument("--odas", type=Path, help="an odaslive to run beside Earward")
        parser.add_argument(
            "--odas-settings", type=Path, help="its respeaker_4_mic_array.cfg, if not in its tree"
        )

    @classmethod
    def given(cls, arguments: argparse.Namespace) -> "Odas | None":
        if arguments.odas is None:
            return None
        own = (
            folder / "config/odaslive/respeaker_4_mic_array.cfg"
            for folder in arguments.odas.resolve().parents
        )
        if not (settings := arguments.odas_settings or next(filter(Path.exists, own), None)):
            raise SystemExit(f"No settings were found above {arguments.odas}. Add --odas-settings.")
        return cls(arguments.odas.resolve(), settings)

    def _settings(self, array: Array, level: float) -> str:
        """Omnidirectional microphones, the horizon let in, and nothing written but the tracks."""
        zeros = ", ".join(["0.0"] * 9)
        mics = (
            f"{{ mu = ({x:.5f}, {y:.5f}, {z:.5f}); sigma2 = ({zeros}); {_ALL_AROUND} }}"
            for x, y, z in array.positions_m
        )
        lowest_deg = 100.0 if np.ptp(array.positions_m[:, 2]) == 0 else 130.0
        nowhere = '{ type = "blackhole"; }'
        changes = {
            "raw.fS": "16000",
            "raw.hopSize": str(_HOP_SAMPLES),
            "raw.nBits": "16",
            "raw.nChannels": str(len(array)),
            "raw.interface": '{ type = "file"; path = "in.raw"; }',
            "mapping.map": f"({', '.join(map(str, range(1, len(array) + 1)))})",
            "general.mics": f"({', '.join(mics)})",
            "general.spatialfilters": f"({{ {_UP} angle = ({lowest_deg}, {lowest_deg + 10}); }})",
            "ssl.potential": f'{{ format = "undefined"; interface: {nowhere}; }}',
            "sst.active.mu": f"{level:.3f}",
            "sst.inactive.mu": f"{level / 2:.3f}",
            "sst.tracked": '{ format = "json"; interface: { type = "file"; path = "tracks.json"; }; }',
            "sss.separated.interface": nowhere,
            "sss.postfiltered.interface": nowhere,
        }
        settings = re.sub("#.*", "", self.settings.read_text())
        for path, value in changes.items():
            settings = _with(settings, path, value)
        return settings

    def _run(self, settings: str, samples: np.ndarray, folder: Path) -> float:
        """Returns the seconds of CPU that it took."""
        (folder / "odas.cfg").write_text(settings)
        np.rint(32767 * samples.clip(-1, 1)).astype("<i2").tofile(folder / "in.raw")
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([self.program, "-s", "-c", "odas.cfg"], cwd=folder, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return sum(after[:2]) - sum(before[:2])

    def track(self, array: Array, samples: np.ndarray, level: float) -> Tracks:
        """`samples` holds the array's microphones alone, at 16 kHz."""
        with tempfile.TemporaryDirectory() as name:
            cpu_s = self._run(self._settings(array, level), samples, Path(name))
            hops = Path(name, "tracks.json").read_text().replace("}\n{", "}\0{").split("\0")
        stride = STEP_SAMPLES // _HOP_SAMPLES
        slots = [json.loads(hop)["src"] for hop in hops[stride - 1 :: stride]]
        ids, x, y = (np.array([[slot[key] for slot in row] for row in slots]) for key in ("id", "x", "y"))
        return Tracks(ids, np.degrees(np.arctan2(x, y)), cpu_s)

    def separate(self, array: Array, samples: np.ndarray, level: float) -> Voices:
        """The same with its two audio outputs on. The post-filter's gain is 1, so that nothing clips."""
        outputs = ("separated", "postfiltered")
        changes = {"sss.gain_pf": "1.0"}
        for output in outputs:
            changes[f"sss.{output}.fS"] = "16000"
            changes[f"sss.{output}.hopSize"] = str(_HOP_SAMPLES)
            changes[f"sss.{output}.interface"] = f'{{ type = "file"; path = "{output}.raw"; }}'
        settings = self._settings(array, level)
        for path, value in changes.items():
            settings = _with(settings, path, value)
        with tempfile.TemporaryDirectory() as name:
            cpu_s = self._run(settings, np.pad(samples, ((0, 4 * _HOP_SAMPLES), (0, 0))), Path(name))
            written = [np.fromfile(Path(name, f"{each}.raw"), "<i2").reshape(-1, _SLOTS) for each in outputs]
        # Its audio is two hops late.
        separated, postfiltered = (each[2 * _HOP_SAMPLES :][: len(samples)].T / 32768 for each in written)
        return Voices(separated, postfiltered, cpu_s)
