"""One method's estimates on one test set, kept so that all methods can be scored on the same windows."""

import zipfile
from collections.abc import Mapping
from functools import reduce
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from earward.errors import DatasetError
from earward.files import atomic_file
from earward_train.evaluation import Result, Scores

Name = TypeVar("Name")


def window_keys(track: ArrayLike, end_step: ArrayLike) -> np.ndarray:
    """A number for each window of a test set."""
    return np.asarray(track, np.int64) << 32 | np.asarray(end_step, np.int64)


class Estimates(NamedTuple):
    """The first four have an entry for each window that got an estimate."""

    keys: np.ndarray
    true_deg: np.ndarray
    estimate_deg: np.ndarray
    labelled: np.ndarray  # the method was given this window's label
    grid_deg: np.ndarray  # empty if the test set's angles form no grid
    share_done: float = 1.0  # of the training's steps; less if --minutes cut it short

    def save(self, path: Path) -> None:
        """Write atomically."""
        with atomic_file(path) as partial:
            np.savez_compressed(partial, **self._asdict())

    @classmethod
    def load(cls, path: Path) -> "Estimates":
        try:
            with np.load(path) as arrays:
                return cls(**arrays)
        except (ValueError, TypeError, EOFError, zipfile.BadZipFile) as cause:
            raise DatasetError(f"{path} is damaged. Delete it and repeat the command.") from cause


def score_together(estimates: Mapping[Name, Estimates]) -> dict[Name, Scores]:
    """Scores on the windows that all the methods estimated, less those whose labels a method was given."""
    if not estimates:
        return {}
    common = reduce(np.intersect1d, (each.keys for each in estimates.values()))
    scores = {}
    for name, each in estimates.items():
        if (kept := np.isin(each.keys, common) & ~each.labelled).any():
            grid_deg = each.grid_deg if len(each.grid_deg) else None
            scores[name] = Result(each.true_deg[kept], each.estimate_deg[kept], None, grid_deg).scores
    return scores
