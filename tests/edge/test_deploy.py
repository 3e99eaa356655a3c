"""The unit goes to systemd's own checker. The installer runs against stand-ins for the system's tools."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import pytest

from tools import need

DEPLOY = Path(__file__).parents[2] / "edge/deploy"
STAND_INS = {
    "dpkg": 'echo "$ARCHITECTURE"',
    "id": 'case "$*" in -u) echo 0 ;; *" pi") echo 1000 ;; -Gn*) echo earward audio ;; *) exit 1 ;; esac',
    "getent": '[ "$1" = group ] && [ "$2" != spi ]',
    "python3": "[ $1 = -c ] || { mkdir -p $4/bin; cd $4/bin; cp /bin/echo python; cp python earward; }",
    **dict.fromkeys(["apt-get", "apt-cache", "useradd", "usermod", "chgrp", "systemctl", "loginctl"], ":"),
}


def check_with_systemd(folder):
    """The unit, with any drop-in that the folder has for it."""
    need("systemd-analyze", "systemd")
    unit = folder / "earward.service"
    unit.write_text((DEPLOY / unit.name).read_text().replace("/opt/earward", sys.prefix))
    verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert (verdict.returncode, unit.name in verdict.stderr) == (0, False)
    rating = subprocess.run(
        ["systemd-analyze", "security", "--offline=true", "--threshold=30", unit], capture_output=True
    )
    assert rating.returncode == 0


def test_systemd_accepts_the_unit_and_rates_it_hardened(tmp_path):
    check_with_systemd(tmp_path)


@pytest.fixture
def install(tmp_path):
    tools = tmp_path / "tools"
    tools.mkdir()
    for name, body in STAND_INS.items():
        (tools / name).write_text(f'#!/bin/sh\necho {name} "$@" >> {tmp_path}/calls\n{body}\n')
        (tools / name).chmod(0o755)

    def install(architecture, script="install.sh", *arguments):
        env = {"PATH": f"{tools}:{os.defpath}", "DESTDIR": f"{tmp_path}/root", "ARCHITECTURE": architecture}
        done = subprocess.run([DEPLOY / script, *arguments], env=env, capture_output=True, text=True)
        return done, (tmp_path / "calls").read_text()

    return install


def test_a_32_bit_system_is_refused_before_anything_changes(install, tmp_path):
    done, calls = install("armhf")
    assert (done.returncode, "32-bit" in done.stderr, "apt-get" in calls) == (1, True, False)
    assert not (tmp_path / "root").exists()


def test_installing_again_keeps_the_settings_and_the_login(install, tmp_path):
    done, calls = install("arm64")
    assert done.returncode == 0, done.stderr
    assert "--groups audio earward" in calls and "--groups spi" not in calls
    assert "systemctl enable earward" in calls
    files = list((tmp_path / "root/etc/earward").iterdir())
    for path in files:
        path.write_text("mine")
    assert install("arm64")[0].returncode == 0
    assert [path.read_text() for path in files] == ["mine", "mine"]
    assert (tmp_path / "root/etc/earward/mqtt-credentials").stat().st_mode & 0o777 == 0o640


def test_joining_a_sound_server_needs_one_and_leaves_the_service_hardened(install, tmp_path):
    def join(user):
        return install("arm64", "join-sound-server.sh", user)

    units = tmp_path / "root/etc/systemd/system"
    assert "install.sh" in join("pi")[0].stderr
    install("arm64")
    assert "there is no user nobody-here" in join("nobody-here")[0].stderr
    assert "pi has no sound server" in join("pi")[0].stderr
    assert not (units / "earward.service.d").exists()

    (sockets := tmp_path / "root/run/user/1000/pulse").mkdir(parents=True)
    os.mknod(sockets / "native", stat.S_IFSOCK | 0o600)
    done, calls = join("pi")
    assert (done.returncode, "enable-linger 1000" in calls, "pulseaudio-utils" in calls) == (0, True, True)
    settings = (units / "earward.service.d/sound-server.conf").read_text().splitlines()
    assert {"User=1000", "SupplementaryGroups=earward audio", "BindReadOnlyPaths=/run/user/1000/pulse"} <= {
        *settings
    }
    check_with_systemd(units)
