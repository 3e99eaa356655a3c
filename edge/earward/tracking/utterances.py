"""Groups estimates into stretches of speech, and sums up what each talker said."""

from typing import TYPE_CHECKING

import numpy as np

from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.hardware.rotation import Rotation
from earward.inference.posterior import AngleGrid
from earward.messages import Speech, Utterance
from earward.tracking.tracker import GRID

if TYPE_CHECKING:
    from earward.tracking.elevations import Elevations

# Set by hand, unless a line says otherwise. `benchmarks/tracking.py --split train` shows their effect.
PAUSE_S = 0.6
LONGEST_S = 30.0  # so that someone who never pauses is still reported
_FEWEST_WINDOWS = 3  # fewer are a click or a cough
_TAKEOVER_DEG = 30.0
_TAKEOVER_WINDOWS = 6
_TAKEOVER_CONFIDENCE = 0.7
_INDEPENDENT_WINDOWS = 2.2  # errors come from the room's echoes, which more speech does not average away


class _Turn:
    """The evidence for one talker's direction."""

    def __init__(self, start: float) -> None:
        self.start = start
        self.end = start
        self.windows = 0
        self.azimuth_deg = 0.0  # of the latest window
        self.sure_windows = 0
        self.was_carried = False  # by a turn of the device, perhaps into an ignored sector
        self.log_likelihood = np.zeros(1)

    @property
    def is_a_reply(self) -> bool:
        """Of a rival: more than an echo or a clatter, though too short to take over."""
        return self.sure_windows >= _FEWEST_WINDOWS

    def may_be_an_echo(self, before: "_Turn", t: float) -> bool:
        """Of a rival that is over at `t`: as short as can be, and with no gap on either side."""
        return self.windows <= _FEWEST_WINDOWS and t - before.end < (self.windows + 1.5) * STEP_S

    def absorb(self, later: "_Turn") -> None:
        self.end = later.end
        self.windows += later.windows
        self.log_likelihood = self.log_likelihood + later.log_likelihood


class Utterances:
    """A stretch of speech ends at a pause. Within it, a jump in direction that lasts a word starts a new utterance."""

    def __init__(
        self, mounting: Mounting, grid: AngleGrid = GRID, elevations: "Elevations | None" = None
    ) -> None:
        self._mounting = mounting
        self._grid = grid
        self._elevations = elevations
        self._turn: _Turn | None = None
        self._rival: _Turn | None = None
        self._confirmed = False

    def hear(
        self,
        t: float,
        likelihood: np.ndarray,
        azimuth_deg: float,
        confidence: float,
        *,
        confirmed: bool = True,
    ) -> list[Speech | Utterance]:
        """Take the estimate at `t`, and return what should be published before it.

        A stretch gives no utterance unless some of it was `confirmed` to be speech.
        """
        messages: list[Speech | Utterance] = []
        if self._turn is None:
            self._turn = _Turn(t - STEP_S)
            messages.append(Speech(self._turn.start, True))
            self._confirmed = False
        self._confirmed |= confirmed
        turn = self._turn
        jump_deg = abs(self._grid.offsets_deg(azimuth_deg, turn.azimuth_deg))
        if turn.sure_windows >= _FEWEST_WINDOWS and jump_deg > _TAKEOVER_DEG:
            self._rival = self._rival or _Turn(t - STEP_S)
            turn = self._rival
        elif self._rival is not None and self._rival.is_a_reply and not self._rival.may_be_an_echo(turn, t):
            messages += self._summary(turn) + self._summary(self._rival)
            turn = _Turn(t - STEP_S)
            self._rival = None
            self._turn = turn
        elif self._rival is not None:
            turn.absorb(self._rival)
            self._rival = None
        turn.end = t
        turn.windows += 1
        turn.log_likelihood = turn.log_likelihood + np.log(likelihood)
        if confidence >= _TAKEOVER_CONFIDENCE:
            turn.sure_windows += 1
            turn.azimuth_deg = azimuth_deg
        taken_over = turn is self._rival and turn.sure_windows >= _TAKEOVER_WINDOWS
        if taken_over or t - self._turn.start >= LONGEST_S:
            messages += self._summary(self._turn)
            self._turn = self._rival or _Turn(t)
            self._rival = None
        return messages

    def turn(self, rotation: Rotation) -> None:
        """The device has turned, and what was heard so far stays where it is in the room."""
        for each in (self._turn, self._rival):
            if each is not None and each.windows:
                each.was_carried = True
                each.azimuth_deg = float(rotation.after(each.azimuth_deg))
                own = rotation.of_source(self._grid.angles_deg[each.log_likelihood.argmax()])
                each.log_likelihood = own.carried(each.log_likelihood, self._grid.angles_deg)

    def wait(self, t: float) -> list[Speech | Utterance]:
        """There is no speech at `t`."""
        latest = self._rival or self._turn
        return self.finish() if latest is not None and t - latest.end >= PAUSE_S else []

    def finish(self) -> list[Speech | Utterance]:
        """End the stretch of speech, if there is one."""
        turn = self._turn
        rival = self._rival
        self._turn = None
        self._rival = None
        if turn is None:
            return []
        if rival is not None and rival.is_a_reply:
            return [Speech(rival.end, False), *self._summary(turn), *self._summary(rival)]
        if rival is not None:
            turn.absorb(rival)
        return [Speech(turn.end, False), *self._summary(turn)]

    def _summary(self, turn: _Turn) -> list[Utterance]:
        if turn.windows < _FEWEST_WINDOWS or not self._confirmed:
            return []
        weight = min(1.0, _INDEPENDENT_WINDOWS / turn.windows)
        probabilities = np.exp(weight * (turn.log_likelihood - turn.log_likelihood.max()))
        azimuth_deg, confidence = self._grid.locate(probabilities)
        if self._mounting.ignores(azimuth_deg) and not turn.was_carried:
            return []
        published_deg = self._mounting.published(azimuth_deg)
        elevation_deg = self._elevations.at(azimuth_deg) if self._elevations else None
        return [Utterance(turn.start, turn.end, published_deg, confidence, elevation_deg=elevation_deg)]
