"""A reader for outputs that want something at every step, as the ODAS feed does."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earward.hardware.mounting import Mounting
from earward.inference.posterior import TOLERANCE_DEG, AngleGrid
from earward.messages import Talker
from earward.pipeline import Reader
from earward.step import Gap, Step, Window

_PEAKS = 4  # as many as ODAS has slots


class Peak(NamedTuple):
    """A direction that the step's sound may have come from."""

    azimuth_deg: float
    elevation_deg: float | None
    share: float  # of the step's votes


@dataclass(frozen=True)
class Snapshot:
    """Its angles are published ones. It has no topic, and goes only to the sinks that ask for it."""

    t: float
    talkers: tuple[Talker, ...] = ()
    peaks: tuple[Peak, ...] = ()  # the strongest first


class SnapshotReader(Reader):
    def __init__(self, grid: AngleGrid, mounting: Mounting) -> None:
        self._grid = grid
        self._mounting = mounting
        self._has_talkers = False

    def read(self, step: Step) -> list[Snapshot]:
        self._has_talkers = bool(step.talkers)
        window = step.tracked
        return [Snapshot(step.t, step.talkers, self._peaks(window) if window else ())]

    def flush(self, gap: Gap) -> list[Snapshot]:
        had_talkers = self._has_talkers
        self._has_talkers = False
        return [Snapshot(gap.t)] if had_talkers else []

    def _peaks(self, window: Window) -> tuple[Peak, ...]:
        grid = self._grid
        shares = window.probabilities.copy()
        if window.votes is not None:
            odds = np.exp(window.votes - window.votes.max(axis=1, keepdims=True))
            shares = (odds / odds.sum(axis=1, keepdims=True)).mean(axis=0)
        peaks = []
        for _ in range(_PEAKS):
            cell = int(shares.argmax())
            azimuth_deg = float(grid.angles_deg[cell])
            own = np.abs(grid.offsets_deg(grid.angles_deg, azimuth_deg)) <= TOLERANCE_DEG
            if not self._mounting.ignores(azimuth_deg):
                elevation_deg = None if window.elevations_deg is None else float(window.elevations_deg[cell])
                peaks.append(
                    Peak(self._mounting.published(azimuth_deg), elevation_deg, float(shares[own].sum()))
                )
            shares[own] = 0
        return tuple(sorted(peaks, key=lambda peak: -peak.share))


class Observer(Reader):
    """Shows the snapshots to a function, for `Localizer.observer`."""

    def __init__(self, grid: AngleGrid, mounting: Mounting, show: Callable[[Snapshot], None]) -> None:
        self._snapshots = SnapshotReader(grid, mounting)
        self.show = show

    def read(self, step: Step) -> tuple[()]:
        for snapshot in self._snapshots.read(step):
            self.show(snapshot)
        return ()

    def flush(self, gap: Gap) -> tuple[()]:
        for snapshot in self._snapshots.flush(gap):
            self.show(snapshot)
        return ()
