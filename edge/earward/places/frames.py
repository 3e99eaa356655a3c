"""The stage that keeps the moments of recent sound, from which a fingerprint of any stretch can be made."""

from collections import deque
from typing import NamedTuple

import numpy as np

from earward.framing import RATE_HZ, STEP_S, STEP_SAMPLES
from earward.hardware.array import Array
from earward.pipeline import Slot, Stage
from earward.places.fingerprint import FRAME_SAMPLES, Fingerprinter
from earward.step import Gap, Step

FRAME_S = FRAME_SAMPLES / RATE_HZ
_FRAME_STEPS = -(-FRAME_SAMPLES // STEP_SAMPLES)
# These are choices, not measurements.
_HOP_STEPS = 2
_TAIL_STEPS = 4  # after a sound, until it has passed the middle of a frame
KEPT_S = 12.0  # A longer utterance is judged by its end.


class Frame(NamedTuple):
    t: float  # at its end
    moments: np.ndarray


class FrameStage(Stage):
    """It does nothing in silence. A frame in which a microphone is at fault is left out."""

    slot = Slot.ANALYZE

    def __init__(self, array: Array) -> None:
        self.fingerprinter = Fingerprinter(array)
        self._recent: deque[np.ndarray] = deque(maxlen=_FRAME_STEPS)
        self._silence = np.zeros((len(array), FRAME_SAMPLES), np.float32)
        # Later stages may be a second behind this one.
        self._frames: deque[Frame] = deque(maxlen=round((KEPT_S + 2) / (_HOP_STEPS * STEP_S)))
        self._steps_since_sound = _TAIL_STEPS
        self._steps_since_frame = _HOP_STEPS

    def process(self, step: Step) -> None:
        if not step.is_valid or step.left_out:
            self._recent.clear()
            return
        self._recent.append(step.microphones)
        self._steps_since_sound = 0 if step.window else self._steps_since_sound + 1
        self._steps_since_frame += 1
        if self._steps_since_sound <= _TAIL_STEPS and self._steps_since_frame >= _HOP_STEPS:
            self._steps_since_frame = 0
            before = [self._silence] if len(self._recent) < _FRAME_STEPS else []
            samples = np.concatenate((*before, *self._recent), axis=1)[:, -FRAME_SAMPLES:]
            self._frames.append(Frame(step.t, self.fingerprinter.moments(samples)))

    def flush(self, gap: Gap) -> None:
        self._recent.clear()

    def between(self, start: float, end: float) -> list[Frame]:
        """The frames that end after `start`, and no later than `end`."""
        frames = []
        for frame in reversed(self._frames):
            if frame.t <= start:
                break
            if frame.t <= end:
                frames.append(frame)
        return frames
