"""From blocks of any size and rate to steps at 16 kHz, counted from the first sample."""

from collections.abc import Iterable, Iterator

import numpy as np

from earward.framing import RATE_HZ, STEP_SAMPLES


class Resampler:
    """Keeps its filter's state between blocks, so the output does not depend on their sizes."""

    def __init__(self, rate_hz: int, channels: tuple[int, ...]) -> None:
        self._channels = list(channels)
        self._in_order = self._channels == list(range(len(channels)))
        self._stream = None
        if rate_hz != RATE_HZ:
            import soxr

            self._stream = soxr.ResampleStream(rate_hz, RATE_HZ, len(channels), dtype="float32")

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Take float32 `(frames, any channels)`, and return what is ready of the wanted channels."""
        if not self._in_order or samples.shape[1] != len(self._channels):
            samples = samples[:, self._channels]
        return samples if self._stream is None else self._stream.resample_chunk(np.ascontiguousarray(samples))

    def flush(self) -> np.ndarray:
        """Return what the filter still holds, and start afresh."""
        rest = np.empty((0, len(self._channels)), np.float32)
        if self._stream is not None:
            rest = self._stream.resample_chunk(rest, last=True)
            self._stream.clear()
        return rest


class StepCutter:
    """Holds back what does not yet fill a step."""

    def __init__(self) -> None:
        self._held: list[np.ndarray] = []
        self._frames = 0

    @property
    def rest(self) -> np.ndarray | None:
        """`(frames, channels)`: what is held back, if anything is."""
        return np.concatenate(self._held) if self._held else None

    def push(self, samples: np.ndarray) -> np.ndarray:
        """Take `(frames, channels)`, and return the float32 `(steps, channels, STEP_SAMPLES)` that it completes."""
        self._frames += len(samples)
        count, rest = divmod(self._frames, STEP_SAMPLES)
        if count and self._held:
            samples = np.concatenate((*self._held, samples))
            self._held = []
        whole = count * STEP_SAMPLES
        self._frames = rest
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
