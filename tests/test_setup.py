"""What `make test` does before the tests: the system's packages, and the search for the public data."""

import shutil
import subprocess

import pytest

from tools import CHECKOUT, DATA_FOLDERS, find_shared_data, need

INSTALL = "apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=600"


class Machine:
    """A PATH that holds only stand-ins, which write down how they were called. Nothing is installed."""

    def __init__(self, folder):
        self._folder = folder
        self._calls = folder / "calls"
        self._calls.touch()
        (folder / "env").symlink_to(shutil.which("env"))

    def add(self, command, script):
        (self._folder / command).write_text(f"#!/bin/sh\n{script}\n")
        (self._folder / command).chmod(0o755)

    def add_apt(self, user_id, never_installed="none", removed="none"):
        self.add("id", f"echo {user_id}")
        self.add("apt-get", f'echo apt-get "$@" >> {self._calls}')
        self.add(
            "dpkg-query",
            f'case $3 in {never_installed}) exit 1;; {removed}) echo "config-files ";; *) echo "installed ";; esac',
        )

    def add_sudo(self):
        self.add("sudo", f'printf "sudo " >> {self._calls}; exec "$@"')

    def set_up(self):
        command = [CHECKOUT / ".ci/system-packages"]
        return subprocess.run(command, env={"PATH": str(self._folder)}, capture_output=True, text=True)

    @property
    def calls(self):
        return self._calls.read_text().splitlines()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_a_machine_that_has_every_package_is_left_alone(machine):
    machine.add_apt(user_id=1000)
    done = machine.set_up()
    assert (done.returncode, done.stdout + done.stderr, machine.calls) == (0, "", [])


@pytest.mark.parametrize(("user_id", "prefix"), [(0, ""), (1000, "sudo ")])
def test_only_the_absent_packages_are_installed_and_with_sudo_unless_root(machine, user_id, prefix):
    machine.add_apt(user_id, never_installed="portaudio19-dev|sox|ffmpeg", removed="mosquitto")
    machine.add_sudo()
    assert machine.set_up().returncode == 0
    assert machine.calls == [
        f"{prefix}apt-get update -qq",
        f"{prefix}{INSTALL} portaudio19-dev sox ffmpeg mosquitto",
    ]


def test_a_user_without_sudo_is_told_what_root_must_run(machine):
    machine.add_apt(user_id=1000, never_installed="sox")
    done = machine.set_up()
    assert (done.returncode, done.stderr.count("\n"), machine.calls) == (1, 1, [])
    assert done.stderr.endswith("apt-get install sox\n")


def test_a_system_without_apt_gets_one_line_and_goes_on(machine):
    done = machine.set_up()
    assert (done.returncode, done.stderr.count("\n")) == (0, 1)
    assert "no apt" in done.stderr and "portaudio19-dev" in done.stderr


def planned_commands(*targets):
    """What make would run in a fresh clone."""
    need("make", "make")
    command = ["make", "--dry-run", "--always-make", "--no-print-directory", *targets]
    return subprocess.check_output(
        command, cwd=CHECKOUT, env={"PATH": "/usr/bin:/bin"}, text=True
    ).splitlines()


@pytest.mark.parametrize("targets", ["test", "test-3.13", "test test-3.13"])
def test_the_tests_install_the_system_packages_first_and_once(targets):
    commands = planned_commands(*targets.split())
    assert commands[0] == ".ci/system-packages"
    assert commands.count(commands[0]) == 1


def test_the_demo_installs_no_system_package():
    assert ".ci/system-packages" not in planned_commands("demo")


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    monkeypatch.delenv("EARWARD_DATA", raising=False)
    folder = tmp_path / "disk" / "earward"
    (folder / "tests").mkdir(parents=True)
    return folder


def lay_data(parent):
    data = parent / "shared" / "data"
    for name in DATA_FOLDERS:
        (data / name).mkdir(parents=True)
        (data / name / "take.flac").touch()
    return data


def outcome(checkout):
    """A skip is returned too, or it would skip the test that looks for it."""
    try:
        return find_shared_data(checkout)
    except (pytest.skip.Exception, pytest.fail.Exception) as stop:
        return f"{type(stop).__name__}: {stop}"


def test_the_data_is_found_beside_the_checkout_even_if_the_variable_is_empty(checkout, monkeypatch):
    data = lay_data(checkout.parent)
    monkeypatch.setenv("EARWARD_DATA", "")
    assert outcome(checkout) == data


@pytest.mark.parametrize("beside", ["disk", "home"])
def test_the_data_is_found_on_either_side_of_a_symlink(checkout, tmp_path, monkeypatch, beside):
    (tmp_path / "home").mkdir()
    (tmp_path / "home/earward").symlink_to(checkout)
    monkeypatch.setenv("PWD", str(tmp_path / "home/earward/tests"))
    data = lay_data(tmp_path / beside)
    assert outcome(checkout) == data


def test_only_data_that_is_nowhere_is_skipped(checkout, monkeypatch):
    assert outcome(checkout).startswith("Skipped: there is no")
    monkeypatch.setenv("EARWARD_DATA", str(checkout / "mistyped"))
    assert outcome(checkout).startswith("Failed")


def test_data_that_lacks_a_part_fails(checkout):
    (lay_data(checkout.parent) / "speech/take.flac").unlink()
    assert outcome(checkout).startswith("Failed") and "lacks speech" in outcome(checkout)
