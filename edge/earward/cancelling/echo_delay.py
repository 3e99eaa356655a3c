"""Buffers on the way to the loudspeaker make its echo late. This finds by how much, and lines the two up."""

import numpy as np

from earward.framing import RATE_HZ, STEP_SAMPLES

# Set by hand, unless a line says otherwise. `benchmarks/loudspeakers.py --split train` shows their effect.
_FFT_SAMPLES = 8 * STEP_SAMPLES
_EARLIEST = -round(0.05 * RATE_HZ)  # the echo, after the reference
_LATEST = round(0.5 * RATE_HZ)
# It looks at every step at first, and then at every fourth.
_EAGER_STEPS = 16
_LOOK_EVERY = 4

_MEMORY = 0.9
_CLEAR = 14.0  # times the correlation's mean, and more in the first steps, while most lags hold nothing
_LEAD_SAMPLES = 32
_SLACK_SAMPLES = 160
_TAPER = np.hanning(STEP_SAMPLES).astype(np.float32)


class EchoDelay:
    def __init__(self) -> None:
        self._played = np.zeros(_FFT_SAMPLES, np.float32)
        self._cross = np.zeros(_FFT_SAMPLES // 2 + 1, np.complex64)
        self.steps = 0
        self._samples = 0
        self.delay_s: float | None = None

    @property
    def is_searching(self) -> bool:
        """It soon gives up, since nobody may hear the playback."""
        return self.delay_s is None and self.steps < _EAGER_STEPS

    @property
    def lead_samples(self) -> int:
        """By which the microphones have to be held back instead."""
        return max(-self._samples, 0)

    def push(self, played: np.ndarray) -> None:
        """Take every step of the reference."""
        self._played = np.concatenate((self._played[STEP_SAMPLES:], played))

    def delayed(self, steps: int) -> np.ndarray:
        """The last steps of the reference, as late as their echo."""
        return self._played[: _FFT_SAMPLES - max(self._samples, 0)][-steps * STEP_SAMPLES :]

    def moves(self, heard: np.ndarray) -> bool:
        """Take a microphone's step during playback, and say whether they are now lined up otherwise."""
        self.steps += 1
        if self.steps > _EAGER_STEPS and self.steps % _LOOK_EVERY:
            return False
        cross = np.fft.rfft(_TAPER * heard, _FFT_SAMPLES) * np.fft.rfft(self._played).conj()
        self._cross = np.float32(_MEMORY) * self._cross + cross / (np.abs(cross) + np.float32(1e-12))
        by_lag = np.abs(np.fft.irfft(self._cross)[STEP_SAMPLES + _EARLIEST : STEP_SAMPLES + _LATEST])
        if not by_lag.max() > _CLEAR * (1 + 4 / self.steps) * by_lag.mean():
            return False
        lag = int(by_lag.argmax()) + _EARLIEST
        is_first = self.delay_s is None
        self.delay_s = lag / RATE_HZ
        if 0 <= lag - self._samples <= _SLACK_SAMPLES or (
            not is_first and abs(lag - self._samples) <= _SLACK_SAMPLES
        ):
            return False
        self._samples = lag - _LEAD_SAMPLES
        return True
