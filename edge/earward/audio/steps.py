"""Cutting a stream into steps, counted from its first sample, whatever the sizes of its blocks."""

from collections.abc import Iterable, Iterator

import numpy as np

from earward.framing import STEP_SAMPLES


class StepCutter:
    """Holds back what does not yet fill a step."""

    def __init__(self) -> None:
        self._held: list[np.ndarray] = []
        self._frames = 0

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Take `(frames, channels)`, and return the float32 `(steps, channels, STEP_SAMPLES)` that it completes."""
        self._frames += len(samples)
        count, rest = divmod(self._frames, STEP_SAMPLES)
        if count and self._held:
            samples, self._held = np.concatenate((*self._held, samples)), []
        whole, self._frames = count * STEP_SAMPLES, rest
        if len(samples) > whole:
            self._held.append(samples[whole:].copy())  # The caller may fill its block anew.
        return (
            samples[:whole]
            .reshape(count, STEP_SAMPLES, samples.shape[1])
            .swapaxes(1, 2)
            .astype(np.float32, order="C")
        )


def steps_of(blocks: Iterable[np.ndarray]) -> Iterator[np.ndarray]:
    """The whole steps of a stream without gaps, each `(channels, STEP_SAMPLES)`."""
    cutter = StepCutter()
    for block in blocks:
        yield from cutter.push(block)
