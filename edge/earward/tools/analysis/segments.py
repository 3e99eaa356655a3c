"""Cuts the live tracker's talk into short segments, each with a direction and a fingerprint."""

from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.localizer import Localizer
from earward.pipeline import Reader
from earward.places.frames import FRAME_S, FrameStage
from earward.places.turns import frame_weights
from earward.step import Gap, Step, Verdict
from earward.tools.analysis.votes import VoteLog

# These are choices, not measurements.
_SEGMENT_STEPS = 16
_FEWEST_STEPS = 5  # The tracker calls a talker active for four steps after their last sound.
_LEAD_STEPS = 2  # that the tracker needs to notice someone
_NEAR_DEG = 12.0


class Segment(NamedTuple):
    start: int  # the number of its first step
    stop: int
    run: int  # Segments that follow each other without a pause, on one track, share it.
    azimuth_deg: float  # in the model's frame
    elevation_deg: float | None
    steps: float  # of speech, times the purity
    purity: float  # the share of the votes that came from its direction
    clarity: float  # all the votes in a step of speech. They are few where the echoes drown the direct sound.
    is_sure: bool  # to be speech
    vector: np.ndarray  # its fingerprint's, in half precision


class _Heard(NamedTuple):
    """Of one step."""

    votes: np.ndarray
    probabilities: np.ndarray
    is_sure: bool


@dataclass
class _Open:
    """A segment so far."""

    start: int
    run: int
    heard: list[_Heard]
    azimuths_deg: list[float] = field(default_factory=list)
    elevation_deg: float | None = None
    shared_t: list[float] = field(default_factory=list)  # when others talked too


class Segmenter(Reader):
    """It fills the `log` with every step, and `segments` with the talk."""

    def __init__(self, log: VoteLog, frames: FrameStage, mounting: Mounting) -> None:
        self.segments: list[Segment] = []
        self.log = log
        self._frames = frames
        self._mounting = mounting
        self._open: dict[int, _Open] = {}
        self._recent: deque[_Heard] = deque(maxlen=_LEAD_STEPS)
        self._runs = 0

    @classmethod
    def added_to(cls, localizer: Localizer, model: Model) -> Self:
        """A localizer of that model, which follows several talkers."""
        frames = FrameStage(model.array)
        segmenter = cls(VoteLog(model.grid), frames, localizer.mounting)
        localizer.pipeline.add(frames)
        localizer.pipeline.readers.append(segmenter)
        return segmenter

    def read(self, step: Step) -> tuple[()]:
        heard = self._log_step(step)
        active = {each.id: each for each in step.talkers if each.active}
        for gone in self._open.keys() - active.keys():
            self._close(self._open.pop(gone))
        for talker in active.values():
            if talker.id not in self._open:
                self._runs += 1
                first = len(self.log) - 1 - len(self._recent)
                self._open[talker.id] = _Open(first, self._runs, list(self._recent))
            current = self._open[talker.id]
            current.heard.append(heard)
            current.azimuths_deg.append(self._mounting.in_model_frame(talker.azimuth_deg))
            current.elevation_deg = talker.elevation_deg
            if len(active) > 1:
                current.shared_t.append(step.t)
            if len(current.heard) == _SEGMENT_STEPS:
                self._close(current)
                self._open[talker.id] = _Open(len(self.log), current.run, [])
        self._recent.append(heard)
        return ()

    def flush(self, gap: Gap) -> tuple[()]:
        for each in self._open.values():
            self._close(each)
        self._open.clear()
        return ()

    def _log_step(self, step: Step) -> _Heard:
        """A sound that has not passed for speech is logged too, since it may be the first of a word."""
        is_plain = not (step.speech or step.has_playback or step.has_interferer)
        window = step.tracked or (step.window if is_plain else None)
        votes = self.log.add(window)
        if step.tracked is None:
            return _Heard(0 * votes, 0 * votes, False)
        return _Heard(votes, self.log.on_grid(step.tracked), step.tracked.verdict is Verdict.SURE)

    def _close(self, segment: _Open) -> None:
        stop = segment.start + len(segment.heard)
        frames = self._frames.between(segment.start * STEP_S + FRAME_S / 2, stop * STEP_S)
        if len(segment.heard) < _FEWEST_STEPS or not frames:
            return
        grid = self.log.grid
        votes = np.sum([each.votes for each in segment.heard], axis=0)
        probabilities = np.sum([each.probabilities for each in segment.heard], axis=0)
        # The track needs some steps to settle, and may have been drawn over from a neighbour.
        tracked_deg = segment.azimuths_deg[2 * len(segment.azimuths_deg) // 3]
        is_near = grid.apart_deg(grid.angles_deg, tracked_deg) <= _NEAR_DEG
        if not votes[is_near].any():
            return
        weighted = frame_weights(frames, segment.shared_t) @ np.array(
            [each.moments.ravel() for each in frames]
        )
        vector = self._frames.fingerprinter.vector(weighted.reshape(frames[0].moments.shape))
        purity = float(votes[is_near].sum() / votes.sum())
        speech_steps = sum(bool(each.probabilities.any()) for each in segment.heard)
        self.segments.append(
            Segment(
                segment.start,
                stop,
                segment.run,
                grid.locate((probabilities + votes) * is_near)[0],
                segment.elevation_deg,
                purity * speech_steps,
                purity,
                float(votes.sum()) / speech_steps,
                any(each.is_sure for each in segment.heard),
                vector.astype(np.float16),
            )
        )
