"""The stage that cancels: while a known loudspeaker plays, only the bins that it does not explain are listened to.

A bin's surprise is the power that is left of it without the loudspeaker, over what the loudspeaker alone usually
leaves. Surprising bins are turned back into samples, which a second pair of analyzing stages takes, one step behind.
"""

from typing import NamedTuple

import numpy as np

from earward.cancelling.echo_canceller import EchoCanceller
from earward.cancelling.echo_delay import EchoDelay
from earward.cancelling.interferer import InterfererModel
from earward.cancelling.long_frames import BINS, BINS_PER_HZ, Synthesis, analyse, power
from earward.cancelling.noise_floor import NoiseFloor
from earward.cancelling.reference_check import ReferenceCheck
from earward.framing import STEP_SAMPLES
from earward.hardware.array import Array
from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.inference.stages import NetworkStage, VoiceStage
from earward.pipeline import Pipeline, Slot, Stage
from earward.step import Gap, Step, Window

# These were set by hand, on the validation runs of benchmarks/loudspeakers.py.
_PLAYING_POWER = 10 ** (-65 / 10)  # of full scale
_PLAYBACK_STEPS = 8  # for which playback is taken to go on,
_INTERFERER_STEPS = 40  # and a sound in an ignored sector or place
_SURE = 0.6  # of where a window came from
_SPEECH_BINS = slice(round(150 * BINS_PER_HZ), round(4000 * BINS_PER_HZ))
_SURPRISE = 5.0  # of a bin that is let through
_SURPRISE_OVER_PLAYBACK = 8.0  # of one that shows a talker then, since the device must never hear itself
_TALKER_SHARE = 0.04  # of the bins of speech. If fewer show a talker, those are chance.
_TALKER_MEMORY = 0.5
_RELEASE_STEPS = 3  # without a talker, after which the window that they were in has passed
_SETTLING_STEPS = 6  # after digital silence, until its edge has left the frames and the window
_NOISE_FRAMES = 64


class _Interferer(NamedTuple):
    """It is known by one of the two."""

    sector: int | None = None
    place: int | None = None


class _MaskedStream:
    """The surprising bins as samples. Steady noise fills the holes, since voice detectors measure against that."""

    def __init__(self, microphones: int) -> None:
        self._synthesis = Synthesis(microphones)
        self._floor = NoiseFloor()
        self._share = 0.0
        self.steps_without_talker = _RELEASE_STEPS

    def push(
        self, spectra: np.ndarray, surprise: np.ndarray, talker_surprise: float, noise: np.ndarray
    ) -> np.ndarray:
        """From `(frames, microphones, BINS)`, with unit phasors of that shape, to `(microphones, STEP_SAMPLES)`."""
        share = np.mean(surprise[:, _SPEECH_BINS] > talker_surprise)
        self._share = _TALKER_MEMORY * self._share + (1 - _TALKER_MEMORY) * share
        self.steps_without_talker = 0 if self._share > _TALKER_SHARE else self.steps_without_talker + 1
        level = np.sqrt(self._floor.follow(power(spectra).mean(axis=1)))
        passes = (surprise > _SURPRISE)[:, None] & (self._share > _TALKER_SHARE / 2)
        return self._synthesis.push(np.where(passes, spectra, level * noise))


class InterferenceCanceller(Stage):
    """`array` is as it is wired. The other arguments are those of the stages that analyze."""

    slot = Slot.CANCEL

    def __init__(
        self, model: Model, array: Array, mounting: Mounting, vad: bool, confirm_speech: bool
    ) -> None:
        self._grid = model.grid
        self._mounting = mounting
        self._microphones = len(array)
        self._reference_row = None if array.reference is None else array.inputs.index(array.reference)
        self._network = NetworkStage(model, vad, confirm_speech)
        self._analysis = Pipeline([VoiceStage(model, vad), self._network])
        self._echo = EchoCanceller(len(array))
        self._playback_steps_left = 0
        self._interferers: dict[_Interferer, InterfererModel] = {}
        self._interferer_steps_left: dict[_Interferer, int] = {}
        self._left_out = frozenset[int]()
        self._rng = np.random.default_rng(0)
        turns = self._rng.random((_NOISE_FRAMES, len(array), BINS))
        self._noise = np.exp(2j * np.pi * turns).astype(np.complex64)
        self._recent: np.ndarray | None = None  # the microphones' last three steps
        self._masked: _MaskedStream | None = None
        self._steps_since_dropout = _SETTLING_STEPS
        self.delay = EchoDelay()
        self.reference_check = ReferenceCheck()

    def process(self, step: Step) -> None:
        if not step.is_valid:
            return
        self._remember(step)
        self._steps_since_dropout = self._steps_since_dropout + 1 if step.peak else 0
        if self._reference_row is not None:
            self._follow_reference(step, step.samples[self._reference_row])
        interferer, is_elsewhere = self._source_of(step)
        self._count_down(interferer)
        step.has_playback = self._playback_steps_left > 0
        step.has_interferer = bool(self._interferer_steps_left)
        if not (step.has_playback or step.has_interferer):
            self._masked = None
            return

        spectra, surprises = self._cancel(step)
        if surprises:
            rest, has_talker = self._analyze_rest(step, spectra, np.min(surprises, axis=0))
            is_clear_anyway = is_elsewhere and has_talker and not step.has_playback
            if not is_clear_anyway:
                step.wanted = rest
        is_settling = bool(surprises) and step.has_interferer and self._steps_since_dropout <= _SETTLING_STEPS
        if is_settling or (step.has_playback and self.delay.is_searching):
            step.wanted = None
        if interferer and not step.has_playback:
            self._interferers[interferer].learn()

    def flush(self, gap: Gap) -> None:
        """What was learned stays."""
        self._recent = None
        self._masked = None

    def _remember(self, step: Step) -> None:
        earlier = np.tile(step.microphones, 2) if self._recent is None else self._recent[:, STEP_SAMPLES:]
        self._recent = np.concatenate((earlier, step.microphones), axis=1)
        if step.left_out != self._left_out:  # What was learned was for other microphones.
            self._left_out = step.left_out
            self._interferers.clear()

    def _follow_reference(self, step: Step, reference: np.ndarray) -> None:
        self.delay.push(reference)
        if max(reference.var(), self.delay.delayed(1).var()) <= _PLAYING_POWER:
            self._playback_steps_left = max(self._playback_steps_left - 1, 0)
            return
        self._playback_steps_left = _PLAYBACK_STEPS
        microphone = step.samples[min(set(range(self._microphones)) - step.left_out, default=0)]
        if self.delay.moves(microphone):
            self._echo = EchoCanceller(self._microphones)
            self._masked = None
        self.reference_check.hear(microphone, reference, self.delay.delay_s)

    def _source_of(self, step: Step) -> tuple[_Interferer | None, bool]:
        """The ignored place or sector that the window came from, and whether it surely came from none."""
        if step.ignored_place is not None:
            return _Interferer(place=step.ignored_place), False
        if step.window is None or not (self._mounting.has_sectors or self._interferer_steps_left):
            return None, False
        azimuth_deg, confidence = self._grid.locate(step.window.probabilities)
        sector = self._mounting.sector_of(azimuth_deg)
        if sector is None:
            return None, confidence > _SURE
        return (_Interferer(sector=sector) if confidence > _SURE / 2 else None), False

    def _count_down(self, sounding: _Interferer | None) -> None:
        steps_left = self._interferer_steps_left
        self._interferer_steps_left = {each: left - 1 for each, left in steps_left.items() if left > 1}
        if sounding:
            self._interferer_steps_left[sounding] = _INTERFERER_STEPS

    def _cancel(self, step: Step) -> tuple[np.ndarray, list[np.ndarray]]:
        """The spectra without the playback, and their surprise for each loudspeaker that is known."""
        assert self._recent is not None
        start = STEP_SAMPLES - self.delay.lead_samples
        spectra = analyse(self._recent[:, start : start + 2 * STEP_SAMPLES])
        spectra[:, list(step.left_out)] = 0
        surprises = []
        if step.has_playback:
            played = analyse(self.delay.delayed(2)[None])[:, 0]
            spectra, surprise = self._echo.cancel(spectra, played)
            surprises.append(surprise)
        for interferer in self._interferer_steps_left:
            if interferer not in self._interferers:
                self._interferers[interferer] = InterfererModel(self._microphones)
            surprise = self._interferers[interferer].surprise(spectra)
            if self._interferers[interferer].is_known:
                surprises.append(surprise)
        return spectra, surprises

    def _analyze_rest(
        self, step: Step, spectra: np.ndarray, surprise: np.ndarray
    ) -> tuple[Window | None, bool]:
        """The speech in the surprising bins, and whether enough of them show a talker just now."""
        if self._masked is None:
            self._masked = _MaskedStream(self._microphones)
            self._analysis.flush(Gap(step.t, is_the_end=False))
        noise = self._noise[self._rng.integers(_NOISE_FRAMES, size=len(spectra))]
        talker_surprise = _SURPRISE_OVER_PLAYBACK if step.has_playback else _SURPRISE
        samples = self._masked.push(spectra, surprise, talker_surprise, noise)
        rest = Step(step.t, samples, self._microphones, left_out=step.left_out)
        assert step.device is not None
        self._network.adopt(step.device)
        self._analysis.run([rest])
        quiet_steps = self._masked.steps_without_talker
        return (rest.speech if quiet_steps < _RELEASE_STEPS else None), quiet_steps < _RELEASE_STEPS - 1
