"""From blocks of samples to estimates: the Python API, and the heart of `earward listen`."""

import logging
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
from earward.hardware.device import Device
from earward.hardware.device_file import DeviceFile, Hardware
from earward.hardware.mounting import Mounting
from earward.inference.adaptation import Adaptation
from earward.inference.analyzer import Analyzer, Heard
from earward.inference.model_file import reader_path
from earward.inference.speech_gate import Verdict
from earward.messages import Estimate, Speech, Utterance
from earward.model import Model
from earward.tracking.tracker import Dynamics, Evidence, Tracker
from earward.tracking.utterances import Utterances

log = logging.getLogger(__name__)

Event = Estimate | Speech | Utterance

_STEPS_AT_ONCE = 16
_LARGEST_SAMPLE = 1e5  # floats may come on the scale of int16; far beyond it, powers overflow float32


def adapts(model: Model, adapt: bool | None, smooth: bool) -> bool:
    """Whether a `Localizer` with these arguments learns its device."""
    return (smooth if adapt is None else adapt) and model.can_adapt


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
        adapt: learn the device while listening. By default the stock model does, unless `smooth` is off.
        state: a folder in which to keep what was learned, or a `DeviceFile`. Without it nothing is written.
        confirm_speech: have Silero VAD confirm speech. Without it, many barks and clatters count too.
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
        adapt: bool | None = None,
        state: Path | str | DeviceFile | None = None,
        confirm_speech: bool = True,
    ) -> None:
        check_limits("The audio", rate_hz, 2)
        self._mounting = Mounting(offset_deg, ignore)
        if not isinstance(model, Model):
            model = Model(model, None if spacing_mm is None else spacing_mm / 1000)
        self._grid, self._rate_hz, self._pair, self._vad = model.grid, rate_hz, pair, vad
        self._resampler = Resampler(rate_hz, pair)
        self._fit = RoomFit.of(model)
        self._analyzer = Analyzer(model, vad=vad, gate=confirm_speech)
        self.spacing_m = model.spacing_m
        self._adaptation = self._file = None
        if adapts(model, adapt, smooth):
            if state is not None:
                hardware = Hardware(model.spacing_m, (pair[0], pair[1]))
                self._file = state if isinstance(state, DeviceFile) else DeviceFile(Path(state), hardware)
                self._analyzer.model = model.for_device(self._file.saved or model.device)
            self._adaptation = Adaptation(self._analyzer.model)
        elif adapt:
            needed = f"{reader_path(model.path).name} beside it" if model.is_stock else "to be a stock model"
            log.warning(
                "%s cannot adapt: it would need %s. Leave out --model or --adapt.", model.path, needed
            )
        self._evidence = Evidence(model.grid, Dynamics(), model.odds)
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
    def device(self) -> Device | None:
        """What has been learned of the device: `size_m`, `bend`, `skew_samples`, `doubt`. None if nothing has."""
        device = self._analyzer.model.device
        return device if device.doubt else None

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
        if self._file and self.device and not lost_frames:
            self._file.save(self.device)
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
            steps = self._cutter.push(samples[start : start + _STEPS_AT_ONCE * STEP_SAMPLES])
            while len(steps):  # The device may change only after the last of the steps that go together.
                count = self._adaptation.steps_to_go if self._adaptation else len(steps)
                events += self._analyze(steps[:count])
                steps = steps[count:]
        return events

    def _analyze(self, steps: np.ndarray) -> list[Event]:
        peaks = np.abs(steps).max(axis=(1, 2)).tolist()
        usable = [step if peak < _LARGEST_SAMPLE else None for step, peak in zip(steps, peaks, strict=True)]
        events: list[Event] = []
        for step, peak, heard in zip(steps, peaks, self._analyzer.analyze(usable), strict=True):
            self._position += STEP_SAMPLES
            t, trusted = self._position / RATE_HZ, self._check(step, peak, heard is not None)
            if heard is None or not trusted:
                events += self._utterances.wait(t)
            else:
                events += self._follow(heard, t)
                self._learn(heard, t)
        return events

    def _learn(self, heard: Heard, t: float) -> None:
        if self._fit and heard.verdict:
            self._fit.hear(heard.probabilities, *heard.features)
        if self._adaptation and heard.verdict is Verdict.SURE and self._adaptation.hear(heard.history):
            self._analyzer.model = self._analyzer.model.for_device(self._adaptation.device)
            if self._file:
                self._file.offer(self._adaptation.device, t)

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

    def _follow(self, heard: Heard, t: float) -> Iterable[Event]:
        probabilities = heard.probabilities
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
        before = self._utterances.hear(
            t, likelihood, azimuth_deg, confidence, confirmed=heard.verdict is not Verdict.LIKELY
        )
        return [*before, Estimate(t, self._mounting.published(azimuth_deg), confidence)]
