"""What the readers of the voice share: from steps and gaps to a separator's frames, and the place of each piece."""

from abc import abstractmethod
from collections import deque
from collections.abc import Sequence
from typing import Generic, TypeVar

import numpy as np

from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.messages import Talker
from earward.pipeline import Reader
from earward.step import Gap, Step
from earward.voice.front_end import FrontEnd
from earward.voice.microphones import MicrophoneChoice
from earward.voice.parts import Parts
from earward.voice.pieces import LAG_SAMPLES
from earward.voice.separator import Separator
from earward.voice.sound_field import Direction, SoundField

Piece = TypeVar("Piece")

_STEPS_IN_FLIGHT = -(-LAG_SAMPLES // STEP_SAMPLES)
_LARGEST_SAMPLE = 1e5  # as in `checks.samples`


class SeparatingReader(Reader, Generic[Piece]):
    def __init__(self, model: Model, mounting: Mounting, parts: Parts) -> None:
        self._model = model
        self._mounting = mounting
        self._parts = parts
        self._choice = MicrophoneChoice(model.array)
        self._recent: deque[np.ndarray] = deque(maxlen=_STEPS_IN_FLIGHT)
        self._use_chosen_microphones()
        self._last_step = Step(0.0, np.zeros((len(model.array), STEP_SAMPLES), np.float32), len(model.array))
        self._taken = 0  # the sample at which the next step is expected to start
        self._given: int | None = None  # and the next piece, once there has been a step

    @abstractmethod
    def _separate(self, talkers: Sequence[Talker], has_sound: bool) -> None:
        """Make a step of samples. Without sound, the separator has been given no frames."""

    @abstractmethod
    def _piece(self, start: int, kept: slice) -> Piece:
        """Of that part of those samples."""

    @abstractmethod
    def _forget_samples(self) -> None:
        """Nothing from before a gap may sound after it."""

    def read(self, step: Step) -> list[Piece]:
        self._taken = round(step.t * RATE_HZ) - STEP_SAMPLES
        if step.is_valid:
            self._last_step = step
            self._choice.follow(step)
        if self._choice.rows != self._rows:
            self._use_chosen_microphones()
        samples = step.samples if step.is_valid else np.zeros_like(step.samples)
        return self._advance(samples, step, self._taken + STEP_SAMPLES)

    def flush(self, gap: Gap) -> list[Piece]:
        """Silence pushes out what is held back. What was learned stays."""
        rest = self._checked(gap.rest)
        resumes = round(gap.t * RATE_HZ)
        end = min(self._taken + rest.shape[1], resumes)
        pieces = []
        if self._given is not None or rest.size:
            padded = np.zeros((1 + _STEPS_IN_FLIGHT, *self._last_step.samples.shape), np.float32)
            padded[0, : len(rest), : rest.shape[1]] = rest
            for samples in padded:
                pieces += self._advance(samples, self._last_step, end)
        self._forget_samples()
        self._taken = resumes
        self._given = None
        return pieces

    def _checked(self, rest: np.ndarray | None) -> np.ndarray:
        """On the scale to which the last step was brought, and silent if it is not all numbers."""
        if rest is None:
            return np.zeros((0, 0), np.float32)
        last = self._last_step
        scale = float(np.abs(last.samples).max()) / last.peak if last.peak else 1.0
        return rest * scale if np.all(np.abs(rest) < _LARGEST_SAMPLE / scale) else np.zeros_like(rest)

    def _use_chosen_microphones(self) -> None:
        """The new front end hears the last steps again, so that the voice has no hole."""
        self._rows = self._choice.rows
        self._front_end = FrontEnd(len(self._rows), self._parts)
        field = SoundField(self._model.array, self._rows, self._model.device)
        self._separator = Separator(field, self._model.grid, self._parts)
        for samples in self._recent:
            self._front_end.push(samples[list(self._rows)], None, has_playback=False)

    def _advance(self, samples: np.ndarray, step: Step, end: int) -> list[Piece]:
        """Take `(inputs, STEP_SAMPLES)`, of which `step` tells. No piece reaches past the sample `end`."""
        self._recent.append(samples)
        # The rows after the microphones are the reference, or a board's loopback channels, of which it is one.
        played = samples[step.microphone_count :]
        reference = played.sum(axis=0) if len(played) else None
        frames = self._front_end.push(samples[list(self._rows)], reference, step.has_playback)
        if frames is not None:
            self._separator.field.device = step.device or self._model.device
            self._separator.push(frames, step.t, bool(step.talkers), step.has_interferer or step.has_playback)
        self._separate(step.talkers, has_sound=frames is not None)

        first = self._taken - LAG_SAMPLES
        start = self._taken if self._given is None else max(self._given, first)
        stop = min(first + STEP_SAMPLES, end)
        self._taken += STEP_SAMPLES
        self._given = max(start, stop)
        return [self._piece(start, slice(start - first, stop - first))] if start < stop else []

    def _direction(self, published_deg: float, elevation_deg: float | None = None) -> Direction:
        return Direction(self._mounting.in_model_frame(published_deg), elevation_deg or 0.0)

    def _direction_of(self, talker: Talker) -> Direction:
        return self._direction(talker.azimuth_deg, talker.elevation_deg)
