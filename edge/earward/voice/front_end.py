"""From samples to the long frames that all beams share: without late reverberation or playback, at equal gains."""

from typing import NamedTuple

import numpy as np

from earward.cancelling.long_frames import BINS, analyse, power
from earward.framing import STEP_S, STEP_SAMPLES
from earward.voice.dereverberation import Dereverberator
from earward.voice.hermitian import outer_products
from earward.voice.parts import Parts
from earward.voice.playback import PlaybackRemover

# Set by hand, and tried on the scenes of `benchmarks/voice.py --split train`.
_LEVEL_MEMORY_S = 6.0
# Above this share of a bin's level a frame counts by its magnitude, and below it by its power.
_QUIET = np.float32(0.05)
# These are choices, not measurements.
_GAIN_MEMORY_S = 20.0
_ALIKE_DB = 1.0  # A room alone makes microphones differ by this much.
_MOST_GAIN_DB = 10.0
_TINY = np.float32(1e-20)


class Frames(NamedTuple):
    """The long frames of one step."""

    spectra: np.ndarray  # (frames, microphones, BINS)
    products: np.ndarray  # (frames, microphones, microphones, BINS): packed outer products, of trace 1
    weights: np.ndarray  # (frames, BINS): of each in a covariance
    power: float  # the mean of all


class FrontEnd:
    def __init__(self, microphones: int, parts: Parts) -> None:
        self._parts = parts
        self._dereverberator = Dereverberator(microphones)
        self._playback: PlaybackRemover | None = None
        self._last_step = np.zeros((microphones, STEP_SAMPLES), np.float32)
        self._microphone_powers = np.zeros(microphones)
        self._levels = np.zeros(BINS, np.float32)
        self._steps = 0

    def push(self, samples: np.ndarray, reference: np.ndarray | None, has_playback: bool) -> Frames | None:
        """Take `(microphones, STEP_SAMPLES)`. The frames of digital silence are None, so that they teach nothing."""
        playback = self._follow(reference) if reference is not None and self._parts.playback else None
        cancels = playback is not None and has_playback
        # The echo canceller needs a path that keeps still, which a filter that adapts before it would not leave.
        dry = self._dereverberator.push(samples, is_bypassed=cancels or not self._parts.dereverberation)
        two_steps = np.concatenate((self._last_step, dry), axis=1)
        self._last_step = dry
        if not two_steps.any():
            return None
        spectra = analyse(two_steps)
        if playback and cancels:
            spectra = playback.remove(spectra, dry[0])
        return self._describe(self._equalise(spectra))

    def _follow(self, reference: np.ndarray) -> PlaybackRemover:
        if self._playback is None:
            self._playback = PlaybackRemover(len(self._last_step))
        self._playback.push(reference)
        return self._playback

    def _equalise(self, spectra: np.ndarray) -> np.ndarray:
        self._microphone_powers *= 1 - STEP_S / _GAIN_MEMORY_S
        self._microphone_powers += power(spectra).sum(axis=(0, 2)) + _TINY
        levels_db = 10 * np.log10(self._microphone_powers)
        lacking_db = levels_db.mean() - levels_db
        gains_db = (lacking_db - lacking_db.clip(-_ALIKE_DB, _ALIKE_DB)).clip(-_MOST_GAIN_DB, _MOST_GAIN_DB)
        return spectra * (10 ** (gains_db / 20)).astype(np.float32)[:, None]

    def _describe(self, spectra: np.ndarray) -> Frames:
        powers = power(spectra).sum(axis=1) + _TINY
        self._steps += 1
        self._levels += max(STEP_S / _LEVEL_MEMORY_S, 1 / self._steps) * (powers.mean(axis=0) - self._levels)
        relative = powers / self._levels
        products = outer_products(spectra * (1 / np.sqrt(powers))[:, None])
        return Frames(spectra, products, relative / np.sqrt(relative + _QUIET), float(powers.mean()))
