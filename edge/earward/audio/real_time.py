"""Plays a recording at its own speed, so that it can stand in for a microphone."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from earward.framing import RATE_HZ, STEP_SAMPLES


def in_real_time(blocks: Iterable[np.ndarray], stall_s: float) -> Iterator[np.ndarray]:
    """Each step comes when its last sample is due. That is counted from the start, so late wake-ups never add up.

    If it falls more than `stall_s` behind, it goes on from there, and does not rush to catch up.
    """
    started = time.monotonic()
    position = 0
    for samples in blocks:
        if not len(samples):
            yield samples  # The source is waiting, and its reader may want to stop.
        while len(samples):
            count = min(len(samples), STEP_SAMPLES - position % STEP_SAMPLES)
            position += count
            early_s = started + position / RATE_HZ - time.monotonic()
            if early_s < -stall_s:
                started -= early_s
            time.sleep(max(early_s, 0))
            yield samples[:count]
            samples = samples[count:]
