"""Building the Arduino library, for the host and for an Uno."""

import subprocess
from pathlib import Path

HERE = Path(__file__).parent
LIBRARY = HERE.parents[1] / "firmware_bridge" / "arduino" / "Earward"
PARSER = LIBRARY / "src" / "Earward.c"
STRICT = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Wconversion", "-Werror"]


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result
