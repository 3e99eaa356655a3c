"""Whether the direct sound's delay is one that the microphones can have."""

from collections import deque
from enum import IntEnum
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from earward.checks.faults import Fault, Kind
from earward.framing import FRAME_SAMPLES, RATE_HZ
from earward.hardware.array import Array
from earward.hardware.device import HOUSING_GROWTH, Device
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.inference.evidence import DIRECT_POOL, sums_of
from earward.step import Window

if TYPE_CHECKING:
    from earward.checks.plane_wave import PlaneWaveFit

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
# Delays that agree on one shape may exceed `most_growth` by so much. Half the true spacing stays a fault.
_SHAPE_SLACK = 1.15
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
    slack: float = 1.0  # a factor on the longest delay that is no fault


class DelayCheck:
    """`most_growth` parts a housing from a fault. Of a calm device it looks only at some of the windows."""

    def __init__(self, array: Array, most_growth: float, minds_housings: bool, prior: Device) -> None:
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
        # Even a bare board is allowed the usual growth, until it has been heard.
        self._device = max(prior, Device.measuring(array.span_m), key=lambda each: each.size_m)
        self._wave: PlaneWaveFit | None = None
        if len(array) > 2:
            from earward.checks import plane_wave

            self._wave = plane_wave.PlaneWaveFit(array)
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
        longest = peak.slack * self._most_growth * self._spans[peak.pair]
        if abs(peak.lag_samples + believed_skew) > max(longest, limit):
            return Fit.IMPOSSIBLE
        # A housing that has been learned is not remarked on for the rounding of a lag.
        if self._device.doubt:
            limit += 0.5 / _FINE
        ceiling = peak.slack * self._ceiling(peak.pair)
        is_long = abs(peak.lag_samples + skew) > limit or abs(peak.lag_samples) > ceiling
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
        strays = []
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
                    strays.append((peak, is_strong))
        if strays and self._wave:
            strays = self._beside_the_other_pairs(self._wave, strays)
        return max(
            (self._note(peak) if is_strong else Fit.LONG for peak, is_strong in strays), default=Fit.GOOD
        )

    def _beside_the_other_pairs(
        self, wave: "PlaneWaveFit", strays: list[tuple[_Peak, bool]]
    ) -> list[tuple[_Peak, bool]]:
        """Where all pairs agree on one shape, that is judged in place of each. Where they show none, none is proof."""
        if self.leads_samples is None:
            return [(peak, False) for peak, _ in strays]
        growth = wave.growth(self.leads_samples)
        if growth is None:
            return strays
        explained = []
        for (pair, lag_samples, _), is_strong in strays:
            longest = growth * self._spans[pair]
            peak = _Peak(pair, min(max(lag_samples, -longest), longest), _SHAPE_SLACK)
            if self._fit_of(peak):
                explained.append((peak, is_strong))
        return explained

    def _note(self, peak: _Peak) -> Fit:
        self._strays.append(peak)
        # A housing's long delays must not keep the proof of a fault alive.
        if self._fit_of(peak) >= self._fit_of(self._proven):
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
