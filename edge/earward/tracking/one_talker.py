"""From windows to what is published of the one talker who is heard best."""

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.hardware.rotation import Rotation
from earward.inference.classifier import Model
from earward.messages import Estimate, Event, Talker
from earward.step import Verdict, Window
from earward.tracking.tracker import Dynamics, Likelihood, Tracker
from earward.tracking.utterances import Utterances

if TYPE_CHECKING:
    from earward.tracking.elevations import Elevations

_ELEVATION_WINDOWS = 8  # A choice: about a word.


class _Found(NamedTuple):
    likelihood: np.ndarray
    azimuth_deg: float  # in the model's frame
    confidence: float
    elevation_deg: float | None


class OneTalker:
    """Without `smooth`, each estimate rests on its own window."""

    def __init__(self, model: Model, mounting: Mounting, smooth: bool) -> None:
        self._model_grid = model.grid
        self._mounting = mounting
        self._likelihood = Likelihood(model.grid, Dynamics(), model.odds)
        self._tracker = Tracker(Dynamics(), self._likelihood.grid) if smooth else None
        self._elevations: Elevations | None = None
        self._estimate_elevations: Elevations | None = None
        if not model.array.is_line:
            from earward.tracking import elevations

            self._elevations = elevations.Elevations(model.grid, _ELEVATION_WINDOWS)
            self._estimate_elevations = self._elevations if smooth else elevations.Elevations(model.grid, 1)
        self._utterances = Utterances(mounting, self._likelihood.grid, self._elevations)
        self._heard_at = 0.0
        self._last_window: Window | None = None
        self._found = _Found(np.empty(0), 0.0, 0.0, None)
        self.talkers: tuple[Talker, ...] = ()  # during speech, the one, who has the id 1

    def turn(self, rotation: Rotation) -> None:
        """The device has turned since the last step."""
        if not rotation.turn_deg:
            return
        for part in {self._tracker, self._utterances, self._elevations, self._estimate_elevations}:
            if part:
                part.turn(rotation)
        mounting = self._mounting
        self.talkers = tuple(
            replace(
                each,
                azimuth_deg=mounting.published(
                    float(rotation.after(mounting.in_model_frame(each.azimuth_deg)))
                ),
            )
            for each in self.talkers
        )

    def hear(self, window: Window, t: float) -> list[Event]:
        """Take the window that ends at `t`."""
        if window is self._last_window:
            self._heard_at = t
            return self._publish(window, t)  # It is no new evidence.
        self._last_window = None
        if self._tracker is None or self._mounting.has_sectors:
            azimuth_deg, confidence = self._model_grid.locate(window.probabilities)
            if self._mounting.ignores(azimuth_deg):
                return self.wait(t)
        likelihood = self._likelihood(window.probabilities)
        for elevations in {self._elevations, self._estimate_elevations}:
            if elevations:
                elevations.hear(window.probabilities, window.elevations_deg)
        if self._tracker:
            steps = int((t - self._heard_at) / STEP_S + 1e-6)
            self._heard_at = t
            azimuth_deg, confidence = self._tracker.update(likelihood, steps)
            if self._mounting.has_sectors and self._mounting.ignores(azimuth_deg):
                return self.wait(t)
        elevation_deg = self._estimate_elevations.at(azimuth_deg) if self._estimate_elevations else None
        self._last_window = window
        self._found = _Found(likelihood, azimuth_deg, confidence, elevation_deg)
        return self._publish(window, t)

    def _publish(self, window: Window, t: float) -> list[Event]:
        likelihood, azimuth_deg, confidence, elevation_deg = self._found
        confirmed = window.verdict is not Verdict.LIKELY
        before = self._utterances.hear(t, likelihood, azimuth_deg, confidence, confirmed=confirmed)
        published_deg = self._mounting.published(azimuth_deg)
        self.talkers = (Talker(1, published_deg, confidence, True, elevation_deg),)
        return [*before, Estimate(t, published_deg, confidence, elevation_deg=elevation_deg)]

    def wait(self, t: float) -> list[Event]:
        """There is no speech at `t`."""
        events = self._utterances.wait(t)
        self.talkers = () if events else tuple(replace(each, active=False) for each in self.talkers)
        return [*events]

    def finish(self, t: float) -> list[Event]:
        """The audio ends, or has a gap."""
        self.talkers = ()
        return [*self._utterances.finish()]
