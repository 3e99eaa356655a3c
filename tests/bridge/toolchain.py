"""Building the Arduino library, for the host and for an Uno."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

HERE = Path(__file__).parent
LIBRARY = HERE.parents[1] / "firmware_bridge" / "arduino" / "Earward"
PARSER = LIBRARY / "src" / "Earward.c"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]


def need(tool_or_file, package):
    """Skip where a Debian package is absent, except in CI, which must not pass without these tests."""
    if not (shutil.which(tool_or_file) or Path(tool_or_file).exists()):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{tool_or_file} is absent: apt install {package}")


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result
