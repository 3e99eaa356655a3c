"""Which bins are the talker's: a mixture of two complex angular central Gaussians, learned online."""

from typing import NamedTuple

import numpy as np

from earward.cancelling.long_frames import BINS, BINS_PER_HZ
from earward.framing import STEP_S
from earward.voice.front_end import Frames
from earward.voice.hermitian import invert, pack, trace

# Set by hand, and tried on the scenes of `benchmarks/voice.py --split train`.
_ITERATIONS = 5
_SHARE_WIDTH_HZ = 1500.0
_LEAST_SHARE = 0.02
_MASK_POWER = 3  # in a covariance, which should hold only the bins that are surely its own

_BAND_BINS = 32
_LEAST_DISTANCE = np.float32(1e-3)  # Only silence comes below 1 / microphones.
_MOST_LOG_ODDS = 30


def _smoothing() -> np.ndarray:
    """`(bands, bands)`: from the sum of each band to the mean of the bins around each."""
    centres_hz = np.arange(0, BINS, _BAND_BINS) / BINS_PER_HZ
    is_near = np.abs(centres_hz[:, None] - centres_hz) <= _SHARE_WIDTH_HZ / 2
    return (is_near / is_near.sum(axis=0) / _BAND_BINS).astype(np.float32)


_SMOOTHING = _smoothing()


class Fit(NamedTuple):
    """How well a source explains some frames. Both are `(frames, BINS)`."""

    distances: np.ndarray  # the quadratic forms of its shape's inverse
    log_likelihoods: np.ndarray


class _InvertedShape(NamedTuple):
    prior: np.ndarray  # with which it was made
    inverse: np.ndarray  # packed
    log_determinants: np.ndarray


class SourceModel:
    """What has been heard of one class of sound: the talker, or all the rest."""

    def __init__(self, microphones: int, memory_s: float) -> None:
        self._kept = np.float32(1 - STEP_S / memory_s)
        self._scatter = np.zeros((microphones, microphones, BINS), np.float32)
        self.covariance = np.zeros_like(self._scatter)  # packed
        self._inverted: _InvertedShape | None = None

    def start_from(self, other: "SourceModel", share: float) -> None:
        self._inverted = None
        self._scatter = share * other._scatter
        self.covariance = share * other.covariance

    def fit(self, frames: Frames, prior: np.ndarray) -> Fit:
        """`prior` is the shape that geometry expects, times the number of frames for which that counts."""
        microphones = len(prior)
        # The background is asked twice before it next learns, and inverting is most of the work.
        if self._inverted is None or self._inverted.prior is not prior:
            shape = self._scatter + prior
            inverse, log_determinants = invert(shape * (microphones / trace(shape)))
            self._inverted = _InvertedShape(prior, pack(inverse), log_determinants)
        _, inverse, log_determinants = self._inverted
        distances = np.maximum(np.einsum("ijb,fijb->fb", inverse, frames.products), _LEAST_DISTANCE)
        return Fit(distances, -log_determinants - microphones * np.log(distances))

    def learn(self, frames: Frames, mask: np.ndarray, fit: Fit) -> None:
        """`mask` says how far each of `(frames, BINS)` is its own."""
        self._inverted = None
        self._scatter *= self._kept
        self._scatter += np.einsum("fb,fijb->ijb", len(self._scatter) * mask / fit.distances, frames.products)
        self.covariance *= self._kept
        self.covariance += np.einsum("fb,fijb->ijb", mask**_MASK_POWER * frames.weights, frames.products)


def talker_mask(talker: Fit, rest: Fit) -> np.ndarray:
    """`(frames, BINS)`: the probability of the talker.

    Its prior is the talker's share of the bins around it in the same frame. That ties the bins together, so that
    the two classes do not change places from one to the next.
    """
    log_odds = (talker.log_likelihoods - rest.log_likelihoods).clip(-_MOST_LOG_ODDS, _MOST_LOG_ODDS)
    odds = np.exp(log_odds).reshape(len(log_odds), -1, _BAND_BINS)
    mask = odds / (odds + 1)
    for _ in range(_ITERATIONS):
        shares = (mask.sum(axis=2) @ _SMOOTHING).clip(_LEAST_SHARE, 1 - _LEAST_SHARE)
        mask = odds / (odds + (1 / shares - 1)[..., None])
    return mask.reshape(log_odds.shape)
