"""What three or more microphones allow: putting the channels in order, and carrying on without a faulty one."""

from collections.abc import Callable

import numpy as np

from earward.checks.channel_order import OrderCheck, shift_by_silence
from earward.checks.faults import Fault, Kind
from earward.checks.outliers import OutlierCheck
from earward.hardware.array import Array
from earward.pipeline import Slot, Stage
from earward.step import Step


class ArrayStage(Stage):
    """A step has a row for each of the array's `inputs`. The `TrustStage` reports the delays back to it."""

    slot = Slot.CHECK

    def __init__(self, array: Array) -> None:
        self._array = array
        self._has_spare_channels = array.rotates and array.width > len(array)
        self._shift = 0
        self._outliers = OutlierCheck(array)
        self._order = OrderCheck(array)
        self.rows = np.arange(len(array.inputs))  # for each input, where it really arrives
        self.is_rotated = False
        self.on_reorder: Callable[[], None] = lambda: None

    @property
    def suspects_order(self) -> bool:
        return self._order.is_suspect

    @property
    def is_in_order(self) -> bool:
        return not (self._order.is_suspect or self._order.fitting_orders)

    @property
    def steps_to_reorder(self) -> int:
        """The fewest after which `rows` can change."""
        return 1 if self._has_spare_channels else self._order.looks_to_go

    def process(self, step: Step) -> None:
        if not step.is_valid:
            return
        if self._has_spare_channels:
            self._follow_shift(step.samples)
        if self.is_rotated:
            step.samples = step.samples[self.rows]
            step.peaks = [step.peaks[row] for row in self.rows.tolist()]
        self._outliers.look(step.microphones, step.is_lopsided)
        step.left_out = self._outliers.left_out

    def judge_order(self, leads_samples: np.ndarray | None) -> bool:
        """Take each pair's delay in a step of speech, if it showed them. Returns whether to believe that step."""
        if leads_samples is not None:
            self._order.look(leads_samples)
        if self._order.shift is None:
            return self.is_in_order
        count = len(self._array)
        self._reorder(np.concatenate((self.rows[self._order.shift], self.rows[count:])))
        return False

    def with_own_faults(self, others: list[Fault]) -> list[Fault]:
        """Its own, and those of the other checks that concern the microphones that are left."""
        every = tuple(range(len(self._array)))
        found = list(self._outliers.faults)
        for fault in others:
            sides = tuple(set(fault.sides) - self._outliers.left_out)
            # What holds for the two that were compared, and makes no outlier of them, holds for all.
            if fault.kind in (Kind.DEAD, Kind.UNRELATED) and len(sides) == 2:
                sides = every
            if sides:
                found.append(fault._replace(sides=sides))
        if self._order.fitting_orders:  # It explains any delay that is too long.
            found = [each for each in found if each.kind is not Kind.APART]
            found.append(Fault(Kind.DISORDERED, every, detail=self._describe_orders()))
        return found

    def _describe_orders(self) -> str:
        channels = np.array(self._array.inputs)[self.rows]
        fitting = " or ".join(",".join(map(str, channels[order])) for order in self._order.fitting_orders[:2])
        stated = ",".join(map(str, self._array.channels))
        return f"In place of {stated}, the order {fitting} fits the delays."

    def _follow_shift(self, samples: np.ndarray) -> None:
        by_channel = np.argsort(self._array.inputs)
        shift = shift_by_silence(self._array, samples[by_channel])
        if shift is not None and shift != self._shift:
            self._shift = shift
            self._reorder(by_channel[np.add(self._array.inputs, shift) % self._array.width])

    def _reorder(self, rows: np.ndarray) -> None:
        """What any check has found was for another order."""
        self.rows = rows
        self.is_rotated = bool(np.any(rows != np.arange(len(rows))))
        self._outliers = OutlierCheck(self._array)
        self._order = OrderCheck(self._array)
        self.on_reorder()
