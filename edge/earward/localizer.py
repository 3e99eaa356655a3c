"""From blocks of samples to estimates: the Python API, and the heart of `earward listen`."""

import logging
import math
import operator
from collections.abc import Callable, Iterable
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from earward.audio.pcm import (
    LARGEST_SAMPLE,
    MAX_CHANNELS,
    InputScale,
    check_channels,
    check_limits,
    to_float,
    with_reference,
)
from earward.audio.resample import Resampler
from earward.audio.steps import StepCutter
from earward.cancelling.echo_delay import EchoDelay
from earward.cancelling.sieve import Sieve
from earward.diagnosis.delays import HOUSING_GROWTH, DelayCheck
from earward.diagnosis.doubts import Doubts, less_sure
from earward.diagnosis.faults import Fault
from earward.diagnosis.guard import Guard, Trust
from earward.diagnosis.room_fit import RoomFit
from earward.errors import AudioError, SettingsError
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.array import WIDEST_HOUSED_M, Array
from earward.hardware.device import Device
from earward.hardware.device_file import DeviceFile, Hardware
from earward.hardware.mounting import Mounting
from earward.inference.adaptation import Adaptation
from earward.inference.analyzer import Analyzer, Heard
from earward.inference.features import FEATURES_2
from earward.inference.model_file import reader_path
from earward.inference.speech_gate import Verdict
from earward.messages import Estimate, Event
from earward.model import Model
from earward.tracking.one_talker import OneTalker
from earward.tracking.several_talkers import MAX_TALKERS, SeveralTalkers
from earward.tracking.snapshot import Snapshot

log = logging.getLogger(__name__)

_STEPS_AT_ONCE = 16
_HALF_BLIND = 0.5  # of the confidence, where one side had to be given up
_CALIBRATED_GROWTH = 4.0


def adapts(model: Model, adapt: bool | None, smooth: bool) -> bool:
    """Whether a `Localizer` with these arguments learns its device."""
    return (smooth if adapt is None else adapt) and model.can_adapt


def _why_not(model: Model) -> str:
    if not model.is_stock:
        return "it is not a stock model"
    if model.spacing_m > WIDEST_HOUSED_M:
        return f"microphones over {1000 * WIDEST_HOUSED_M:g} mm apart are taken to be just as they measure"
    return (
        f"it needs {reader_path(model.path).name} beside it"
        if model.read_pairs
        else "no two microphones are 30 to 200 mm apart"
    )


def _checked_pair(pair: Iterable[int]) -> tuple[int, int]:
    try:
        first, second = map(operator.index, pair)
    except (TypeError, ValueError) as cause:
        raise SettingsError(
            f"pair={pair!r} is not two channel numbers. Give pair=(0, 1), or for more microphones an array."
        ) from cause
    return first, second


def _model_for(
    model: Model | Path | str | None, spacing_m: float | None, array: Array | Path | str | None
) -> Model:
    if not isinstance(model, Model):
        return Model(model, spacing_m, array=array)
    if array is None and (spacing_m is None or math.isclose(spacing_m, model.spacing_m)):
        return model
    return Model(model.path, spacing_m, array=array)


@lru_cache(16)
def _is_half_blind(array: Array, without: frozenset[int]) -> bool:
    return array.blind_side(without) is not None


def _delay_check(model: Model, array: Array, most_growth: float) -> DelayCheck | None:
    """A calibrated model has learned its housing, and even a spacing that was stated wrongly."""
    if model.features is not FEATURES_2:
        return None
    return DelayCheck(array, max(most_growth, 0 if model.is_stock else _CALIBRATED_GROWTH), model.is_stock)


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
        ignore: sectors `(from_deg, to_deg)` whose sound is learned and cancelled.
        check_channels: withhold estimates while a channel is dead, inverted or a copy of another; an array
            carries on without it. Turn it off for noiseless simulations, in which channels can be identical.
        adapt: learn the device while listening. By default the stock model does, unless `smooth` is off.
        state: a folder in which to keep what was learned, or a `DeviceFile`. Without it nothing is written.
        confirm_speech: have Silero VAD confirm speech. Without it, many barks and clatters count too.
        array: in place of `pair` and `spacing_mm`: a board's name, a `mics.csv`, an ODAS `.cfg`, or an `Array`.
        talkers: follow up to so many at once. Above 1, `events` gives `Talkers` too.
        reference: the channel that carries what the device itself plays. None is the board's, and -1 is none.
        picked: the blocks hold only the channels that are listened to, in their order, as a `Source` gives them.
        most_growth: a delay that is longer than so many times what the spacing gives is a fault, not a housing.
        is_spacing_a_guess: keep the confidence low. Listening cannot tell that a pair is closer than it is said to be.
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
        array: Array | Path | str | None = None,
        talkers: int = 1,
        reference: int | None = None,
        picked: bool = False,
        most_growth: float = HOUSING_GROWTH,
        is_spacing_a_guess: bool = False,
    ) -> None:
        pair = _checked_pair(pair)
        self._is_spacing_a_guess = is_spacing_a_guess
        self._scale = InputScale()
        check_limits("The audio", rate_hz, 2)
        if talkers not in range(1, MAX_TALKERS + 1):
            raise SettingsError(f"{talkers!r} talkers cannot be followed. Give --talkers 1 to {MAX_TALKERS}.")
        if talkers > 1 and not smooth:
            raise SettingsError("--talkers needs tracking. Leave out --no-smooth.")
        model = _model_for(model, None if spacing_mm is None else spacing_mm / 1000, array)
        self.array, self.spacing_m = model.array, model.spacing_m
        if len(model.array) == 2 and array is None and model.array.channels == (0, 1):
            self.array = Array.pair(model.spacing_m, pair)
        elif tuple(pair) != (0, 1):
            raise SettingsError(f"{model.array} names its own channels. Leave out the pair, or the array.")
        self._rate_hz, self._vad, self._picked, self._checks = rate_hz, vad, picked, check_channels
        mounting = Mounting(offset_deg, ignore, whole_circle=model.grid.is_circle, mirrored=model.is_mirrored)
        self._fit = RoomFit.of(model)
        self._analyzer = Analyzer(model, vad=vad, gate=confirm_speech)
        self._adaptation = self._file = None
        if adapts(model, adapt, smooth):
            if state is not None:
                hardware = Hardware(model.spacing_m, self.array.channels)
                self._file = state if isinstance(state, DeviceFile) else DeviceFile(Path(state), hardware)
                self._analyzer.model = model.for_device(self._file.saved or model.device)
            self._adaptation = Adaptation(self._analyzer.model)
        elif adapt:
            log.warning("%s cannot adapt: %s. Leave out --adapt.", model.path, _why_not(model))
        self._follower = (
            OneTalker(model, mounting, smooth) if talkers == 1 else SeveralTalkers(model, mounting, talkers)
        )
        self._mounting, self._reference, self.talkers = mounting, reference, talkers
        self.observer: Callable[[Snapshot], None] | None = None  # is shown every step, silent ones too
        self._second_analyzer = partial(Analyzer, model, vad=vad, gate=confirm_speech)
        self._delay_check = partial(_delay_check, model, self.array, most_growth)
        self._doubts = Doubts()
        self.is_paused = False  # Set it while the samples are in doubt: nothing is then published or learned.
        self._wire(with_reference("the audio", MAX_CHANNELS, self.array, reference))
        self._cutter = StepCutter()
        self._channels = 0
        self._frames = 0  # taken or skipped, at the input's rate
        self._position = 0  # where the step being filled starts, at 16 kHz: integers never drift
        self.bad_samples = 0

    def _wire(self, array: Array) -> None:
        self._wiring, inputs = array, array.inputs
        self._resampler = Resampler(self._rate_hz, tuple(range(len(inputs))) if self._picked else inputs)
        self._guard = Guard(array, self._vad, self._delay_check) if self._checks else None
        self._sifted_rows = [
            *range(len(array)),
            *(() if array.reference is None else [inputs.index(array.reference)]),
        ]
        has_loudspeakers = array.reference is not None or self._mounting.has_sectors
        self._sieve = Sieve(self._second_analyzer(), self._mounting) if has_loudspeakers else None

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
        """What is wrong with the channels now. Each prints as text, such as "channel 1 is dead"."""
        return self._guard.faults if self._guard else ()

    @property
    def needed_spacing_m(self) -> float | None:
        """The least that explains the delays, while they are too long for what is known of the device."""
        return self._guard.needed_spacing_m if self._guard else None

    @property
    def is_rotated(self) -> bool:
        """Whether the channels arrive shifted round, which is then put right."""
        return bool(self._guard and self._guard.is_rotated)

    @property
    def playback(self) -> EchoDelay | None:
        """What is known of the reference: its `steps` of sound, and its echo's `delay_s`. None without one."""
        return self._sieve.delay if self._sieve and self._wiring.reference is not None else None

    @property
    def is_reference_a_microphone(self) -> bool:
        """Whether the reference seems to hear the room, so that every talker is cancelled."""
        return bool(self._sieve and self._sieve.reference_check.is_a_microphone)

    def microphones_of(self, picked: np.ndarray) -> np.ndarray:
        """From `(frames, inputs)` to `(frames, microphones)`, in the order that has been found to be right."""
        return picked[:, self._guard.rows[: len(self.array)]] if self._guard else picked[:, : len(self.array)]

    def process(self, block: np.ndarray) -> list[Estimate]:
        """Take int16, int32 or float `(frames, channels)`, and return the estimates that it completes."""
        return [event for event in self.events(block) if isinstance(event, Estimate)]

    def events(self, block: np.ndarray) -> list[Event]:
        """Like `process`, with the starts and ends of speech, the utterances and any `Talkers` as well."""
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
        if self._sieve:
            self._sieve.reset()
        if self._guard:
            self._guard.finish()
        if self._file and self.device and not lost_frames:
            self._file.save(self.device)
        if self.observer and self._follower.talkers:
            self.observer(Snapshot(self.t))
        return [*events, *map(self._doubts.cast_on, self._follower.finish(self.t))]

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        if len(shape) not in (1, 2) or (
            len(shape) == 2 and 0 < shape[0] <= len(self.array) and shape[1] > 32
        ):
            raise AudioError(f"A block has the shape {shape}. Pass (frames, channels), perhaps as block.T.")
        channels = shape[1] if len(shape) == 2 else 1
        check_limits("The block", self._rate_hz, channels)
        if not self._picked:
            check_channels("The block", channels, self.array.channels)
            if (
                wiring := with_reference("the block", channels, self.array.within(channels), self._reference)
            ).inputs != self._wiring.inputs:
                self._wire(wiring)
                self._cutter = StepCutter()
        self._channels = channels

    def _cut_into_steps(self, samples: np.ndarray) -> list[Event]:
        events: list[Event] = []
        for start in range(0, len(samples), _STEPS_AT_ONCE * STEP_SAMPLES):
            steps = self._cutter.push(samples[start : start + _STEPS_AT_ONCE * STEP_SAMPLES])
            while len(steps):  # What is learned may change only after the last of the steps that go together.
                count = min(
                    (part and part.steps_to_go) or len(steps) for part in (self._adaptation, self._guard)
                )
                events += self._analyze(steps[:count])
                steps = steps[count:]
        return events

    def _admit(self, step: np.ndarray, peak: float) -> tuple[np.ndarray | None, frozenset[int]]:
        """The step with its rows in order, or None if it is of no use, and the microphones to leave out."""
        step = self._scale.applied(step, peak)
        if not peak * self._scale.factor < LARGEST_SAMPLE:  # true for NaN too
            self.bad_samples += step.size - int(np.count_nonzero(np.abs(step) < LARGEST_SAMPLE))
            return None, frozenset()
        return self._guard.admit(step) if self._guard else (step, frozenset())

    def _analyze(self, steps: np.ndarray) -> list[Event]:
        peaks, count = np.abs(steps).max(axis=(1, 2)).tolist(), len(self.array)
        usable, left_out = zip(*map(self._admit, steps, peaks), strict=True)
        windows = self._analyzer.analyze(
            [each if each is None else each[:count] for each in usable], left_out
        )
        events: list[Event] = []
        for step, without, peak, window in zip(usable, left_out, peaks, windows, strict=True):
            self._position += STEP_SAMPLES
            t = self._position / RATE_HZ
            heard = None if step is None else self._judge(step, without, peak, window, t)
            found = self._follower.hear(heard, t) if heard else self._follower.wait(t)
            if without and _is_half_blind(self.array, without):
                found = [less_sure(each, _HALF_BLIND) for each in found]
            events += map(self._doubts.cast_on, found)
            if self.observer:
                self.observer(
                    Snapshot.of(t, self._follower.talkers, heard, self._analyzer.model.grid, self._mounting)
                )
        return events

    def _judge(
        self, step: np.ndarray, without: frozenset[int], peak: float, window: Heard | None, t: float
    ) -> Heard | None:
        """The window, or what the loudspeakers leave of it, if that is speech and the channels can be trusted."""
        heard = window
        if self._sieve:
            self._sieve.analyzer.adopt(self._analyzer.model.device)
            heard = self._sieve.sift(step[self._sifted_rows], without, window)
        window, heard = (
            each if each and (each.verdict or not self._vad) else None for each in (window, heard)
        )
        is_the_room = not (without or (self._sieve and self._sieve.is_playing))
        trust = Trust.FULL
        if self._guard:
            microphones, device = step[: len(self.array)], self._analyzer.model.device
            trust = self._guard.trust(microphones, without, peak, window or heard, device)
            if trust is Trust.NONE:
                return None
            if window and window.verdict and is_the_room and not self._guard.is_in_order():
                return None
        if self._is_spacing_a_guess:
            trust = min(trust, Trust.LITTLE)
        if heard:
            self._doubts.note(t, Trust.NONE if self.is_paused else trust)
        if self.is_paused:
            return None
        if window and window.verdict and is_the_room and not (self._sieve and self._sieve.hears_ignored):
            if self._adaptation and self._adaptation.finds_early_skew(window.history):
                self._analyzer.model = self._analyzer.model.for_device(self._adaptation.device)
                return None
            self._learn(window, t)  # even from impossible delays, which a skew may explain
        return None if trust is Trust.IMPOSSIBLE else heard

    def _learn(self, heard: Heard, t: float) -> None:
        if self._fit:
            self._fit.hear(heard.probabilities, *heard.features)
        if (
            self._adaptation
            and heard.verdict is Verdict.SURE
            and self._adaptation.hear(heard.history, heard.probabilities)
        ):
            self._analyzer.model = self._analyzer.model.for_device(self._adaptation.device)
            if self._file:
                self._file.offer(self._adaptation.device, t)
