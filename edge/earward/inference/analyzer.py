"""From a stream of samples to the probability of each angle."""

from collections.abc import Iterable, Sequence
from itertools import repeat, starmap
from typing import NamedTuple

import numpy as np

from earward.hardware.device import Device
from earward.inference.bangs import Bangs
from earward.inference.classifier import Model
from earward.inference.features import FEATURES_2, Pairing
from earward.inference.speech_gate import PAUSE_STEPS, SpeechGate, Verdict, silero
from earward.inference.vad import is_narrowband
from earward.inference.voiced_windows import VoicedWindows

SPEECH_PROBABILITY = 0.5
# Speech nearly always starts this clearly, and clatter and music seldom do. With the gate behind it, less will do.
_ONSET_PROBABILITY, _GATED_ONSET_PROBABILITY = 0.95, 0.85

_Features = tuple[np.ndarray, np.ndarray]
_Prepared = tuple[np.ndarray | None, list[_Features], frozenset[int], bool]


class Heard(NamedTuple):
    """One window in which something may be speech."""

    probabilities: np.ndarray  # of the model's angles
    verdict: Verdict
    features: _Features  # of the newest step
    history: np.ndarray  # the summaries of the last two steps
    votes: np.ndarray | None  # this and the next as in `Inferred`
    elevations_deg: np.ndarray | None


class Analyzer:
    """Runs a model over one stream, on new frames only, and not at all in silence.

    Speech has to pass three tests, the cheapest first: WebRTC's, the model's own and, with `gate`, Silero's.
    """

    def __init__(self, model: Model, *, vad: bool = True, gate: bool = True) -> None:
        self.model = model  # It may be exchanged between calls, for the same with another device.
        self._vad, self._has_gate = vad, vad and gate
        self._onset = _GATED_ONSET_PROBABILITY if self._has_gate else _ONSET_PROBABILITY
        if self._has_gate:
            silero()  # Loaded now, it cannot delay the first line.
        self._history = model.no_history
        self._without, self._pairing = frozenset[int](), Pairing.of(model.array)
        self._steps_since_speech = PAUSE_STEPS
        self.reset()

    def reset(self) -> None:
        """Forget the audio so far, after a gap in it."""
        self._windows, self._gate = VoicedWindows(vad=self._vad), SpeechGate()
        model = self.model
        self._bangs = (
            Bangs(model) if not self._vad and model.is_stock and model.features is FEATURES_2 else None
        )

    def adopt(self, device: Device) -> None:
        """Steer by what another has learned."""
        if device is not self.model.device:
            self.model = self.model.for_device(device)

    def analyze(
        self, steps: Sequence[np.ndarray | None], without: Iterable[frozenset[int]] = repeat(frozenset())
    ) -> list[Heard | None]:
        """For each finite float32 `(microphones, STEP_SAMPLES)`, its window, or None without a voice.

        `without` names the microphones to leave out of each. A step that is None is a gap. Several steps at once
        give the same results as one at a time, but sooner: numpy and onnxruntime push each other's code out of the
        processor's caches.
        """
        return list(starmap(self._infer, list(map(self._prepare, steps, without))))

    def _prepare(self, samples: np.ndarray | None, without: frozenset[int]) -> _Prepared:
        if samples is None or (without and not self.model.array.leads(without)):
            self._windows = VoicedWindows(vad=self._vad)
            return None, [], self.model.left_out, False
        if without != self._without:
            self._without, self._pairing = without, Pairing.of(self.model.array, without)
        if (
            without
        ):  # A sound one stands in for each, so that the levels and the voice detectors notice nothing.
            sound = min(set(range(len(samples))) - without)
            samples = samples[[sound if each in without else each for each in range(len(samples))]]
        steps = self._windows.push(samples)
        fresh = [self.model.features.extract(step, self._pairing) for step in steps]
        return samples, fresh, without, bool(steps) and self._has_gate and is_narrowband(steps[-1].power)

    def _infer(
        self, samples: np.ndarray | None, fresh: list[_Features], without: frozenset[int], is_narrow: bool
    ) -> Heard | None:
        if samples is None:
            self._gate = SpeechGate()
        else:
            self._gate.show(samples[:2])
        needed = SPEECH_PROBABILITY if self._steps_since_speech < PAUSE_STEPS else self._onset
        self._steps_since_speech += 1
        if not fresh:
            return None
        if without != self.model.left_out:
            if self.model.left_out - without:  # What was kept of the microphone that is back is not its own.
                self._history = self.model.no_history
            self.model = self.model.without(without)
        for cues, phasors in fresh:
            probabilities, speech, self._history, *more = self.model.run(cues, phasors, self._history)
            if self._bangs:
                self._bangs.hear(cues, phasors)
        verdict = Verdict.OTHER
        if float(speech) >= needed:
            self._steps_since_speech = 0
            verdict = self._gate.judge(float(speech)) if self._has_gate else Verdict.SURE
        elif is_narrow:  # The network has learned that a voice has bass, so Silero decides alone.
            verdict = self._gate.judge()
        elif (
            self._bangs
            and not without
            and (plain := self._bangs.probabilities(self.model.device)) is not None
        ):
            probabilities = plain * self.model.odds / np.sum(plain * self.model.odds)
        return Heard(probabilities, verdict, fresh[-1], self._history, *more)
