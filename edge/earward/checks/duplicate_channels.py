"""One microphone on two channels, where each input adds a hiss of its own, so that they are not identical.

Two microphones hear a room's reverberation differently even from straight ahead, so their difference rises with
the speech. That of duplicates never does. Nor does it without a room, as in a simulation: there the speech stops
dead instead.
"""

import numpy as np

from earward.checks.faults import Fault, Kind
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.hardware.geometry import diffuse_coherence

# Set by hand, unless a line says otherwise. `benchmarks/mistakes.py --split train` shows their effect.
_FRAME = 256
_TAPER = np.hanning(_FRAME).astype(np.float32)
_BINS = slice(8, 56)  # 500 to 3,500 Hz
_MEMORY = 0.95
_LEAST_SHARE = 10 ** (-23 / 10)  # of reverberation, in any room and at any distance
_LENIENCE = 3.0  # on that share, once a pair is suspect,
_FIRST_LOOKS = 2  # and in so many first looks
_BAND_EDGES = (4, 16, 40, 68, 100)
_DRY_FALL = 10 ** (26 / 10)
_FALL_FRAMES = 3
_PATIENCE = 10  # looks before it is named
_CALM_LOOKS = 8
_CALM_STRIDE = 24


class DuplicateChannelCheck:
    def __init__(self, array: Array) -> None:
        self._pairs = np.transpose(np.triu_indices(len(array), 1))
        hz = np.arange(_FRAME)[_BINS] * RATE_HZ / _FRAME
        apart_m = array.distances_m[tuple(self._pairs.T)][:, None, None]
        self._unlike = (2 - 2 * diffuse_coherence(hz, apart_m)).astype(np.float32)
        self._sums = np.zeros((2, len(self._pairs)))
        self._variance = np.zeros(len(self._pairs))
        self._earlier = np.zeros((0, len(_BAND_EDGES) - 1))
        self._steps = 0
        self._looks = 0
        self._calm = 0
        self._is_dry = False
        self._dead_stop_step: int | None = None
        self._suspect: tuple[int, ...] | None = None

    @property
    def fault(self) -> Fault | None:
        return Fault(Kind.IDENTICAL, self._suspect) if self._suspect and self._looks >= _PATIENCE else None

    def suspects(self, samples: np.ndarray, are_distinct: bool = False) -> bool:
        """Take a step of speech `(microphones, STEP_SAMPLES)`, and say whether two channels seem to be duplicates."""
        if are_distinct and not self.fault:
            self._suspect = None
            self._looks = 0
            return False
        self._steps = self._steps + 1
        self._calm = self._calm + 1
        if self._is_dry or (self._calm > _CALM_LOOKS and self._calm % _CALM_STRIDE):
            return False
        spectra = np.fft.rfft(samples.reshape(len(samples), -1, _FRAME) * _TAPER).astype(complex)
        shares, errors = self._shares(spectra[..., _BINS])
        if shares.min() <= _LEAST_SHARE:
            self._calm = 0
        shares = np.maximum(shares, errors)  # In loud hiss, some pair's is near 0 by chance.
        if shares.min() > _LEAST_SHARE * (_LENIENCE if self._suspect or self._steps <= _FIRST_LOOKS else 1):
            self._looks = min(self._looks, 2 * _PATIENCE) - 1  # Faint speech proves little.
            if self._looks <= 0 or self._looks == _PATIENCE - 1:
                self._suspect = None
                self._looks = 0
            return self._suspect is not None
        pair = self._pairs[shares.argmin()]
        if self._stops_dead(spectra[pair].sum(axis=0)):
            # Once the fault is named, one such stop may be only a cut in a recording.
            is_repeated = self._dead_stop_step is not None and self._steps > self._dead_stop_step + 1
            self._is_dry = self.fault is None or is_repeated
            self._dead_stop_step = self._steps
        self._suspect = None if self._is_dry else tuple(pair.tolist())
        self._looks = 2 * _PATIENCE if self._looks + 1 >= _PATIENCE else self._looks + 1
        self._calm = 0
        return not self._is_dry

    def rest(self) -> None:
        """A step without speech has passed, so the next one does not follow from the last."""
        self._earlier = self._earlier[:0]

    def _shares(self, spectra: np.ndarray) -> np.ndarray:
        """For each pair, the share of the sound that would be diffuse if they were two, and its standard error."""
        first = spectra[self._pairs[:, 0]]
        second = spectra[self._pairs[:, 1]]
        sizes = np.abs(spectra)
        levels = np.sum(sizes * sizes.mean(axis=0) ** 3, (1, 2), keepdims=True) + 1e-90
        gains = np.sqrt(levels[self._pairs[:, 1]] / levels[self._pairs[:, 0]])
        first = first * gains
        second = second / gains
        common = np.abs(first + second) ** 2 / 4 * self._unlike
        unlike = np.abs(first - second) ** 2
        common -= common.mean(axis=(1, 2), keepdims=True)
        # The slope of one power on the other leaves the hiss out.
        self._sums = _MEMORY * self._sums + [np.sum(common * each, (1, 2)) for each in (unlike, common)]
        self._variance = _MEMORY**2 * self._variance + np.sum(common**2, (1, 2)) * unlike.var(axis=(1, 2))
        return (np.stack((np.abs(self._sums[0]), np.sqrt(self._variance))) + 1e-90) / (self._sums[1] + 1e-90)

    def _stops_dead(self, spectra: np.ndarray) -> bool:
        bands = np.add.reduceat(np.abs(spectra[:, : _BAND_EDGES[-1]]) ** 2, _BAND_EDGES[:-1], axis=1)
        bands = np.vstack((self._earlier, bands))
        self._earlier = bands[-_FALL_FRAMES:]
        return bool((bands[:-_FALL_FRAMES] > _DRY_FALL * bands[_FALL_FRAMES:]).any())
