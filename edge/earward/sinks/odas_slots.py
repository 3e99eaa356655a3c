"""Which talker has which of ODAS's slots.

That is settled in the pipeline, and not by each feed, since feeds drop different steps and must still agree.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from earward.hardware.mounting import Mounting
from earward.inference.posterior import AngleGrid
from earward.pipeline import Reader
from earward.step import Gap, Step
from earward.tracking.snapshots import Snapshot, SnapshotReader

SLOTS = 4
EMPTY = 0  # ODAS's id for a slot without a track
NOBODY = (EMPTY,) * SLOTS


@dataclass(frozen=True)
class SlottedSnapshot(Snapshot):
    ids: tuple[int, ...] = NOBODY  # of the talker in each slot


def next_slots(ids: Sequence[int], present: set[int]) -> tuple[int, ...]:
    """A talker keeps a slot for as long as their track lasts. A new one gets the first that is empty."""
    slots = [each if each in present else EMPTY for each in ids]
    for new in sorted(present.difference(slots)):
        slots[slots.index(EMPTY)] = new
    return tuple(slots)


class SlotReader(Reader):
    def __init__(self, grid: AngleGrid, mounting: Mounting) -> None:
        self._snapshots = SnapshotReader(grid, mounting)
        self._held = NOBODY
        self.ids = NOBODY  # at the last step. A flush leaves them, for the audio that it gives.

    def read(self, step: Step) -> list[SlottedSnapshot]:
        self.ids = next_slots(self._held, {each.id for each in step.talkers})
        self._held = self.ids
        return [
            SlottedSnapshot(each.t, each.talkers, each.peaks, self.ids) for each in self._snapshots.read(step)
        ]

    def flush(self, gap: Gap) -> list[SlottedSnapshot]:
        self._held = NOBODY
        return [SlottedSnapshot(each.t) for each in self._snapshots.flush(gap)]
