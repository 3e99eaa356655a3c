"""A few seconds of speech at a time, as evidence of the device, kept by the direction that it came from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

# These were set by hand, and tried on the validation sessions of benchmarks/devices.py and disturbances.py.
BATCH_WINDOWS = 16  # A window here is two steps of speech, so a batch is 3 s of it, or up to 5 with skips.
SAME_DIRECTION_DEG = 15.0
_COUNTED_BATCHES_OF_A_DIRECTION = 2


class Batch(NamedTuple):
    evidence: np.ndarray
    direction_deg: float  # the very same number in all batches of one direction


def directions_of(batches: Sequence[Batch]) -> list[float]:
    """Each once, ascending."""
    return sorted({each.direction_deg for each in batches})


def balanced(batches: Sequence[Batch]) -> np.ndarray:
    """Their evidence, in which a direction counts no more for having talked for long."""
    directions_deg = np.array([each.direction_deg for each in batches])
    counts = (directions_deg[:, None] == directions_deg).sum(axis=1)
    weights = np.minimum(_COUNTED_BATCHES_OF_A_DIRECTION / counts, 1)
    weights *= len(weights) / weights.sum()
    return weights.astype(np.float32) @ np.array([each.evidence for each in batches])


def halves(batches: Sequence[Batch]) -> list[list[Batch]]:
    """Two that share no direction, and are spread alike. There are none if all came from one."""
    directions_deg = directions_of(batches)
    if len(directions_deg) < 2:
        return []
    return [[each for each in batches if each.direction_deg in directions_deg[first::2]] for first in (0, 1)]
