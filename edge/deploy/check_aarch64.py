"""Runs the base install's aarch64 wheels under qemu as a Cortex-A53, and compares its angles with this CPU's.

It needs Debian 12 and qemu-user-static, and installs only into its folder. It shows correctness, not speed.
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

from earward.audio.audio_file import find_audio, read_mono
from earward.framing import RATE_HZ
from earward.hardware.geometry import free_field_delay_s
from earward.model import DEFAULT_SPACING_M

CHECKOUT = Path(__file__).resolve().parents[2]
QEMU = "qemu-aarch64-static"
TOLERANCE_DEG = 1.0  # x86 and ARM round int8 products differently
SHARED_ESTIMATES = 0.97  # and so may disagree on a window at the edge of speech
_RATE_HZ = 48_000  # so that the resampler runs too
# onnxruntime crashes at import unless /proc/cpuinfo describes an ARM CPU.
_CPUINFO = """processor\t: 0
Features\t: fp asimd evtstrm crc32 cpuid
CPU implementer\t: 0x41
CPU architecture: 8
CPU variant\t: 0x0
CPU part\t: 0xd03
CPU revision\t: 4

"""


def run(*command: str | Path, env: dict[str, str] | None = None) -> str:
    done = subprocess.run(command, capture_output=True, text=True, env=env)
    if done.returncode:
        sys.exit(f"{Path(command[0]).name} failed with code {done.returncode}:\n{done.stderr}")
    return done.stdout


def unpack_python(folder: Path) -> Path:
    """Debian's arm64 Python and its libraries, fetched by an apt whose state lies in `folder`."""
    root = folder / "root"
    apt = folder / "apt"
    if not (root / "proc/cpuinfo").exists():
        for part in ("lists/partial", "archives/partial"):
            (apt / part).mkdir(parents=True, exist_ok=True)
        (apt / "status").touch()
        settings = {
            "APT::Architecture": "arm64",
            "APT::Architectures": "arm64",
            "Dir::State": apt,
            "Dir::State::status": apt / "status",
            "Dir::Cache": apt,
        }
        apt_get = ["apt-get", *(f"-o{name}={value}" for name, value in settings.items())]
        run(*apt_get, "update")
        run(
            *apt_get,
            "install",
            "--yes",
            "--download-only",
            "--no-install-recommends",
            "python3.11",
            "libstdc++6",
        )
        for package in sorted(apt.glob("archives/*.deb")):
            run("dpkg-deb", "--extract", package, root)
        (root / "proc").mkdir(exist_ok=True)
        (root / "proc/cpuinfo").write_text(_CPUINFO)
        shutil.rmtree(apt)
    return root


def install_wheels(folder: Path) -> Path:
    """Earward's wheel and what it requires, from wheels alone, which shows that it needs no compiler."""
    site = folder / "site"
    wheels = folder / "wheels"
    for old in (site, wheels):
        shutil.rmtree(old, ignore_errors=True)
    pip = (sys.executable, "-m", "pip")
    run(*pip, "wheel", "--no-deps", "--wheel-dir", wheels, CHECKOUT)
    target = [
        "--python-version=3.11",
        "--platform=manylinux_2_28_aarch64",
        "--platform=manylinux2014_aarch64",
    ]
    run(*pip, "install", "--target", site, "--only-binary=:all:", *target, *wheels.glob("*.whl"))
    return site


def write_talkers(path: Path) -> None:
    """Three of the demo's voices in turn, each from another direction."""
    voices = find_audio(CHECKOUT / "train/earward_train/demo_speech/test")
    turns = []
    for voice, azimuth_deg in zip(voices, (-50, 10, 35), strict=False):
        speech = np.pad(read_mono(voice)[: 3 * RATE_HZ], RATE_HZ // 2)
        lead_s = np.array([[0], [free_field_delay_s(azimuth_deg, DEFAULT_SPACING_M)]])
        spectra = np.fft.rfft(speech) * np.exp(
            2j * np.pi * lead_s * np.fft.rfftfreq(len(speech), 1 / RATE_HZ)
        )
        turns.append(np.fft.irfft(spectra, len(speech) * _RATE_HZ // RATE_HZ).T)
    samples = np.concatenate(turns)
    samples += np.random.default_rng(0).normal(0, samples.std() / 10, samples.shape)
    soundfile.write(path, samples, _RATE_HZ)


def angles(lines: str) -> dict[float, float]:
    estimates = [json.loads(line.split()[1]) for line in lines.splitlines() if "/doa " in line]
    return {estimate["t"]: estimate["azimuth_deg"] for estimate in estimates}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the ARM system, which is kept for the next run")
    folder = parser.parse_args().folder.resolve()
    if shutil.which(QEMU) is None:
        sys.exit(f"{QEMU} is missing. Run: sudo apt-get install qemu-user-static")
    root = unpack_python(folder)
    site = install_wheels(folder)
    audio = folder / "talkers.flac"
    write_talkers(audio)

    python = (
        str(shutil.which(QEMU)),
        "-cpu",
        "cortex-a53",
        "-L",
        root,
        root / "usr/bin/python3.11",
        "-S",
        "-P",
    )
    env = {"PYTHONHOME": str(root / "usr"), "PYTHONPATH": str(site)}
    machine = run(*python, "-c", "import platform; print(platform.machine())", env=env).strip()
    listen = ("-m", "earward_cli", "listen", audio, "--no-smooth")
    arm = angles(run(*python, *listen, env=env))
    here = angles(run(sys.executable, *listen))
    shared = arm.keys() & here.keys()
    worst_deg = max((abs(arm[t] - here[t]) for t in shared), default=np.inf)
    print(f"{machine}: {len(arm)} estimates; this CPU: {len(here)}; at the same times: {len(shared)}")
    print(f"largest difference: {worst_deg:.1f} degrees (allowed: {TOLERANCE_DEG})")
    return int(worst_deg > TOLERANCE_DEG or len(shared) < SHARED_ESTIMATES * len(arm.keys() | here.keys()))


if __name__ == "__main__":
    sys.exit(main())
