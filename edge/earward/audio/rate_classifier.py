"""How fast a voice runs: the sign of a wrong sample rate. A tiny network reads it from a few spectra."""

from collections.abc import Collection
from functools import cache
from pathlib import Path

import numpy as np

# Set by hand. The stored network was trained with them, so they change only with it.
FRAME_SAMPLES = 1024
MOST_FRAMES = 48
FRAME_LAYERS = 2  # The layers after these see the mean over the frames, and how many there were.
# The true rate over the stated one, for each of the network's classes. One more class is for other sounds.
FACTORS = (1 / 6, 1 / 3, 1 / 2, 1, 2, 3, 6)
WEIGHTS_PATH = Path(__file__).with_name("rate_classifier.npz")  # from earward_train.stock.fit_rate_classifier

# The harmonics of a voice need every bin, and its formants few.
_FINE_BINS = 128
_POOL = 8

_TOP_BIN = 448  # 7 kHz, above which each resampler has its own slope
_RANGE = 1e-7


def features(powers: np.ndarray) -> np.ndarray:
    """From `(frames, FRAME_SAMPLES // 2 + 1)`, at any level."""
    coarse = powers[:, _FINE_BINS:_TOP_BIN].reshape(len(powers), -1, _POOL).mean(axis=2)
    bands = np.hstack((powers[:, 2:_FINE_BINS], coarse))
    levels = np.log(bands / (bands.max(axis=1, keepdims=True) + 1e-30) + _RANGE)
    return (levels / 4 + 1.5).astype(np.float32)


@cache
def _layers() -> list[np.ndarray]:
    """Each has its bias in the last row."""
    with np.load(WEIGHTS_PATH) as stored:
        return [stored[name].astype(np.float32) for name in sorted(stored)]


def _through(layers: list[np.ndarray], values: np.ndarray) -> np.ndarray:
    for index, layer in enumerate(layers):
        values = (values.clip(0) if index else values) @ layer[:-1] + layer[-1]
    return values


def describe(frame: np.ndarray) -> np.ndarray:
    """What the network keeps of `FRAME_SAMPLES` at 16 kHz."""
    spectrum = np.fft.rfft((frame - frame.mean()) * np.hanning(FRAME_SAMPLES))
    return _through(_layers()[:FRAME_LAYERS], features(np.abs(spectrum[None]) ** 2)[0]).clip(0)


def chances(descriptions: Collection[np.ndarray]) -> np.ndarray:
    """Of each class, from up to `MOST_FRAMES`."""
    count = len(descriptions)
    scores = _through(_layers()[FRAME_LAYERS:], np.append(sum(descriptions) / count, count**-0.5))
    odds = np.exp(scores - scores.max())
    return odds / odds.sum()
