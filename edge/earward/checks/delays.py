"""Whether the direct sound's delay is one that the microphones can have."""

from collections import deque
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from earward.checks.faults import Fault, Kind
from earward.framing import FRAME_SAMPLES, RATE_HZ
from earward.hardware.array import Array
from earward.hardware.device import HOUSING_GROWTH, Device
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.inference.evidence import DIRECT_POOL, sums_of
from earward.step import Window

# Set by hand, unless a line says otherwise. `benchmarks/mistakes.py --split train` shows their effect.
_FINE = 4  # lags in a sample
_LAGS = np.fft.fftfreq(_FINE * FRAME_SAMPLES, 1 / FRAME_SAMPLES)
_MEMORY = 0.6
_SHARP = 0.33  # a peak's share of the pool's weight
_STRONG = 7.0  # a peak's height
_PROMINENT = 1.1  # over the best possible delay
_SLACK_SAMPLES = 0.2
_CARDS_SKEW = 1.25  # samples. A learned skew beyond this explains no fault away.
_BASS_GROWTH = 0.17  # on a sphere
_PATIENCE = 5  # windows that agree, before anything is said
_PROOF = 300  # windows without such a delay, before it is forgotten

_CALM_WINDOWS = 12  # After so many without a long delay,
_CALM_STRIDE = 8  # it looks only at every so many,
_LONG_CALM_WINDOWS = 64  # and after so many, half as often.
_ASIDE = 0.4  # of the longest delay. Nearer to broadside, a housing hardly moves the angle.


class Fit(IntEnum):
    GOOD = 0
    LONG = 1  # as in a housing that has not been learned yet
    IMPOSSIBLE = 2


class _Peak(NamedTuple):
    pair: int
    lag_samples: float  # by which the second microphone leads


class DelayCheck:
    """`most_growth` parts a housing from a fault. Of a calm device it looks only at some of the windows."""

    def __init__(self, array: Array, most_growth: float, minds_housings: bool) -> None:
        self._array = array
        self._most_growth = most_growth
        self._minds_housings = minds_housings
        count = len(array.pairs)
        self._spans = (array.distances_m[tuple(array.pairs.T)] * RATE_HZ / SOUND_SPEED_M_S).tolist()
        self._pool = np.zeros((3 * count + 1, FRAME_SAMPLES // 2), np.float32)
        self._spectra = np.zeros((count, FRAME_SAMPLES // 2 + 1), np.complex64)
        self._is_aside = False
        self._strays: deque[_Peak] = deque(maxlen=2 * _PATIENCE * count)
        self._proven: _Peak | None = None
        self._windows_since = 0
        self._device = Device.measuring(array.span_m)
        self.leads_samples: np.ndarray | None = None  # of each pair, if this window has shown them all
        self.is_sharp = False  # One delay stands out, so the microphones do hear the same sound.

    def _limit(self, pair: int) -> float:
        growth = self._device.size_m / self._array.span_m * (1 + _BASS_GROWTH * max(self._device.bend, 0))
        return self._spans[pair] * growth + _SLACK_SAMPLES

    def _ceiling(self, pair: int) -> float:
        """Beyond it, what was learned is not believed: a spacing that is far too small can read as a skew."""
        return max(self._most_growth, HOUSING_GROWTH) * self._spans[pair]

    def _fit_of(self, peak: _Peak | None) -> Fit:
        if peak is None:
            return Fit.GOOD
        skew = self._device.skew_samples
        believed_skew = min(max(skew, -_CARDS_SKEW), _CARDS_SKEW)
        limit = self._limit(peak.pair)
        if abs(peak.lag_samples + believed_skew) > max(self._most_growth * self._spans[peak.pair], limit):
            return Fit.IMPOSSIBLE
        # A housing that has been learned is not remarked on for the rounding of a lag.
        if self._device.doubt:
            limit += 0.5 / _FINE
        is_long = abs(peak.lag_samples + skew) > limit or abs(peak.lag_samples) > self._ceiling(peak.pair)
        return Fit.LONG if self._minds_housings and is_long else Fit.GOOD

    @property
    def fault(self) -> Fault | None:
        if self._proven is None or self._fit_of(self._proven) is not Fit.IMPOSSIBLE:
            return None
        return Fault(Kind.APART, tuple(self._array.pairs[self._proven.pair].tolist()))

    @property
    def needed_m(self) -> float | None:
        """The least span that explains the delays, where the device as it is known does not."""
        if self._proven is None or not self._fit_of(self._proven):
            return None
        return abs(self._proven.lag_samples) / self._spans[self._proven.pair] * self._array.span_m

    def hear(self, window: Window, device: Device, is_urgent: bool = False) -> Fit:
        """Take a window with a sound in it, and what has been learned."""
        self.leads_samples = None
        if device is not self._device and device.is_known(self._array.span_m):
            self._device = device
        self._windows_since += 1
        self._pool *= _MEMORY
        self._pool += sums_of(window.history[1], len(self._spans))[DIRECT_POOL]
        stride = _CALM_STRIDE * (2 if self._windows_since > _LONG_CALM_WINDOWS else 1)
        is_due = self._windows_since <= _CALM_WINDOWS or self._windows_since % stride == 0
        fit = self._look() if is_urgent or is_due else Fit.GOOD
        if self._windows_since > _PROOF:
            self._proven = None
            self._strays.clear()
        lasting = self._fit_of(self._proven)
        return max(fit, lasting if self._is_aside or lasting is Fit.IMPOSSIBLE else Fit.GOOD)

    def _look(self) -> Fit:
        count = len(self._spans)
        fit = Fit.GOOD
        self._spectra.real[:, 1:] = self._pool[:count]
        self._spectra.imag[:, 1:] = -self._pool[count : 2 * count]
        curves = np.fft.irfft(self._spectra, len(_LAGS), norm="forward")
        least = 2 * _SHARP * float(self._pool[-1].sum())
        self.is_sharp = False
        self._is_aside = False
        indices = curves.argmax(axis=1)
        tops = sorted(curves.max(axis=1).tolist())
        if (tops[count // 2] + tops[(count - 1) // 2]) / 2 > max(least, _STRONG):
            self.leads_samples = _LAGS[indices]
        for pair, (curve, index) in enumerate(zip(curves, indices.tolist(), strict=True)):
            peak = _Peak(pair, float(_LAGS[index]))
            top = float(curve[index])
            self._is_aside |= abs(peak.lag_samples) > _ASIDE * self._spans[pair]
            if top < least or top < -curve.min():  # An inverted channel has a trough.
                continue
            own = self._fit_of(peak)
            is_strong = top > 2 * _STRONG
            self.is_sharp |= is_strong and own is not Fit.IMPOSSIBLE
            if own:
                possible = np.abs(_LAGS + self._device.skew_samples) <= self._limit(pair) - _SLACK_SAMPLES
                possible &= np.abs(_LAGS) <= self._ceiling(pair) - _SLACK_SAMPLES
                if top > _PROMINENT * curve[possible].max(initial=0):
                    fit = max(fit, self._note(peak) if is_strong else Fit.LONG)
        return fit

    def _note(self, peak: _Peak) -> Fit:
        self._strays.append(peak)
        self._windows_since = 0
        alike = sorted(
            (
                each
                for each in self._strays
                if each.pair == peak.pair and abs(each.lag_samples - peak.lag_samples) < 1.5
            ),
            key=lambda each: each.lag_samples,
        )
        if len(alike) >= _PATIENCE and self._fit_of(alike[len(alike) // 2]) >= self._fit_of(self._proven):
            self._proven = alike[len(alike) // 2]
        return self._fit_of(peak)
