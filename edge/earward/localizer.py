"""From blocks of samples to estimates: the Python API. It builds a list of stages from its arguments, and runs it.

A stage that the arguments do not call for is not imported.
"""

import importlib
import logging
import math
import operator
import os
from collections.abc import Callable, Iterable
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from earward.audio.pcm import MAX_CHANNELS, check_channels, check_limits, to_float, with_reference
from earward.audio.steps import Resampler, StepCutter
from earward.checks.samples import SampleStage
from earward.errors import AudioError, SettingsError
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.array import WIDEST_HOUSED_M, Array
from earward.hardware.device import HOUSING_GROWTH, Device
from earward.hardware.housing import Housing
from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.inference.model_file import size_network_path
from earward.inference.stages import FeatureStage, NetworkStage, VoiceStage
from earward.messages import Estimate, Event
from earward.pipeline import Pipeline, Stage
from earward.step import Gap, Step, Trust
from earward.tracking.stages import MAX_TALKERS, ConfidenceStage, EventTracker, TrackStage

if TYPE_CHECKING:
    from earward.cancelling.echo_delay import EchoDelay
    from earward.cancelling.stage import InterferenceCanceller
    from earward.checks.array_stage import ArrayStage
    from earward.checks.faults import Fault
    from earward.checks.stages import TrustStage
    from earward.hardware.device_file import DeviceFile
    from earward.learning.room_fit import RoomFitStage
    from earward.places.keeper import PlaceKeeper
    from earward.places.stage import PlaceStage
    from earward.tracking.snapshots import Observer, Snapshot
    from earward.turning.stages import HeadingStage

log = logging.getLogger(__name__)

_STEPS_AT_ONCE = 11  # What one read of a full pipe can complete. More would take memory, and save no time.
_MOST_CHANNELS_BY_CHANCE = 32  # A block with more channels, and hardly any frames, has been transposed.


def adapts(model: Model, adapt: bool | None, smooth: bool) -> bool:
    """Whether a `Localizer` with these arguments learns its device."""
    return (smooth if adapt is None else adapt) and model.can_adapt


def _why_it_cannot_adapt(model: Model) -> str:
    if not model.is_stock:
        return "it is not a stock model"
    if model.spacing_m > WIDEST_HOUSED_M:
        return f"microphones over {1000 * WIDEST_HOUSED_M:g} mm apart are taken to be just as they measure"
    if not model.read_pairs:
        return "no two microphones are 30 to 200 mm apart"
    return f"it needs {size_network_path(model.path).name} beside it"


def _model_for(
    model: Model | Path | str | None,
    spacing_m: float | None,
    array: Array | Path | str | None,
    housing: Housing | str | None,
) -> Model:
    if not isinstance(model, Model):
        return Model(model, spacing_m, array=array, housing=housing)
    if array is not None or not (spacing_m is None or math.isclose(spacing_m, model.spacing_m)):
        return Model(model.path, spacing_m, array=array, housing=housing)
    if housing in (None, model.prior.housing):
        return model
    return Model(model.path, array=model.array, housing=housing)


def _microphones(model: Model, pair: Iterable[int], has_array: bool) -> Array:
    try:
        first, second = map(operator.index, pair)
    except (TypeError, ValueError) as cause:
        raise SettingsError(
            f"pair={pair!r} is not two channel numbers. Give pair=(0, 1), or for more microphones an array."
        ) from cause
    if not has_array and model.array.channels == (0, 1):
        return Array.pair(model.spacing_m, (first, second))
    if (first, second) != (0, 1):
        raise SettingsError(f"{model.array} names its own channels. Leave out the pair, or the array.")
    return model.array


def _sectors_and_places(ignore: Any) -> tuple[Any, list[str]]:
    """What is no name of a place is left for `Mounting` to take or to refuse."""
    if not isinstance(ignore, Iterable):
        return ignore, []
    given = [ignore] if isinstance(ignore, str) else list(ignore)
    if not any(isinstance(each, str) for each in given):
        return given, []
    from earward.places.names import looks_like_angles

    names = [each for each in given if isinstance(each, str) and not looks_like_angles(each)]
    return [each for each in given if not (isinstance(each, str) and each in names)], names


def _event_tracker(model: Model, mounting: Mounting, talkers: int, smooth: bool) -> EventTracker:
    if talkers not in range(1, MAX_TALKERS + 1):
        raise SettingsError(f"{talkers!r} talkers cannot be followed. Give --talkers 1 to {MAX_TALKERS}.")
    if talkers == 1:
        from earward.tracking.one_talker import OneTalker

        return OneTalker(model, mounting, smooth)
    if not smooth:
        raise SettingsError("--talkers needs tracking. Leave out --no-smooth.")
    from earward.tracking.several_talkers import SeveralTalkers

    return SeveralTalkers(model, mounting, talkers)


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
        ignore: sectors `(from_deg, to_deg)`, and names of places, whose sound is learned and cancelled.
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
        places: name places, and learn them from talk. By default it does if `state` is a folder, and keeps them there.
        voice: `events` gives the talker's `Voice` too.
        voice_toward: the azimuth, or the place, from which to take that voice. By default it follows whoever talks.
        housing: "open" if nothing stands between the microphones, "housed" if sound has to go around a body, or
            "unknown". By default it is the board's.
        heading: a CSV file of the device's headings, with the columns `t` and `heading_deg`. See `set_heading`.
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
        ignore: Iterable[tuple[float, float] | str] = (),
        check_channels: bool = True,
        adapt: bool | None = None,
        state: "Path | str | DeviceFile | None" = None,
        confirm_speech: bool = True,
        array: Array | Path | str | None = None,
        talkers: int = 1,
        reference: int | None = None,
        picked: bool = False,
        most_growth: float = HOUSING_GROWTH,
        is_spacing_a_guess: bool = False,
        places: "bool | PlaceKeeper | None" = None,
        voice: bool = False,
        voice_toward: float | str | None = None,
        housing: Housing | str | None = None,
        heading: Path | str | None = None,
    ) -> None:
        check_limits("The audio", rate_hz, 2)
        model = _model_for(model, None if spacing_mm is None else spacing_mm / 1000, array, housing)
        self.array = _microphones(model, pair, array is not None)
        self.spacing_m = model.spacing_m
        self.prior = model.prior  # how the microphones are taken to act before anything has been heard
        self.talkers = talkers
        # Set it while the samples are in doubt: they then give no estimate, and teach nothing.
        self.is_paused = False
        # the angles of a window's probabilities, which `mounting` turns into published ones
        self.grid = model.grid
        self._model = model
        self._rate_hz = rate_hz
        self._vad = vad
        self._confirm_speech = confirm_speech
        self._check_channels = check_channels
        self._reference = reference
        self._picked = picked
        self._most_growth = most_growth
        self._most_trust = Trust.LOW if is_spacing_a_guess else Trust.FULL
        sectors, self._ignored_names = _sectors_and_places(ignore)
        self.mounting = Mounting(
            offset_deg, sectors, whole_circle=model.grid.is_circle, mirrored=model.is_mirrored
        )
        self._channels = 0  # of the blocks
        self._frames = 0  # taken or skipped, at the input's rate
        self._position = 0  # where the step being filled starts, at 16 kHz: integers never drift
        self._observer: Observer | None = None

        # With several, a quieter one is heard best as the louder one dies away.
        skips = smooth and talkers == 1
        self._samples = SampleStage()
        self._network = NetworkStage(model, vad, confirm_speech, skips)
        self.pipeline = Pipeline(
            [
                self._samples,
                VoiceStage(model, vad),
                *([] if skips else [FeatureStage(model)]),
                self._network,
                TrackStage(_event_tracker(model, self.mounting, talkers, smooth)),
                ConfidenceStage(self.array),
            ]
        )
        self._room_fit = self._add_room_fit()
        if adapts(model, adapt, smooth):
            self._add_adaptation(state)
        elif adapt:
            log.warning("%s cannot adapt: %s. Leave out --adapt.", model.path, _why_it_cannot_adapt(model))
        needed_names = [*self._ignored_names, *([voice_toward] if isinstance(voice_toward, str) else [])]
        self._places = self._add_places(places, state, needed_names)
        if voice or voice_toward is not None:
            self._add_voice(voice_toward)
        self._wired_stages: list[Stage] = []
        self._wire(with_reference("the audio", MAX_CHANNELS, self.array, reference))
        self._heading: HeadingStage | None = None
        if heading is not None:
            from earward.turning.heading_file import read_headings

            for t, heading_deg in read_headings(Path(heading)):
                self.set_heading(heading_deg, t)

    def _add_room_fit(self) -> "RoomFitStage | None":
        if self._model.info.room_match is None:
            return None
        from earward.learning.room_fit import RoomFitStage

        stage = RoomFitStage.of(self._model)
        if stage:
            self.pipeline.add(stage)
        return stage

    def _add_adaptation(self, state: "Path | str | DeviceFile | None") -> None:
        from earward.learning.adaptation import AdaptationStage

        file = None
        if state is not None:
            from earward.hardware.device_file import DeviceFile, Hardware

            hardware = Hardware(self.spacing_m, self.array.channels)
            file = state if isinstance(state, DeviceFile) else DeviceFile(Path(state), hardware)
            self._network.adopt(file.saved or self._model.device)
        self.pipeline.add(AdaptationStage(self._network.model, self._network.adopt, file))

    def _add_places(
        self, places: "bool | PlaceKeeper | None", state: object, needed_names: list[str]
    ) -> "PlaceStage | None":
        folder = Path(state) if isinstance(state, str | os.PathLike) else None
        if not (folder if places is None else places):
            if needed_names:
                raise SettingsError(
                    f"{needed_names[0][:80]!r} is neither an angle nor a sector such as -60:-30. If it is a place, "
                    "give --state the folder in which it was taught, and leave out --no-places."
                )
            return None
        from earward.hardware.device_file import Hardware
        from earward.places.assembly import add_places
        from earward.places.keeper import PlaceKeeper

        if not isinstance(places, PlaceKeeper):
            places = PlaceKeeper(folder, Hardware(self.spacing_m, self.array.channels), self._model.array)
        for name in needed_names:
            places.id_of(name)
        places.warn_of_trouble()
        return add_places(
            self.pipeline, places, self._model, self.mounting, self._ignored_names, self.talkers > 1
        )

    def _add_voice(self, toward: float | str | None) -> None:
        from earward.voice.readers import VoiceReader

        def aim() -> float | None:
            if isinstance(toward, str):
                return self._places.azimuth_of(toward) if self._places else None
            return toward

        self.pipeline.readers.append(VoiceReader(self._model, self.mounting, aim))

    def _wire(self, array: Array) -> None:
        """Make the stages that depend on which channels there are. The first block may show fewer than a board has."""
        self._wiring = array
        inputs = tuple(range(len(array.inputs))) if self._picked else array.inputs
        self._resampler = Resampler(self._rate_hz, inputs)
        self._cutter = StepCutter()
        self._array_stage: ArrayStage | None = None
        self._trust: TrustStage | None = None
        self._canceller: InterferenceCanceller | None = None
        if self._check_channels and len(array) > 2:
            from earward.checks import array_stage

            self._array_stage = array_stage.ArrayStage(array)
        if self._check_channels:
            from earward.checks import stages

            self._trust = stages.TrustStage(
                self._model, array, self._vad, self._most_growth, self._array_stage
            )
        if array.reference is not None or self.mounting.has_sectors or self._ignored_names:
            from earward.cancelling import stage

            self._canceller = stage.InterferenceCanceller(
                self._model, array, self.mounting, self._vad, self._confirm_speech
            )
        for earlier in self._wired_stages:
            self.pipeline.stages.remove(earlier)
        self._wired_stages = [each for each in (self._array_stage, self._canceller, self._trust) if each]
        for new in self._wired_stages:
            self.pipeline.add(new, at=1)  # after the check of the samples, and before any stage of the user's

    def process(self, block: np.ndarray) -> list[Estimate]:
        """Take int16, int32 or float `(frames, channels)`, and return the estimates that it completes."""
        return [event for event in self.events(block) if isinstance(event, Estimate)]

    def events(self, block: np.ndarray) -> list[Event]:
        """Like `process`, with the starts and ends of speech, the utterances, and any `Talkers` or `Place`."""
        block = np.asarray(block)
        if block.ndim != 2 or block.shape[1] != self._channels:
            self._check_shape(block.shape)
        self._frames += len(block)
        return self._run(self._resampler.push(to_float(block)))

    def flush(self, lost_frames: int = 0, *, is_mute: bool = False) -> list[Event]:
        """Call at the end of the audio, or at a gap of `lost_frames`. Returns what was still held back.

        If the gap `is_mute`, no fingerprint is kept of the speech that it cuts off, and nothing can be taught.
        """
        events = self._run(self._resampler.flush())
        self._frames += lost_frames
        self._position = round(self._frames * RATE_HZ / self._rate_hz)
        rest = self._cutter.rest
        self._cutter = StepCutter()
        rest = None if rest is None else self.microphones_of(rest).T
        return events + self.pipeline.flush(
            Gap(self.t, is_the_end=not lost_frames, is_mute=is_mute, rest=rest)
        )

    def teach(self, name: str) -> None:
        """The next utterance is from the place of this name. `Teaching` events tell how it goes. Thread-safe."""
        if self._places is None:
            raise SettingsError(
                "Places are off, so none can be taught. Give --state, and leave out --no-places."
            )
        self._places.teacher.ask(name)

    def set_heading(self, heading_deg: float, t: float | None = None) -> None:
        """Say where the front points, in degrees clockwise from any fixed zero. Directions then get a `bearing_deg`.

        `t` is its moment in seconds of audio, by default the end of the last block. Give headings before the audio
        that they go with, if you can, and five or more a second. Call it from the thread that gives the blocks.
        """
        t = self.t if t is None else t
        if not all(isinstance(each, Real) and math.isfinite(each) for each in (heading_deg, t)):
            raise SettingsError(
                f"The heading {heading_deg!r} at {t!r} s is not a number. Give degrees and seconds."
            )
        if self._heading is None:
            from earward.turning import stages

            self._heading = stages.HeadingStage(self.grid, self.mounting)
            self.pipeline.add(self._heading)
            self.pipeline.add(stages.BearingStage(self.mounting))
            self._network.stop_skipping()
        self._heading.headings.add(float(t), float(heading_deg))

    @property
    def is_heading_stale(self) -> bool:
        """Whether headings were given and have stopped. Directions then have no bearing."""
        return self._heading is not None and self._heading.is_stale

    def _check_shape(self, shape: tuple[int, ...]) -> None:
        is_transposed = (
            len(shape) == 2 and 0 < shape[0] <= len(self.array) and shape[1] > _MOST_CHANNELS_BY_CHANCE
        )
        if len(shape) not in (1, 2) or is_transposed:
            raise AudioError(f"A block has the shape {shape}. Pass (frames, channels), perhaps as block.T.")
        channels = shape[1] if len(shape) == 2 else 1
        check_limits("The block", self._rate_hz, channels)
        if not self._picked:
            check_channels("The block", channels, self.array.channels)
            wiring = with_reference("the block", channels, self.array.within(channels), self._reference)
            if wiring.inputs != self._wiring.inputs:
                self._wire(wiring)
        self._channels = channels

    def _run(self, samples: np.ndarray) -> list[Event]:
        events: list[Event] = []
        trust = Trust.MISREAD if self.is_paused else self._most_trust
        for start in range(0, len(samples), _STEPS_AT_ONCE * STEP_SAMPLES):
            steps = []
            for rows in self._cutter.push(samples[start : start + _STEPS_AT_ONCE * STEP_SAMPLES]):
                self._position += STEP_SAMPLES
                steps.append(Step(self._position / RATE_HZ, rows, len(self.array), trust))
            events += self.pipeline.run(steps)
        return events

    @property
    def t(self) -> float:
        """Seconds of audio so far, gaps included."""
        return self._frames / self._rate_hz

    @property
    def bad_samples(self) -> int:
        """How many were not numbers."""
        return self._samples.bad_samples

    @bad_samples.setter
    def bad_samples(self, count: int) -> None:
        self._samples.bad_samples = count

    @property
    def room_fit(self) -> float | None:
        """From 0 to 1, how well recent speech fits a calibrated model's room. None if that is unknown."""
        return self._room_fit.score if self._room_fit else None

    @property
    def has_places(self) -> bool:
        """Whether places are on, though none need be known yet."""
        return self._places is not None

    @property
    def is_moved(self) -> bool:
        """Whether the places no longer sound as they were taught, so that none is named."""
        return self._places is not None and self._places.is_moved

    @property
    def device(self) -> Device | None:
        """What has been learned of the device: `size_m`, `bend`, `skew_samples`, `doubt`. None if nothing has."""
        device = self._network.model.device
        return device if device.doubt else None

    @property
    def faults(self) -> "tuple[Fault, ...]":
        """What is wrong with the channels now. Each prints as text, such as "channel 1 is dead"."""
        return self._trust.faults if self._trust else ()

    @property
    def needed_spacing_m(self) -> float | None:
        """The least that explains the delays, while they are too long for what is known of the device."""
        return self._trust.needed_spacing_m if self._trust else None

    @property
    def is_rotated(self) -> bool:
        """Whether the channels arrive shifted round, which is then put right."""
        return self._array_stage is not None and self._array_stage.is_rotated

    @property
    def playback(self) -> "EchoDelay | None":
        """What is known of the reference: its `steps` of sound, and its echo's `delay_s`. None without one."""
        return self._canceller.delay if self._canceller and self._wiring.reference is not None else None

    @property
    def is_reference_a_microphone(self) -> bool:
        """Whether the reference seems to hear the room, so that every talker is cancelled."""
        return self._canceller is not None and self._canceller.reference_check.is_a_microphone

    def microphones_of(self, picked: np.ndarray) -> np.ndarray:
        """From `(frames, inputs)` to `(frames, microphones)`, in the order that has been found to be right."""
        if self._array_stage:
            return picked[:, self._array_stage.rows[: len(self.array)]]
        return picked[:, : len(self.array)]

    @property
    def observer(self) -> "Callable[[Snapshot], None] | None":
        """A function that is shown a `Snapshot` of every step. A reader in `pipeline` sees more."""
        return self._observer.show if self._observer else None

    @observer.setter
    def observer(self, show: "Callable[[Snapshot], None] | None") -> None:
        from earward.tracking import snapshots

        if self._observer:
            self.pipeline.readers.remove(self._observer)
        self._observer = snapshots.Observer(self.grid, self.mounting, show) if show else None
        if self._observer:
            self.pipeline.readers.append(self._observer)


def __getattr__(name: str) -> object:
    """The classes that `Localizer` takes or gives only with some options can be imported from here too."""
    homes = {
        "DeviceFile": "hardware.device_file",
        "EchoDelay": "cancelling.echo_delay",
        "Fault": "checks.faults",
        "Hardware": "hardware.device_file",
        "PlaceKeeper": "places.keeper",
        "Snapshot": "tracking.snapshots",
    }
    if name not in homes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"earward.{homes[name]}"), name)
