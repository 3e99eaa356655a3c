"""A progress bar for the passes over one file. It shows only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn


class Passes:
    def __init__(self, bar: Progress, title: str) -> None:
        self._bar = bar
        self._title = title
        self._task = bar.add_task(f"{title}, reading", total=None)

    def begin(self, work: str, total: float) -> Callable[[float], None]:
        """Returns the function that advances it."""
        self._bar.reset(self._task, total=total, description=f"{self._title}, {work}")
        return partial(self._bar.advance, self._task)


@contextmanager
def progress_of(title: str) -> Iterator[Passes]:
    console = Console(stderr=True)
    description = TextColumn("{task.description}", markup=False)
    columns = (description, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        yield Passes(bar, title)
