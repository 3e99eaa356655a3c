"""The stage that decides how far each step is trusted, by asking every check of the channels."""

from typing import TYPE_CHECKING

import numpy as np

from earward.checks.delays import DelayCheck, Fit
from earward.checks.duplicate_channels import DuplicateChannelCheck
from earward.checks.faults import Fault, Kind
from earward.checks.phases import PhaseCheck
from earward.checks.static import StaticCheck
from earward.checks.wiring import WiringCheck
from earward.hardware.array import Array
from earward.hardware.device import Device
from earward.inference.classifier import Model
from earward.inference.features import FEATURES_2
from earward.inference.posterior import TOLERANCE_DEG
from earward.pipeline import Slot, Stage
from earward.step import Gap, Step, Trust, Window

if TYPE_CHECKING:
    from earward.checks.array_stage import ArrayStage

# A calibrated model has learned its housing, and even a spacing that was stated wrongly. This is a generous choice.
_CALIBRATED_GROWTH = 4.0


class TrustStage(Stage):
    """It lowers a step's trust, and keeps the `faults`.

    Args:
        array: as it is wired, with any reference.
        vad: the windows that it is shown hold speech.
        most_growth: a delay that is longer than so many times what the spacing gives is a fault.
        array_stage: has put the channels in order and left out the faulty ones, if there are more than two.
    """

    slot = Slot.TRUST

    def __init__(
        self,
        model: Model,
        array: Array,
        vad: bool,
        most_growth: float,
        array_stage: "ArrayStage | None" = None,
    ) -> None:
        self._model = model
        self._array = array
        self._vad = vad
        self._most_growth = most_growth if model.is_stock else max(most_growth, _CALIBRATED_GROWTH)
        self._array_stage = array_stage
        self._by_distance = sorted(array.pairs.tolist(), key=lambda pair: array.distances_m[tuple(pair)])
        self._last_deg = 0.0
        self._last_trust = Trust.FULL
        if array_stage:
            array_stage.on_reorder = self._start_afresh
        self._start_afresh()

    def _start_afresh(self) -> None:
        array = self._array
        self._wiring = WiringCheck(array.distances_m[tuple(self._by_distance[0])], len(array))
        self._duplicates = DuplicateChannelCheck(array)
        self._static = StaticCheck(array)
        self._delays: DelayCheck | None = None
        self._phases: PhaseCheck | None = None
        if self._model.features is FEATURES_2:  # Only those networks tell which bins hold the direct sound.
            self._delays = DelayCheck(array, self._most_growth, self._model.is_stock, self._model.prior)
            self._phases = PhaseCheck(array.span_m) if len(array) == 2 else None

    @property
    def faults(self) -> tuple[Fault, ...]:
        """One fault often sets off several checks. Then only the one that names the cause speaks."""
        found = list(self._wiring.faults)
        if self._delays and self._delays.fault:  # A long delay turns the bass over, too.
            found = [self._delays.fault, *_without(found, Kind.INVERTED, Kind.UNRELATED)]
        others = [each for each in (self._static.fault, self._duplicates.fault) if each]
        if others and not _only(found, Kind.DEAD, Kind.IDENTICAL):
            found = [*others, *_without(found, Kind.UNRELATED)]
        if self._phases and self._phases.fault and not _only(found, Kind.IDENTICAL):
            found = [self._phases.fault, *_only(found, Kind.CLIPPED, Kind.QUIET)]
        if self._array_stage:
            found = self._array_stage.with_own_faults(found)
        return tuple(each._replace(channels=self._array.channels) for each in found)

    @property
    def needed_spacing_m(self) -> float | None:
        """The least that explains the delays, unless the order of the channels may."""
        if self._delays is None or (self._array_stage and not self._array_stage.is_in_order):
            return None
        return self._delays.needed_m

    @property
    def steps_to_feedback(self) -> int:
        return self._array_stage.steps_to_reorder if self._array_stage else super().steps_to_feedback

    def process(self, step: Step) -> None:
        if not step.is_valid:
            return
        window = step.speech or step.wanted
        if step.is_repeat and not step.left_out:  # The window has been judged, and only the samples are new.
            is_sharp = self._delays is not None and self._delays.is_sharp
            is_sound = self._wiring.passes(step.microphones, step.peak, self._vad, is_sharp, step.is_lopsided)
            is_sound = is_sound and not self._seem_duplicates(step.microphones, step.left_out)
            step.trust = min(step.trust, self._last_trust if is_sound else Trust.FAULTY)
            return
        trust = self._judge(step, window)
        self._static.hear(step.microphones, bool(trust and window and window.verdict))
        if trust and step.room_speech and not self._is_in_order():
            trust = Trust.FAULTY
        step.trust = min(step.trust, trust)
        self._last_trust = trust

    def flush(self, gap: Gap) -> None:
        self._wiring.judge_levels()

    def _is_in_order(self) -> bool:
        if self._array_stage is None or self._delays is None:
            return True
        return self._array_stage.judge_order(self._delays.leads_samples)

    def _judge(self, step: Step, window: Window | None) -> Trust:
        samples = step.microphones
        closest_pair = next((pair for pair in self._by_distance if step.left_out.isdisjoint(pair)), None)
        self._wiring.pair = closest_pair or self._by_distance[0]
        if closest_pair is None:
            return Trust.FAULTY
        if step.left_out:
            samples = samples.copy()
            samples[list(step.left_out)] = 0
        if window is None:
            self._wiring.rest(samples)
            self._duplicates.rest()
            return Trust.FULL  # There is nothing to doubt.
        assert step.device is not None
        likeliest_deg = float(self._model.grid.angles_deg[window.probabilities.argmax()])
        has_moved = self._has_moved(likeliest_deg)
        fit, is_sharp = self._judge_delays(window, step.device, step.left_out, has_moved)
        is_sound = self._wiring.passes(samples, step.peak, self._vad, is_sharp, has_moved or step.is_lopsided)
        if self._phases and window.verdict:
            self._phases.hear(*window.features, likeliest_deg)
        if not is_sound or self._seem_duplicates(samples, step.left_out) or self._has_fault(window):
            return Trust.FAULTY
        if fit is Fit.IMPOSSIBLE:
            return Trust.IMPOSSIBLE
        is_suspect = self._phases is not None and self._phases.is_suspect
        if fit is Fit.LONG or is_suspect or step.device.is_beyond_reach(self._array.span_m):
            return Trust.LOW
        return Trust.FULL

    def _has_moved(self, likeliest_deg: float) -> bool:
        """A new talker, or a new fault, is looked at without delay. An array has a check that needs no such hint."""
        if len(self._array) > 2 or abs(likeliest_deg - self._last_deg) <= TOLERANCE_DEG:
            return False
        self._last_deg = likeliest_deg
        return True

    def _judge_delays(
        self, window: Window, device: Device, left_out: frozenset[int], has_moved: bool
    ) -> tuple[Fit, bool]:
        """How they fit the microphones, and whether one stands out."""
        if self._delays is None or left_out:
            return Fit.GOOD, False
        suspects_order = self._array_stage is not None and self._array_stage.suspects_order
        is_urgent = has_moved or suspects_order or self._wiring.needs_proof
        return self._delays.hear(window, device, is_urgent), self._delays.is_sharp

    def _seem_duplicates(self, samples: np.ndarray, left_out: frozenset[int]) -> bool:
        are_distinct = self._phases is not None and self._phases.are_distinct
        return not left_out and self._duplicates.suspects(samples, are_distinct)

    def _has_fault(self, window: Window) -> bool:
        if self._phases and self._phases.fault:
            return True
        return bool(self._duplicates.fault or (self._static.fault and not window.verdict))


def _only(faults: list[Fault], *kinds: Kind) -> list[Fault]:
    return [each for each in faults if each.kind in kinds]


def _without(faults: list[Fault], *kinds: Kind) -> list[Fault]:
    return [each for each in faults if each.kind not in kinds]
