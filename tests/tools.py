"""What tests depend on: the stored formats, and the system's tools."""

import os
import shutil
from pathlib import Path

import pytest

FORMATS = Path(__file__).with_name("formats")


def need(tool_or_file, package):
    """Skip where a Debian package is absent, except in CI, which must not pass without these tests."""
    if not (shutil.which(tool_or_file) or Path(tool_or_file).exists()):
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"{tool_or_file} is absent: apt install {package}")
