"""Ignored places. Their sound is marked for the canceller, and kept out of the fingerprints of others.

A loudspeaker never moves, so its sound matches its takes closely. Only those are compared, and never what was learned
from talk: a person who often sits near the television must not come to be ignored.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from earward.inference.posterior import AngleGrid
from earward.pipeline import Slot, Stage
from earward.places.fingerprint import Fingerprint, nearness
from earward.places.frames import FrameStage
from earward.places.keeper import PlaceKeeper
from earward.places.memory import PlaceMemory
from earward.step import Step

log = logging.getLogger(__name__)

# Set by hand. `benchmarks/places.py --split train` shows their effect.
_RECENT_S = 0.5  # of frames, by which a window is judged
_PAUSE_S = 0.6
_ONSET_S = 0.25  # after a pause, until a frame holds enough of the new sound
_SAME_DIRECTION = 0.4  # of `nearness`: 18 degrees
_SOUNDING = 0.4  # the similarity to a take, from which the place counts as sounding
_ALONE = 0.75  # and from which an utterance is its alone, with no talker in it


class IgnoredPlaces:
    def __init__(self, names: Sequence[str], keeper: PlaceKeeper) -> None:
        """Raises if one of the names is no place's."""
        self._found: dict[str, int | None] = {name: keeper.id_of(name) for name in names}
        self.update(keeper.memory)

    def update(self, memory: PlaceMemory) -> None:
        """Follow what was taught, renamed or forgotten."""
        found = {name: memory.find(name) for name in self._found}
        for name, place in found.items():
            if place is None and self._found[name] is not None:
                log.warning(
                    "No place is called %r any more. Teach it again, or take it out of --ignore.", name
                )
        self._found = found
        self.ids = {place for place in found.values() if place is not None}
        rows = [row for row, member in enumerate(memory.spots.members) if member.place in self.ids]
        self._takes = [memory.spots.members[row] for row in rows]
        self._azimuths_deg = np.array([each.azimuth_deg for each in self._takes])
        self._vectors = memory.spots.vectors[rows]

    def lie_toward(self, azimuth_deg: float) -> bool:
        return bool((nearness(self._azimuths_deg, azimuth_deg) >= _SAME_DIRECTION).any())

    def sounding_in(self, vector: np.ndarray) -> int | None:
        """The id of the place."""
        similarities = self._vectors @ vector
        return self._takes[similarities.argmax()].place if similarities.max() >= _SOUNDING else None

    def taken_out_of(self, fingerprint: Fingerprint) -> Fingerprint | None:
        """What is left of a fingerprint in which one of them may have sounded. None if there is no more to it."""
        if not self._takes:
            return fingerprint
        similarities = self._vectors @ fingerprint.vector
        if similarities.max() >= _ALONE:
            return None
        rest = fingerprint.vector - similarities.max() * self._vectors[similarities.argmax()]
        return replace(fingerprint, vector=rest / max(np.linalg.norm(rest), np.float32(1e-9)))


class IgnoreStage(Stage):
    """A window is ignored if it has both the direction and the echoes of such a place."""

    slot = Slot.ANALYZE

    def __init__(self, places: IgnoredPlaces, frames: FrameStage, grid: AngleGrid) -> None:
        self._places = places
        self._frames = frames
        self._grid = grid
        self._onset_t = 0.0
        self._sounded_t = -_PAUSE_S
        self._judged_t = 0.0  # of the newest frame that was judged
        self._sounding: int | None = None

    def process(self, step: Step) -> None:
        if step.window is None:
            return
        if step.t - self._sounded_t >= _PAUSE_S:
            self._onset_t = step.t
        self._sounded_t = step.t
        azimuth_deg, _ = self._grid.locate(step.window.probabilities)
        if not self._places.lie_toward(azimuth_deg):
            return
        is_onset = step.t - self._onset_t < _ONSET_S
        step.ignored_place = None if is_onset else self._sounding_at(step.t)
        if is_onset or step.ignored_place is not None:
            step.wanted = None

    def _sounding_at(self, t: float) -> int | None:
        frames = self._frames.between(t - _RECENT_S, t)
        if frames and frames[0].t != self._judged_t:
            self._judged_t = frames[0].t
            vector = self._frames.fingerprinter.vector(np.sum([each.moments for each in frames], axis=0))
            self._sounding = self._places.sounding_in(vector)
        return self._sounding if frames else None
