"""Runs the base install's aarch64 wheels under qemu as a Cortex-A53, beside this CPU.

It compares their angles, their places and their voice. It needs Debian 12 and qemu-user-static, and installs only
into its folder. It shows correctness, not speed.
"""

import argparse
import json
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial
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
LEAST_VOICE_DB = 20.0  # of the voice over its difference from this CPU's, which those roundings cause too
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

Earward = Callable[..., str]  # runs the command with these arguments, and returns its output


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


def angles_agree(folder: Path, on_arm: Earward, here: Earward) -> bool:
    audio = folder / "talkers.flac"
    write_talkers(audio)
    theirs, ours = (angles(earward("listen", audio, "--no-smooth")) for earward in (on_arm, here))
    shared = theirs.keys() & ours.keys()
    worst_deg = max((abs(theirs[t] - ours[t]) for t in shared), default=np.inf)
    print(f"estimates: {len(theirs)}; on this CPU: {len(ours)}; at the same times: {len(shared)}")
    print(f"largest difference: {worst_deg:.1f} degrees (allowed: {TOLERANCE_DEG})")
    return worst_deg <= TOLERANCE_DEG and len(shared) >= SHARED_ESTIMATES * len(theirs.keys() | ours.keys())


def evening(home: Path, earward: Earward) -> tuple[list[str | None], np.ndarray]:
    """Teaches the sample home's places anew. Returns the place of each utterance of its evening, and the voice."""
    state = home / "state"
    voice = home / "voice.wav"
    shutil.rmtree(state, ignore_errors=True)
    for name in ("sofa", "door", "stove"):
        earward("places", "teach", name, home / f"{name}.wav", "--state", state)
    lines = earward("listen", home / "evening.wav", "--state", state, "--voice", voice, "--force")
    places = [json.loads(line.split()[1])["place"] for line in lines.splitlines() if "/utterance " in line]
    return places, soundfile.read(voice)[0]


def places_and_voice_agree(folder: Path, on_arm: Earward, here: Earward) -> bool:
    home = folder / "home"
    here("sample", "--home", home, "--force")
    their_places, their_voice = evening(home, on_arm)
    places, voice = evening(home, here)
    agreement_db = 10 * np.log10(voice.var() / max((voice - their_voice).var(), 1e-20))
    print(f"places: {their_places}; on this CPU: {places}")
    print(f"the voice over its difference: {agreement_db:.0f} dB (needed: {LEAST_VOICE_DB:g})")
    return any(places) and their_places == places and agreement_db >= LEAST_VOICE_DB


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the ARM system, which is kept for the next run")
    folder = parser.parse_args().folder.resolve()
    if shutil.which(QEMU) is None:
        sys.exit(f"{QEMU} is missing. Run: sudo apt-get install qemu-user-static")
    root = unpack_python(folder)
    site = install_wheels(folder)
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
    print(run(*python, "-c", "import platform; print(platform.machine())", env=env).strip())
    on_arm = partial(run, *python, "-m", "earward_cli", env=env)
    here = partial(run, sys.executable, "-m", "earward_cli")
    agreements = [check(folder, on_arm, here) for check in (angles_agree, places_and_voice_agree)]
    return int(not all(agreements))


if __name__ == "__main__":
    sys.exit(main())
