"""From long frames back to samples that never clip."""

import numpy as np

from earward.cancelling.long_frames import Synthesis
from earward.framing import RATE_HZ, STEP_SAMPLES

# These are choices, not measurements.
LOOKAHEAD_SAMPLES = 16
_CEILING = 0.98
_RELEASE_DB_S = 20.0

_BLOCKS = STEP_SAMPLES // LOOKAHEAD_SAMPLES
_RELEASES_DB = np.arange(_BLOCKS + 1) * _RELEASE_DB_S * LOOKAHEAD_SAMPLES / RATE_HZ


class Limiter:
    """It turns the gain down just before a peak, and slowly up again. Its samples are `LOOKAHEAD_SAMPLES` late."""

    def __init__(self) -> None:
        self._held = np.zeros(LOOKAHEAD_SAMPLES, np.float32)
        self._gain_db = 0.0

    def push(self, samples: np.ndarray) -> np.ndarray:
        """`(STEP_SAMPLES,)` in and out."""
        whole = np.concatenate((self._held, samples))
        self._held = whole[STEP_SAMPLES:]
        if self._gain_db == 0 and np.abs(whole).max() <= _CEILING:
            return whole[:STEP_SAMPLES]
        peaks = np.abs(whole).reshape(-1, LOOKAHEAD_SAMPLES).max(axis=1)
        allowed_db = 20 * np.log10(_CEILING / np.maximum(peaks, _CEILING))
        # At each edge between blocks, the gain suits the blocks on both sides.
        edges_db = np.concatenate(([self._gain_db], np.minimum(allowed_db[:-1], allowed_db[1:])))
        edges_db = np.minimum.accumulate(edges_db - _RELEASES_DB) + _RELEASES_DB
        self._gain_db = min(round(float(edges_db[-1]), 9), 0.0)
        gains_db = np.interp(np.arange(STEP_SAMPLES) / LOOKAHEAD_SAMPLES, np.arange(_BLOCKS + 1), edges_db)
        return (whole[:STEP_SAMPLES] * 10 ** (gains_db / 20)).astype(np.float32)


class Output:
    """One channel. Its frames overlap, so that a change of beam is a cross-fade."""

    def __init__(self) -> None:
        self._synthesis = Synthesis(1)
        self._limiter = Limiter()

    def push(self, spectra: np.ndarray) -> np.ndarray:
        """From `(frames, BINS)` to `(STEP_SAMPLES,)`, a step and the limiter's lookahead behind."""
        return self._limiter.push(self._synthesis.push(spectra[:, None])[0])
