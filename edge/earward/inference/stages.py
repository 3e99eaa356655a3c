"""The stages that analyze: from a step's samples to the probability of each angle, and of speech.

Speech has to pass three tests, the cheapest first: WebRTC's, the network's own, and Silero's.
"""

from typing import TYPE_CHECKING

import numpy as np

from earward.hardware.device import Device
from earward.inference.classifier import Model
from earward.inference.evidence import CONTEXT
from earward.inference.features import FEATURES_2, Pairing
from earward.inference.speech_gate import PAUSE_STEPS, SpeechGate, silero
from earward.inference.vad import StepSkipper, VoicedWindows, is_narrowband
from earward.pipeline import Slot, Stage
from earward.step import Gap, Step, Verdict, Window

if TYPE_CHECKING:
    from earward.inference.transients import TransientDetector

SPEECH_PROBABILITY = 0.5
# Speech nearly always starts this clearly, and clatter and music seldom do. With Silero behind it, less will do.
# Both were set by hand, on the validation runs of benchmarks/speech.py.
_ONSET_PROBABILITY = 0.95
_CONFIRMED_ONSET_PROBABILITY = 0.85


class VoiceStage(Stage):
    """Takes the spectra of every step, and hands on only those that may hold a voice."""

    slot = Slot.ANALYZE

    def __init__(self, model: Model, vad: bool = True) -> None:
        self._array = model.array
        self._vad = vad
        self._windows = VoicedWindows(vad=vad)

    def process(self, step: Step) -> None:
        if not step.is_valid or (step.left_out and not self._array.leads(step.left_out)):
            self._windows = VoicedWindows(vad=self._vad)
            return
        step.voice = _with_stand_ins(step.microphones, step.left_out)
        step.spectra = self._windows.push(step.voice)

    def flush(self, gap: Gap) -> None:
        self._windows = VoicedWindows(vad=self._vad)


def _with_stand_ins(samples: np.ndarray, left_out: frozenset[int]) -> np.ndarray:
    """A sound microphone stands in for each faulty one, so that the levels and the voice detectors notice nothing."""
    if not left_out:
        return samples
    sound = min(set(range(len(samples))) - left_out)
    return samples[[sound if each in left_out else each for each in range(len(samples))]]


class FeatureStage(Stage):
    """From the spectra to the network's inputs."""

    slot = Slot.ANALYZE

    def __init__(self, model: Model) -> None:
        self._array = model.array
        self._extract = model.features.extract
        self._left_out = frozenset[int]()
        self._pairing = Pairing.of(model.array)

    def process(self, step: Step) -> None:
        if not step.spectra:
            return
        if step.left_out != self._left_out:
            self._left_out = step.left_out
            self._pairing = Pairing.of(self._array, step.left_out)
        step.features = [self._extract(each, self._pairing) for each in step.spectra]


def _after_a_skip(history: np.ndarray) -> np.ndarray:
    """The skipped step adds nothing to the sums, so a window still spans three. It is the same kind of sound."""
    later = history[[1, 1]]
    later[1, :-CONTEXT] = 0
    return later


class NetworkStage(Stage):
    """Runs the model on new spectra only, and so not at all in silence.

    It takes the features of just the steps that it needs. Where it skips none, a `FeatureStage` before it is faster.

    Args:
        vad: only speech counts. Without it, any sound does.
        confirm_speech: ask Silero too.
        skips: leave out some steps of a talker who keeps still, and repeat the last window for them.
    """

    slot = Slot.ANALYZE

    def __init__(
        self, model: Model, vad: bool = True, confirm_speech: bool = True, skips: bool = False
    ) -> None:
        self.model = model
        self._features = FeatureStage(model)
        # Only those networks add up their steps, so that one can be left out.
        self._skipper = StepSkipper(len(model.array)) if skips and model.features is FEATURES_2 else None
        self._last_window: Window | None = None
        self._vad = vad
        self._confirms = vad and confirm_speech
        self._onset_probability = _CONFIRMED_ONSET_PROBABILITY if self._confirms else _ONSET_PROBABILITY
        if self._confirms:
            silero()  # Loaded now, it cannot delay the first line.
        self._history = model.no_history
        self._steps_since_speech = PAUSE_STEPS
        self._gate = SpeechGate()
        self._transients = self._new_transient_detector()

    def _new_transient_detector(self) -> "TransientDetector | None":
        if self._vad or not self.model.is_stock or self.model.features is not FEATURES_2:
            return None
        from earward.inference.transients import TransientDetector

        return TransientDetector(self.model)

    def adopt(self, device: Device) -> None:
        """Steer by what has been learned."""
        if device is not self.model.device:
            self.model = self.model.for_device(device)
            self._last_window = None

    def stop_skipping(self) -> None:
        """For a device that may turn at any moment."""
        self._skipper = None

    def process(self, step: Step) -> None:
        step.device = self.model.device
        if step.voice is None:
            self._gate = SpeechGate()
        else:
            self._gate.show(step.voice[:2])
        is_in_speech = self._steps_since_speech < PAUSE_STEPS
        self._steps_since_speech += 1
        if not step.spectra:
            self._last_window = None
            return
        if self._may_skip(step):
            step.is_repeat = True
            self._steps_since_speech = 0
            self._history = _after_a_skip(self._history)
        else:
            needed_probability = SPEECH_PROBABILITY if is_in_speech else self._onset_probability
            self._last_window = self._infer(step, needed_probability)
            if self._skipper:
                self._skipper.hear(self._last_window, step.spectra[-1])
        step.window = self._last_window
        assert step.window is not None
        if step.window.verdict or not self._vad:
            step.speech = step.window
            step.wanted = step.window

    def flush(self, gap: Gap) -> None:
        self._last_window = None
        self._gate = SpeechGate()
        self._transients = self._new_transient_detector()

    def _may_skip(self, step: Step) -> bool:
        if self._skipper is None or self._last_window is None or step.left_out != self.model.left_out:
            return False
        return self._skipper.skips(step.spectra[-1])

    def _leave_out(self, microphones: frozenset[int]) -> None:
        if self.model.left_out - microphones:  # What was kept of the microphone that is back is not its own.
            self._history = self.model.no_history
        self.model = self.model.without(microphones)

    def _infer(self, step: Step, needed_probability: float) -> Window:
        if step.left_out != self.model.left_out:
            self._leave_out(step.left_out)
        if not step.features:
            self._features.process(step)
        for cues, phasors in step.features:
            inferred = self.model.run(cues, phasors, self._history)
            self._history = inferred.history
            if self._transients:
                self._transients.hear(cues, phasors)
        verdict = self._judge_speech(step, float(inferred.speech), needed_probability)
        probabilities = inferred.probabilities
        if self._transients and not verdict and not step.left_out:
            probabilities = self._transients.in_place_of(probabilities, self.model.device)
        return Window(
            probabilities, verdict, step.features[-1], self._history, inferred.votes, inferred.elevations_deg
        )

    def _judge_speech(self, step: Step, probability: float, needed_probability: float) -> Verdict:
        if probability >= needed_probability:
            self._steps_since_speech = 0
            return self._gate.judge(probability) if self._confirms else Verdict.SURE
        if self._confirms and is_narrowband(step.spectra[-1].power):
            # The network has learned that a voice has bass, so Silero decides alone.
            return self._gate.judge()
        return Verdict.OTHER
