"""Notices a microphone that was named as the reference, which would cancel every talker."""

import numpy as np

from earward.framing import RATE_HZ, STEP_S, STEP_SAMPLES
from earward.hardware.array import SPANS_M
from earward.hardware.geometry import SOUND_SPEED_M_S

_LONGEST_DELAY_S = SPANS_M[1] / SOUND_SPEED_M_S + 1 / RATE_HZ
_BASS_BINS = np.arange(round(90 * STEP_S), round(300 * STEP_S))
_TAPER = np.hanning(STEP_SAMPLES).astype(np.float32)
# Set by hand, and tried on the validation runs of benchmarks/disturbances.py.
_FEWEST_STEPS = 15
_MEMORY = 0.97
_IN_PHASE = 0.93  # the cosine of 22 degrees
_STILL_IN_PHASE = 0.8


class ReferenceCheck:
    """A microphone hears the bass when the others do, and in the same phase.

    Playback mostly comes earlier. Where it does not, the loudspeaker still turns its phase, as any high-pass does.
    """

    def __init__(self) -> None:
        self._cross = np.zeros(len(_BASS_BINS), complex)
        self._steps = 0
        self.is_a_microphone = False

    def hear(self, microphone: np.ndarray, reference: np.ndarray, delay_s: float | None) -> None:
        """Take a step of each while the reference sounds, and by how much the microphone is behind, if known."""
        if delay_s is not None and abs(delay_s) > _LONGEST_DELAY_S:
            self.is_a_microphone = False
            return
        heard, played = np.fft.rfft(np.array([microphone, reference]) * _TAPER)[:, _BASS_BINS]
        self._cross = _MEMORY * self._cross + heard * played.conj()
        self._steps += 1
        if self._steps < _FEWEST_STEPS:
            return
        aligned = self._cross * np.exp(2j * np.pi * _BASS_BINS / STEP_S * (delay_s or 0))
        cosine = np.cos(np.angle(aligned)).mean()
        self.is_a_microphone = bool(cosine > (_STILL_IN_PHASE if self.is_a_microphone else _IN_PHASE))
