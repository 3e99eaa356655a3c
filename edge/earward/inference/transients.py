"""Claps and knocks, which the network has learned to disregard. With --no-vad, plain steering finds them."""

from collections import deque

import numpy as np

from earward.framing import FREQUENCIES_HZ, WINDOW_STEPS
from earward.hardware.array import unit_vectors
from earward.hardware.device import Device
from earward.inference.classifier import Model

_OVER_RECENT_CUE = 2  # a bin's level over that of the last 4 frames,
_OVER_USUAL_CUE = 3  # and of the last 16
# These were set by hand.
_LEAP = 1.1  # of those cues: a transient rises by 12 dB
_WIDE_SHARE = 0.3  # in this share of the bins.
_SHARPNESS = 40.0  # from steered power to logits
_COHERENT = 0.3  # Over a step, the hiss of two microphones reaches 0.26.
_ELEVATIONS_DEG = (0.0, 20.0, 40.0)


class TransientDetector:
    """For a stock model. It is shown the features of every step."""

    def __init__(self, model: Model) -> None:
        self._array = model.array
        self._angles_deg = model.grid.angles_deg
        self._odds = model.odds
        self._elevations_deg = np.array(_ELEVATIONS_DEG[:1] if model.array.is_line else _ELEVATIONS_DEG)
        self._device: Device | None = None
        self._steering = np.empty(0, np.complex64)
        self._onsets: deque[np.ndarray | None] = deque(maxlen=WINDOW_STEPS)  # each step's RTFs, if it has one
        self._is_coherent: deque[bool] = deque(maxlen=WINDOW_STEPS)

    def hear(self, cues: np.ndarray, phasors: np.ndarray) -> None:
        cos, sin, _ = phasors.reshape(3, -1, *phasors.shape[1:])
        rtfs = cos + 1j * sin
        self._is_coherent.append(bool(np.abs(rtfs.mean(axis=1)).mean() > _COHERENT))
        leaps = np.minimum(cues[_OVER_RECENT_CUE], cues[_OVER_USUAL_CUE]) > _LEAP
        frames = np.flatnonzero(leaps.mean(axis=1) > _WIDE_SHARE)
        follows_one = bool(self._onsets) and self._onsets[-1] is not None
        if len(frames) == 0 or (frames[0] == 0 and follows_one):
            self._onsets.append(None)
            return
        first = frames[0]  # Only that frame is free of echoes.
        self._onsets.append(rtfs[:, first] * leaps[first] / leaps[first].sum())

    def in_place_of(self, probabilities: np.ndarray, device: Device) -> np.ndarray:
        """The network's probabilities, unless the window holds a transient or nothing but hiss."""
        onset = next((each for each in reversed(self._onsets) if each is not None), None)
        if onset is not None:
            plain = self._steered(onset, device)
        elif any(self._is_coherent):
            return probabilities
        else:
            plain = np.full(len(self._angles_deg), 1 / len(self._angles_deg), np.float32)
        return plain * self._odds / np.sum(plain * self._odds)

    def _steered(self, rtfs: np.ndarray, device: Device) -> np.ndarray:
        powers = (rtfs.ravel() @ self._table(device)).real.reshape(len(self._elevations_deg), -1)
        scores = powers.max(axis=0) / len(rtfs)
        odds = np.exp(_SHARPNESS * (scores - scores.max())).astype(np.float32)
        return odds / odds.sum()

    def _table(self, device: Device) -> np.ndarray:
        """`(pairs x BINS, elevations x angles)`"""
        if device is not self._device:
            vectors = unit_vectors(self._angles_deg, self._elevations_deg[:, None]).reshape(-1, 3)
            phases = device.microphone_phases(self._array, vectors, FREQUENCIES_HZ)
            first, second = self._array.pairs.T
            between = device.phase(self._angles_deg) if len(phases) == 2 else phases[second] - phases[first]
            self._device = device
            self._steering = np.exp(-1j * between).astype(np.complex64).reshape(-1, len(vectors))
        return self._steering
