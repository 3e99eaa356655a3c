"""A rough spacing for a pair, from how alike its channels are while a sound dies away. It needs no first guess.

Reverberation is nearly diffuse, and the coherence of a diffuse field first falls to 0 where half a wavelength spans
the pair. Echoes that all run level make it seem up to a third wider, and a dry room far narrower.
"""

import numpy as np

from earward.framing import BINS, FREQUENCIES_HZ, RATE_HZ
from earward.hardware.array import SPANS_M
from earward.hardware.geometry import diffuse_coherence
from earward.inference.evidence import TAIL_POOL, sums_of
from earward.pipeline import Reader
from earward.step import Step

# These are choices, not measurements.
_SPACINGS_M = np.geomspace(SPANS_M[0] / 2, SPANS_M[1], 100)
_SKEWS_SAMPLES = np.arange(-12, 12.1, 0.25)
_FEWEST_STEPS = 15
_LEAST_FIT = 0.5  # the share of the coherence's power that a diffuse field must explain


class SpacingEstimator(Reader):
    """For a localizer of a stock model and a pair."""

    def __init__(self) -> None:
        self._sums = np.zeros((4, BINS))
        self._steps = 0

    def read(self, step: Step) -> tuple[()]:
        if step.speech and not step.is_repeat:
            self._sums += sums_of(step.speech.history[-1], 1)[TAIL_POOL]
            self._steps += 1
        return ()

    def spacing_m(self) -> float | None:
        """None if there was too little speech, or too little reverberation."""
        if self._steps < _FEWEST_STEPS:
            return None
        cosines, sines, _, weights = self._sums
        measured = (cosines + 1j * sines) / (weights + 1e-9)
        importance = np.sqrt(weights) / FREQUENCIES_HZ  # The bass has the main lobe, in few bins.
        coherences = diffuse_coherence(FREQUENCIES_HZ, _SPACINGS_M[:, None])
        # About the mean of a unit phasor whose signals have that coherence.
        expected = coherences * (np.pi / 4 + (1 - np.pi / 4) * coherences**4)
        turns = np.exp(2j * np.pi * np.outer(FREQUENCIES_HZ / RATE_HZ, _SKEWS_SAMPLES))
        matches = ((expected * importance * measured) @ turns).real.max(axis=1).clip(0)
        fits = matches**2 / (expected**2 @ importance) / (np.abs(measured) ** 2 @ importance + 1e-20)
        return float(_SPACINGS_M[fits.argmax()]) if fits.max() > _LEAST_FIT else None
