"""The filter with the highest signal-to-noise ratio, and the post-filter behind it."""

import numpy as np

from earward.cancelling.long_frames import BINS, power
from earward.voice.hermitian import invert, times, trace, unpack

# Set by hand, and tried on the scenes of `benchmarks/voice.py --split train`.
_LOADING = np.float32(1e-3)  # of the rest's power, as noise of each microphone's own
_SMOOTHING = np.ones(9, np.float32)  # bins, which span 70 Hz
_LEAST_GAIN = np.float32(0.1)

_TINY = np.float32(1e-20)


class MaxSnrBeamformer:
    """It follows the principal generalised eigenvector of two covariances, by one power iteration a step."""

    def __init__(self, microphones: int) -> None:
        self._identity = np.eye(microphones, dtype=np.float32)[..., None]
        self._path: np.ndarray | None = None  # from the talker to each microphone, echoes and all

    def weights(self, talker: np.ndarray, rest: np.ndarray, plain: np.ndarray) -> np.ndarray:
        """`(microphones, BINS)`, which pass the talker just as the weights `plain` do. The covariances are packed."""
        loaded = rest * (len(rest) / (trace(rest) + _TINY)) + _LOADING * self._identity
        inverse = invert(loaded)[0]
        earlier = plain if self._path is None else self._path
        path = times(unpack(talker), times(inverse, earlier))
        path *= 1 / np.sqrt(power(path).sum(axis=0) + _TINY)
        # A bin whose path has become zero would never leave it again.
        self._path = path + np.float32(1e-4) * plain
        weights = times(inverse, path)
        response = (weights * path.conj()).real.sum(axis=0)
        return weights * ((path.conj() * plain).sum(axis=0) / (response + _TINY))


def postfilter_gains(spectra: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """`(frames, BINS)`: the talker's share of a beam's power around each bin. The mask alone would warble."""
    powers = power(spectra)
    both = np.concatenate((mask * powers, powers))
    own, whole = np.array([np.convolve(row, _SMOOTHING, "same") for row in both]).reshape(2, -1, BINS)
    return np.maximum(own / (whole + _TINY), _LEAST_GAIN)
