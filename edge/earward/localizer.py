"""From blocks of samples to estimates: the Python API, and the heart of `earward listen`."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from earward.audio.pcm import check_limits, check_pair, to_float
from earward.audio.resample import Resampler
from earward.audio.steps import StepCutter
from earward.diagnosis.channel_checks import ChannelMonitor, Fault
from earward.diagnosis.room_fit import RoomFit
from earward.errors import AudioError
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.mounting import Mounting
from earward.inference.analyzer import Analyzer
from earward.messages import Estimate, Speech, Utterance
from earward.model import Model
from earward.tracking.tracker import Dynamics, Evidence, Tracker
from earward.tracking.utterances import Utterances

Event = Estimate | Speech | Utterance

_STEPS_AT_ONCE = 16
_LARGEST_SAMPLE = 1e5  # floats may come on the scale of int16; far beyond it, powers overflow float32


class Localizer:
    """Finds the direction of speech in a stream. The results do not depend on how it is cut into blocks.

    Args:
        model: an exported model's path, or None for the stock model.
        spacing_mm: between the microphones, for the stock model (59 if None). A trained model knows its own.
        rate_hz: of the blocks.
        pair: which two channels to use. Angles are positive toward the second.
        smooth: track the talker. If False, each estimate rests on its own 0.32 s window alone.
        vad: estimate only during speech.
        offset_deg: added to every angle, for a device that is mounted askew.
        ignore: sectors `(from_deg, to_deg)` whose sound counts as silence.
        check_channels: withhold estimates while a channel is dead, inverted or a copy of the other. Turn it
            off for noiseless simulations, in which a talker at 0 degrees gives identical channels.
    """

    def __init__(
        self,
        model: Model | Path | str | None = None,
        *,
        spacing_mm: float | None = None,
        rate_hz: int = RATE_HZ,
        pair: tuple[int, int] = (0, 1),
        smooth: bool = True,
        vad: bool = True,
        offset_deg: float = 0.0,
        ignore: Iterable[tuple[float, float]] = (),
        check_channels: bool = True,
    ) -> None:
        check_limits("The audio", rate_hz, 2)
        self._mounting = Mounting(offset_deg, ignore)
        if not isinstance(model, Model):
            model = Model(model, None if spacing_mm is None else spacing_mm / 1000)
        self._grid, self._rate_hz, self._pair, self._vad = model.grid, rate_hz, pair, vad
        self._resampler = Resampler(rate_hz, pair)
        self._fit = RoomFit.of(model)
        self._analyzer = Analyzer(model, vad=vad, on_speech=self._fit.hear if self._fit else None)
        self._evidence = Evidence(model.grid, Dynamics())
        self._tracker = Tracker(Dynamics()) if smooth else None
        self._utterances = Utterances(self._mounting)
        self._monitor = ChannelMonitor(model.spacing_m) if check_channels else None
        self._cutter = StepCutter()
        self._channels = 0
        self._frames = 0  # taken or skipped, at the input's rate
        self._position = 0  # where the step being filled starts, at 16 kHz: integers never drift
        self._heard_at = 0
        self.bad_samples = 0

    @property
    def t(self) -> float:
        """Seconds of audio so far, gaps included."""
        return self._frames / self._rate_hz

    @property
    def room_fit(self) -> float | None:
        """From 0 to 1, how well recent speech fits a calibrated model's room. None if that is unknown."""
        return self._fit.score if self._fit else None

    @property
    def faults(self) -> tuple[Fault, ...]:
        """What is wrong with the pair now. Each prints as text, such as "channel 1 is dead"."""
        return self._monitor.faults if self._monitor else ()

    def process(self, block: np.ndarray) -> list[Estimate]:
        """Take int16, int32 or float `(frames, channels)`, and return the estimates that it completes."""
        return [event for event in self.events(block) if isinstance(event, Estimate)]

    def events(self, block: np.ndarray) -> list[Event]:
        """Like `process`, with the starts and ends of speech and the utterances as well."""
        block = np.asarray(block)
        if block.ndim != 2 or block.shape[1] != self._channels:
            self._check_shape(block.shape)
        self._frames += len(block)
        return self._cut_into_steps(self._resampler.push(to_float(block)))

    def flush(self, lost_frames: int = 0) -> list[Event]:
        """Call at the end of the audio, or at a gap of `lost_frames`. Returns what was still held back."""
        events = self._cut_into_steps(self._resampler.flush())
        self._frames += lost_frames
        self._position, self._cutter = round(self._frames * RATE_HZ / self._rate_hz), StepCutter()
        self._analyzer.reset()
        if self._monitor is not None:
            self._monitor.judge_levels()
        return [*events, *self._utterances.finish()]

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if len(shape) not in (1, 2) or (len(shape) == 2 and shape[0] in (1, 2) and shape[1] > 32):
            raise AudioError(f"A block has the shape {shape}. Pass (frames, channels), perhaps as block.T.")
        channels = shape[1] if len(shape) == 2 else 1
        check_limits("The block", self._rate_hz, channels)
        check_pair("The block", channels, self._pair)
        self._channels = channels

    def _cut_into_steps(self, samples: np.ndarray) -> list[Event]:
        events: list[Event] = []
        for start in range(0, len(samples), _STEPS_AT_ONCE * STEP_SAMPLES):
            if len(steps := self._cutter.push(samples[start : start + _STEPS_AT_ONCE * STEP_SAMPLES])):
                events += self._analyze(steps)
        return events

    def _analyze(self, steps: np.ndarray) -> list[Event]:
        peaks = [float(np.abs(step).max()) for step in steps]
        usable = [step if peak < _LARGEST_SAMPLE else None for step, peak in zip(steps, peaks, strict=True)]
        events: list[Event] = []
        for step, peak, probabilities in zip(steps, peaks, self._analyzer.analyze(usable), strict=True):
            self._position += STEP_SAMPLES
            trusted = self._check(step, peak, probabilities is not None)
            events += self._follow(probabilities if trusted else None, self._position / RATE_HZ)
        return events

    def _check(self, step: np.ndarray, peak: float, has_speech: bool) -> bool:
        """Note what is wrong with the step, and say whether its estimate can be trusted."""
        if not peak < _LARGEST_SAMPLE:  # true for NaN too
            self.bad_samples += step.size - int(np.count_nonzero(np.abs(step) < _LARGEST_SAMPLE))
            return False
        if self._monitor is None:
            return has_speech
        if not has_speech:
            self._monitor.rest(step)
        return has_speech and self._monitor.trust(step, peak, self._vad)

    def _follow(self, probabilities: np.ndarray | None, t: float) -> Iterable[Event]:
        if probabilities is None:
            return self._utterances.wait(t)
        if self._tracker is None or self._mounting.has_sectors:
            azimuth_deg, confidence = self._grid.locate(probabilities)
            if self._mounting.ignores(azimuth_deg):
                return self._utterances.wait(t)
        likelihood = self._evidence(probabilities)
        if self._tracker is not None:
            steps, self._heard_at = (self._position - self._heard_at) // STEP_SAMPLES, self._position
            azimuth_deg, confidence = self._tracker.update(likelihood, steps)
            if self._mounting.has_sectors and self._mounting.ignores(azimuth_deg):
                return self._utterances.wait(t)
        before = self._utterances.hear(t, likelihood, azimuth_deg, confidence)
        return [*before, Estimate(t, self._mounting.published(azimuth_deg), confidence)]
