"""All the checks of the channels, as the localizer uses them: before a step is analysed, and after."""

from collections.abc import Callable
from enum import IntEnum

import numpy as np

from earward.diagnosis.channel_checks import ChannelMonitor
from earward.diagnosis.channel_order import OrderCheck, shift_by_silence
from earward.diagnosis.delays import DelayCheck, Fit
from earward.diagnosis.faults import Fault, Kind
from earward.diagnosis.outliers import Outliers
from earward.diagnosis.phase_check import PhaseCheck
from earward.diagnosis.static import Static
from earward.diagnosis.twins import Twins
from earward.hardware.array import Array
from earward.hardware.device import Device
from earward.inference.analyzer import Heard
from earward.inference.posterior import HALF_CIRCLE_DEG

_NOBODY = frozenset[int]()


class Trust(IntEnum):
    NONE = 0
    IMPOSSIBLE = 1  # The channels are sound, but no direction explains them.
    LITTLE = 2  # The angle is published with a low confidence.
    FULL = 3


class Guard:
    """A step has a row for each of the array's `inputs`."""

    def __init__(self, array: Array, vad: bool, new_delay_check: Callable[[], DelayCheck | None]) -> None:
        self._array, self._vad, self._new_delay_check = array, vad, new_delay_check
        self.rows = np.arange(len(array.inputs))  # for each input, where it really arrives
        self._shift = 0
        self.is_rotated = False
        self._start_afresh()

    def _start_afresh(self) -> None:
        array = self._array
        self.is_rotated = bool(np.any(self.rows != np.arange(len(self.rows))))
        self._outliers = Outliers(array) if len(array) > 2 else None
        self._order = OrderCheck(array) if len(array) > 2 else None
        self._by_distance = sorted(array.pairs.tolist(), key=lambda pair: array.distances_m[tuple(pair)])
        self._monitor = ChannelMonitor(array.distances_m[tuple(self._by_distance[0])], len(array))
        self.delays, self._twins, self._static = self._new_delay_check(), Twins(array), Static(array)
        self._phases = PhaseCheck(array.span_m) if len(array) == 2 and self.delays else None

    @property
    def faults(self) -> tuple[Fault, ...]:
        found = self._monitor.faults
        if self.delays and (apart := self.delays.fault):  # A long delay turns the bass over, too.
            found = (apart, *(each for each in found if each.kind not in (Kind.INVERTED, Kind.UNRELATED)))
        if not any(each.kind in (Kind.DEAD, Kind.IDENTICAL) for each in found):
            others = [each for each in (self._static.fault, self._twins.fault) if each]
            found = (*others, *(each for each in found if not others or each.kind is not Kind.UNRELATED))
        if self._phases and self._phases.fault and not any(each.kind is Kind.IDENTICAL for each in found):
            found = (self._phases.fault, *(each for each in found if each.kind in (Kind.CLIPPED, Kind.QUIET)))
        if self._outliers:
            odd, every = self._outliers.faults, tuple(range(len(self._array)))
            rest = (each._replace(sides=tuple(set(each.sides) - self._outliers.left_out)) for each in found)
            # What holds for the two that the monitor looks at, and makes no outlier of them, holds for all.
            rest = (
                each._replace(sides=every)
                if each.kind in (Kind.DEAD, Kind.UNRELATED) and len(each.sides) == 2
                else each
                for each in rest
            )
            found = (*odd, *(each for each in rest if each.sides))
            if self._order and self._order.fitting_orders:  # It explains any delay that is too long.
                found = (
                    *(each for each in found if each.kind is not Kind.APART),
                    Fault(Kind.DISORDERED, every, detail=self._describe_orders(self._order.fitting_orders)),
                )
        return tuple(each._replace(channels=self._array.channels) for each in found)

    def _describe_orders(self, orders: list[np.ndarray]) -> str:
        channels = np.array(self._array.inputs)[self.rows]
        fitting = " or ".join(",".join(map(str, channels[order])) for order in orders[:2])
        return f"In place of {','.join(map(str, self._array.channels))}, the order {fitting} fits the delays."

    @property
    def needed_spacing_m(self) -> float | None:
        """The least that explains the delays, unless the order of the channels may."""
        if self._order and (self._order.is_suspect or self._order.fitting_orders):
            return None
        return self.delays.needed_m if self.delays else None

    @property
    def steps_to_go(self) -> int | None:
        """How many more steps it takes, at the least, before the order of the channels can change."""
        if self._array.rotates and self._array.width > len(self._array):
            return 1
        return self._order.looks_to_go if self._order else None

    def admit(self, step: np.ndarray) -> tuple[np.ndarray, frozenset[int]]:
        """A finite step with its rows put in order, and the microphones to leave out of it."""
        array = self._array
        if array.rotates and array.width > len(array):
            by_channel = np.argsort(array.inputs)
            if (shift := shift_by_silence(array, step[by_channel])) not in (None, self._shift):
                self._shift, self.rows = (
                    shift or 0,
                    by_channel[np.add(array.inputs, shift or 0) % array.width],
                )
                self._start_afresh()
        step = step[self.rows] if self.is_rotated else step
        if self._outliers is None:
            return step, _NOBODY
        self._outliers.look(step[: len(array)])
        return step, self._outliers.left_out

    def trust(
        self, samples: np.ndarray, without: frozenset[int], peak: float, heard: Heard | None, device: Device
    ) -> Trust:
        """Take the microphones of an admitted step, and say how far to believe what was `heard` in it."""
        trust = self._judge(samples, without, peak, heard, device)
        self._static.hear(samples, bool(trust and heard and heard.verdict))
        return trust

    def _judge(
        self, samples: np.ndarray, without: frozenset[int], peak: float, heard: Heard | None, device: Device
    ) -> Trust:
        if self._outliers:
            self._monitor.pair = next((pair for pair in self._by_distance if without.isdisjoint(pair)), [])
            if not self._monitor.pair:
                self._monitor.pair = self._by_distance[0]
                return Trust.NONE
            if without:
                samples = samples.copy()
                samples[list(without)] = 0
        if heard is None:
            self._monitor.rest(samples)
            return Trust.NONE
        delays = None if without else self.delays
        is_misordered = bool(self._order and self._order.is_suspect)
        fit = delays.hear(heard, device, is_misordered) if delays else Fit.GOOD
        is_sound = self._monitor.trust(samples, peak, self._vad, bool(delays and delays.is_sharp))
        phases = self._phases
        if phases and heard.verdict:
            phases.hear(
                *heard.features,
                HALF_CIRCLE_DEG[-1] * (2 * heard.probabilities.argmax() / (len(heard.probabilities) - 1) - 1),
            )
        are_twins = (
            is_sound and not without and self._twins.suspects(samples, bool(phases and phases.are_distinct))
        )
        if (
            not is_sound
            or are_twins
            or (phases and phases.fault)
            or (self._static.fault and not heard.verdict)
        ):
            return Trust.NONE
        if self._twins.fault:
            return Trust.NONE
        if fit is Fit.IMPOSSIBLE:
            return Trust.IMPOSSIBLE
        return (
            Trust.LITTLE
            if fit or (phases and phases.is_suspect) or device.is_beyond_reach(self._array.span_m)
            else Trust.FULL
        )

    def is_in_order(self) -> bool:
        """Call after a step of speech on all microphones. It says whether to believe that."""
        if self._order is None or self.delays is None:
            return True
        if self.delays.leads_samples is not None:
            self._order.look(self.delays.leads_samples)
        if (shift := self._order.shift) is not None:
            self.rows[: len(shift)] = self.rows[shift]
            self._start_afresh()
            return False
        return not (self._order.fitting_orders or self._order.is_suspect)

    def finish(self) -> None:
        """Bring `faults` up to date."""
        self._monitor.judge_levels()
