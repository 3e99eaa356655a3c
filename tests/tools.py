"""What tests depend on: the stored formats, the public data and the system's tools."""

import os
import shutil
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[1]
FORMATS = Path(__file__).with_name("formats")
DATA_FOLDERS = ("field", "field-2", "noise", "recordings", "rir", "speech")
# Read before any test changes the working folder.
STARTED_IN = Path.cwd()


def need(tool_or_file, package):
    """Skip where a Debian package is absent, except in CI, which must not pass without these tests."""
    if not (shutil.which(tool_or_file) or Path(tool_or_file).exists()):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{tool_or_file} is absent: apt install {package}")


def _spellings_of(checkout):
    """Its real path, and the one by which the shell came to it. Through a symlink, `..` differs between them."""
    real = checkout.resolve()
    shell_folder = Path(os.environ.get("PWD", checkout))
    by_shell = [each for each in (shell_folder, *shell_folder.parents) if each.resolve() == real]
    return [real, checkout, *by_shell]


def find_shared_data(checkout):
    """$EARWARD_DATA, or else ../shared/data. Skips only if there is neither that variable nor a ../shared."""
    if named := os.environ.get("EARWARD_DATA"):
        folder = STARTED_IN / named
    else:
        beside = [each.parent / "shared" for each in _spellings_of(checkout)]
        found = [each for each in beside if each.exists() or each.is_symlink()]
        if not found:
            pytest.skip(f"there is no {beside[0]}: set EARWARD_DATA to the folder of the public data")
        folder = found[0] / "data"
    # A test that loops over an absent folder's files would pass.
    lacking = [name for name in DATA_FOLDERS if not any((folder / name).glob("*"))]
    if lacking:
        pytest.fail(f"{folder} lacks {', '.join(lacking)}: complete it, or set EARWARD_DATA to a whole copy")
    return folder
