"""Plays a recording at its own speed, so that it can stand in for a microphone."""

import time
from collections.abc import Iterable, Iterator

from earward.audio.sources.base import STALL_S, Block
from earward.framing import RATE_HZ, STEP_SAMPLES


def in_real_time(blocks: Iterable[Block]) -> Iterator[Block]:
    """Each step comes when its last sample is due. That is counted from the start, so late wake-ups never add up."""
    started = time.monotonic()
    position = 0
    for block in blocks:
        samples = block.samples
        if not len(samples):
            yield block
        while len(samples):
            count = min(len(samples), STEP_SAMPLES - position % STEP_SAMPLES)
            position += count
            early_s = started + position / RATE_HZ - time.monotonic()
            if early_s < -STALL_S:  # After a stall it goes on from here, and does not rush to catch up.
                started -= early_s
            time.sleep(max(early_s, 0))
            yield Block(samples[:count])
            samples = samples[count:]
