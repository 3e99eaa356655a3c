"""The readers that make the voice from finished steps."""

from collections.abc import Callable

import numpy as np

from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.pipeline import Reader
from earward.step import Gap, Step
from earward.voice.pieces import TalkerVoices, Voice

# Asked at each step for the published azimuth to listen to. It gives None while that is not known.
Aim = Callable[[], float | None]


class VoiceReader(Reader):
    """Follows whoever talks, or else `aim`. PLACEHOLDER: the mean of the microphones."""

    def __init__(self, model: Model, mounting: Mounting, aim: Aim | None = None) -> None:
        self._held: list[Voice] = []

    def read(self, step: Step) -> list[Voice]:
        start = round(step.t * RATE_HZ) - STEP_SAMPLES
        pieces = self._held
        self._held = [Voice(start, np.nan_to_num(step.microphones.mean(axis=0)))]
        return pieces

    def flush(self, gap: Gap) -> list[Voice]:
        pieces = self._held
        self._held = []
        return pieces


class TalkerVoicesReader(Reader):
    """A voice for each talker. PLACEHOLDER: the mean of the microphones."""

    def __init__(self, model: Model, mounting: Mounting) -> None:
        self._voice = VoiceReader(model, mounting)

    def read(self, step: Step) -> list[TalkerVoices]:
        ids = [each.id for each in step.talkers]
        return [
            TalkerVoices(
                each.start,
                len(each.samples),
                dict.fromkeys(ids, each.samples),
                dict.fromkeys(ids, each.samples),
            )
            for each in self._voice.read(step)
        ]

    def flush(self, gap: Gap) -> list[TalkerVoices]:
        return [TalkerVoices(each.start, len(each.samples), {}, {}) for each in self._voice.flush(gap)]
