"""What all benchmarks share: the --data argument, and the table of targets beside measured figures."""

import argparse
import operator
from pathlib import Path

_RELATIONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}


def parser(description: str | None) -> argparse.ArgumentParser:
    """An argument parser that already knows --data."""
    arguments = argparse.ArgumentParser(description=description)
    arguments.add_argument(
        "--data", type=Path, required=True, help="folder with speech/, noise/, rir/ and recordings/"
    )
    return arguments


class Scoreboard:
    """Prints each figure as it arrives, and remembers whether a target was missed."""

    def __init__(self) -> None:
        self.exit_code = 0

    def report(self, case: str, figure: float | str) -> None:
        """A figure without a target, such as a baseline's."""
        print(f"       {case}: {figure if isinstance(figure, str) else format(figure, '.4g')}", flush=True)

    def check(self, case: str, figure: float, relation: str, target: float) -> None:
        """A figure that should stand in `relation`, such as "<=", to its target."""
        met = _RELATIONS[relation](figure, target)
        self.exit_code |= not met
        print(
            f"{'met   ' if met else 'MISSED'} {case}: {figure:.4g} (target {relation} {target:.4g})",
            flush=True,
        )
