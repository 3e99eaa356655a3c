"""From any rate and any number of channels to the wanted channels at 16 kHz, as a stream."""

import numpy as np

from earward.framing import RATE_HZ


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
