"""Static and other unrelated channels, which never pass for speech, so that no other check is asked."""

from collections import deque

import numpy as np

from earward.checks.faults import Fault, Kind
from earward.checks.wiring import has_bass, low_tones, variances
from earward.hardware.array import Array

# Set by hand, unless a line says otherwise. `benchmarks/mistakes.py --split train` shows their effect.
_STRIDE = 5  # steps between two looks
_LOOKS = 5  # so it judges 2.4 s at a time
_LOUD = 10 ** (-22 / 10)  # a power, of full scale
_AUDIBLE = 10 ** (-42 / 10)
_STEADY = 10 ** (3 / 10)  # a channel's loudest look over its quietest
_ABOVE = 10 ** (14 / 10)  # one channel over the other
_LIVELY = 10 ** (8 / 10)
_UNRELATED = 0.35  # the coherence of the bass
_CLOSELY_RELATED = 0.6
_CLOSE_M = 0.12
_LIVELY_BASS = 10 ** (12 / 10)
_PATIENCE = 4  # further looks, for static that is not loud


class StaticCheck:
    """A channel of static keeps its level, and shares no bass with any other. A room's noise does share it."""

    def __init__(self, array: Array) -> None:
        self._is_a_close_pair = len(array) == 2 and array.span_m <= _CLOSE_M
        self._powers: deque[np.ndarray] = deque(maxlen=_LOOKS)
        self._steps_heard: deque[np.ndarray] = deque(maxlen=_LOOKS)
        self._steps = 0
        self._looks = 0
        self._has_worked = False
        self.fault: Fault | None = None

    def hear(self, samples: np.ndarray, is_trusted: bool) -> None:
        """Take every step `(microphones, STEP_SAMPLES)`. One that gave an angle proves that there is no static."""
        self._steps += 1
        if is_trusted:
            self._has_worked = True
            self._looks = 0
            self.fault = None
            self._powers.clear()
        elif self._steps % _STRIDE == 0:
            self._powers.append(variances(samples))
            self._steps_heard.append(samples)
            if len(self._powers) == _LOOKS:
                self.fault = self._find()

    def _find(self) -> Fault | None:
        lows = np.min(self._powers, axis=0)
        highs = np.max(self._powers, axis=0)
        is_steady = (highs < _STEADY * lows) & (lows > _AUDIBLE)
        if not is_steady.any():
            if self._is_lively_in_vain():
                self._looks = (self._looks + 1) * (self._relation() < _CLOSELY_RELATED)
            return Fault(Kind.UNRELATED) if self._looks > _PATIENCE and not self._has_worked else None
        if self._relation() > _UNRELATED:
            self._looks = 0
            return None
        self._looks += 1
        if len(lows) == 2:
            own = lows.argmax()
            other = lows.argmin()
            if lows[own] > _ABOVE * lows[other] or (highs > _LIVELY * lows).any():
                return Fault(Kind.UNRELATED) if lows[other] > 0 else None
        is_plain = lows.min() > _LOUD or (self._looks > _PATIENCE and not self._has_worked)
        return Fault(Kind.STATIC, tuple(range(len(lows)))) if is_steady.all() and is_plain else None

    def _is_lively_in_vain(self) -> bool:
        """A pair that has never worked has bass that comes and goes on both sides, as when one is far behind."""
        if self._has_worked or not self._is_a_close_pair:
            return False
        bass = np.array([np.mean(np.abs(low_tones(each)) ** 2, axis=1) for each in self._steps_heard])
        is_audible = np.max(self._powers, axis=0) > _AUDIBLE
        return bool(np.all(is_audible & (bass.max(axis=0) > _LIVELY_BASS * bass.min(axis=0))))

    def _relation(self) -> float:
        tones = np.hstack([low_tones(each) for each in self._steps_heard])
        if not has_bass(np.hstack(self._steps_heard), tones):
            return 1.0  # Nothing can be said against them, and static does have bass.
        tones /= np.linalg.norm(tones, axis=1, keepdims=True) + 1e-30
        return float(np.abs(np.triu(tones @ tones.conj().T, 1)).max())
