import errno
import fcntl
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from earward.errors import SettingsError
from earward.files import atomic_file, atomic_folder, clear_leftovers, refuse_overwrite, write_atomically
from earward.tools.datasets.dataset import load_dataset

PREAMBLE = """
import os, shutil, sys
from pathlib import Path
from earward.files import *

folder = Path(sys.argv[1])

def die(*arguments, **options):
    os.kill(os.getpid(), 9)
"""
REPLACE_DATASET = """
with atomic_folder(folder / "dataset") as partial:
    (partial / "new").touch()
"""
DIE_AT_SECOND_RENAME = """
rename = Path.rename
Path.rename = lambda old, new: die() if new == folder / "dataset" else rename(old, new)
"""


def killed(folder, script):
    assert subprocess.run([sys.executable, "-c", PREAMBLE + script, folder], check=False).returncode == -9


def tree(folder):
    return sorted(str(each.relative_to(folder)) for each in folder.rglob("*"))


def plant(folder, *names, age_s=0):
    for name in names:
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).touch()
        for path in {folder / name, (folder / name).parent}:
            os.utime(path, (time.time() - age_s,) * 2)


def test_a_failed_write_leaves_the_earlier_file_and_no_litter(tmp_path):
    path = tmp_path / "model.onnx"
    path.write_text("earlier")
    with pytest.raises(OSError, match="full"), atomic_file(path) as partial:
        partial.write_text("half")
        raise OSError("full")
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("model.onnx", "earlier")]


def test_a_folder_is_replaced_only_once_it_is_whole(tmp_path):
    folder = tmp_path / "dataset"
    folder.mkdir()
    (folder / "old").touch()
    with pytest.raises(KeyboardInterrupt), atomic_folder(folder) as partial:
        (partial / "half").touch()
        raise KeyboardInterrupt
    assert [each.name for each in tmp_path.rglob("*")] == ["dataset", "old"]
    with atomic_folder(folder) as partial:
        (partial / "new").touch()
    assert [each.name for each in tmp_path.rglob("*")] == ["dataset", "new"]


def test_only_what_holds_something_needs_force(tmp_path):
    refuse_overwrite(tmp_path, force=False)
    (tmp_path / "result").touch()
    refuse_overwrite(tmp_path, force=True)
    with pytest.raises(SettingsError, match="--force"):
        refuse_overwrite(tmp_path, force=False)


@pytest.mark.parametrize(
    "script",
    [
        "with atomic_file(folder / 'a.onnx') as partial: partial.write_text('half'); die()",
        "with atomic_folder(folder / 'a') as partial: (partial / 'half').touch(); die()",
        "with scratch_folder(folder) as scratch: (scratch / 'half').touch(); die()",
        "import fcntl; fcntl.flock = die; write_atomically(folder / 'a.onnx', '')",
    ],
    ids=["file", "folder", "scratch", "before the lock"],
)
def test_what_a_kill_left_is_cleared_by_the_next_write(tmp_path, script):
    killed(tmp_path, script)
    assert tree(tmp_path)
    write_atomically(tmp_path / "other.csv", "")
    assert tree(tmp_path) == ["other.csv"]


def test_a_folder_that_holds_only_leftovers_is_free(tmp_path):
    killed(tmp_path, "with atomic_file(folder / 'run.pt'): die()")
    refuse_overwrite(tmp_path, force=False)
    assert tree(tmp_path) == []


def test_what_a_live_process_writes_is_left_however_old_it_is(tmp_path):
    script = "with atomic_file(folder / 'a.pt') as partial: partial.write_text('whole'); input('ready\\n')"
    command = [sys.executable, "-c", PREAMBLE + script, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        assert writer.stdout.readline() == b"ready\n"
        for path in tmp_path.rglob("*"):
            os.utime(path, (0, 0))
        clear_leftovers(tmp_path)
        writer.communicate(b"\n")
    assert tree(tmp_path) == ["a.pt"]
    assert (tmp_path / "a.pt").read_text() == "whole"


def test_two_writes_of_one_file_by_one_process_do_not_mix(tmp_path):
    with atomic_file(tmp_path / "a") as partial:
        partial.write_text("outer")
        write_atomically(tmp_path / "a", "inner")
        clear_leftovers(tmp_path)
    assert (tmp_path / "a").read_text() == "outer"


def test_a_write_goes_on_if_its_folder_is_cleared_before_it_is_locked(tmp_path, monkeypatch):
    def overtaken(*arguments):
        monkeypatch.undo()
        clear_leftovers(tmp_path)
        assert tree(tmp_path) == []
        fcntl.flock(*arguments)

    monkeypatch.setattr(fcntl, "flock", overtaken)
    write_atomically(tmp_path / "a", "whole")
    assert tree(tmp_path) == ["a"]


def test_where_there_are_no_locks_writing_works_and_nothing_is_cleared(tmp_path, monkeypatch):
    def refuse(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with atomic_file(tmp_path / "a") as partial:
        partial.write_text("whole")
        clear_leftovers(tmp_path)
    assert tree(tmp_path) == ["a"]


def test_after_a_kill_between_the_renames_the_earlier_folder_is_back_and_needs_force(tmp_path):
    plant(tmp_path, "dataset/old")
    killed(tmp_path, DIE_AT_SECOND_RENAME + REPLACE_DATASET)
    assert not (tmp_path / "dataset").exists()
    with pytest.raises(SettingsError, match="--force"):
        refuse_overwrite(tmp_path / "dataset", force=False)
    assert tree(tmp_path) == ["dataset", "dataset/old"]


def test_a_dataset_that_a_kill_left_set_aside_still_loads(tmp_path):
    plant(tmp_path, "dataset/old.wav")
    killed(tmp_path, DIE_AT_SECOND_RENAME + REPLACE_DATASET)
    recordings = load_dataset(tmp_path / "dataset", need_labels=False).recordings
    assert [each.name for each in recordings] == ["old.wav"]


def test_the_earlier_folder_is_kept_beside_one_that_has_taken_its_name(tmp_path):
    plant(tmp_path, "dataset/old")
    killed(tmp_path, DIE_AT_SECOND_RENAME + REPLACE_DATASET)
    plant(tmp_path, "dataset/mine")
    clear_leftovers(tmp_path)
    assert tree(tmp_path) == ["dataset", "dataset.1.bak", "dataset.1.bak/old", "dataset/mine"]


def test_after_a_kill_past_both_renames_the_new_folder_stays(tmp_path):
    plant(tmp_path, "dataset/old")
    killed(tmp_path, "shutil.rmtree = die" + REPLACE_DATASET)
    clear_leftovers(tmp_path)
    assert tree(tmp_path) == ["dataset", "dataset/new"]


def test_ctrl_c_between_the_renames_puts_the_earlier_folder_back(tmp_path, monkeypatch):
    def interrupt(old, new):
        if (old / "new").exists():
            raise KeyboardInterrupt
        return rename(old, new)

    plant(tmp_path, "dataset/old")
    rename = Path.rename
    monkeypatch.setattr(Path, "rename", interrupt)
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path / "dataset") as partial:
        (partial / "new").touch()
    assert tree(tmp_path) == ["dataset", "dataset/old"]


def test_a_users_own_files_stay(tmp_path):
    names = [".partial-notes.txt", ".partial-results-2024.csv", ".partial-thesis-2/a", ".replaced-2024/a"]
    plant(tmp_path, *names, ".partial-earward-notes/a", "mine/a", age_s=1e8)
    (tmp_path / ".partial-earward-0123456789abcdef").symlink_to("mine")
    before = tree(tmp_path)
    clear_leftovers(tmp_path)
    assert tree(tmp_path) == before


def test_an_earlier_releases_leftovers_are_cleared_once_nothing_has_written_to_them_for_an_hour(tmp_path):
    stale = [".partial-device-1.json", ".partial-room.decoder-4021.onnx", ".partial-room-77/a.wav"]
    plant(tmp_path, *stale, age_s=3700)
    plant(tmp_path, ".partial-mute-1.json", age_s=3500)
    with atomic_folder(tmp_path / "room"):
        pass
    assert tree(tmp_path) == [".partial-mute-1.json", "room"]


def test_a_folder_that_an_earlier_release_set_aside_is_put_back(tmp_path):
    plant(tmp_path, ".partial-room-77.v2/new", ".replaced-77.v2/old")
    clear_leftovers(tmp_path)
    assert tree(tmp_path / "room.v2") == ["old"]


def test_a_folder_is_listed_once_however_many_files_are_written_to_it(tmp_path, monkeypatch):
    listed = []
    scandir = os.scandir
    monkeypatch.setattr(os, "scandir", lambda path: listed.append(path) or scandir(path))
    for number in range(20):
        refuse_overwrite(tmp_path / str(number), force=False)
        write_atomically(tmp_path / str(number), "")
    assert listed.count(tmp_path) == 1


def test_clearing_a_folder_that_is_not_there_does_not_make_it(tmp_path):
    clear_leftovers(tmp_path / "state")
    assert tree(tmp_path) == []
