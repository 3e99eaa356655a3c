"""Notices that the device turns, without a heading: every direction then moves at one speed.

It is a Bayesian filter over that speed and the angle of whoever is heard best. When another talker takes over, the
angle jumps and the speed stays. It goes by the votes, since a window stays with its loudest syllable and then jumps.
"""

import numpy as np

from earward.framing import VOTES
from earward.hardware.rotation import Rotation
from earward.inference.posterior import HALF_CIRCLE_DEG, AngleGrid
from earward.tracking.tracker import CELL_DEG

# Set by hand, and tried on the scenes of `benchmarks/turning.py --split train` and `talkers.py --split train`.
_SPEEDS = np.arange(-6, 7)  # in cells a step: up to 156 degrees a second
_START = 0.01  # the chance in a step that the speed becomes any other,
_STOP = 0.03  # that it becomes 0,
_CHANGE = 0.12  # and that a turn gets a cell faster, or a cell slower
_JUMP = 0.06
_SPREAD = 0.15  # the share of the angle's probability that goes to each neighbouring cell
_STRAY_VOTES = 0.3
_EVIDENCE = 0.8  # the exponent on each vote
_SURE = 0.98
_SUSPECTED = 0.15  # from which the tracks get slack, but are not moved
_SLOWEST = 1.2  # The tracks follow a slower turn by themselves, as they do a walker.
_COASTING_STEPS = 12  # for which a turn is taken to go on in a pause
# Times a step's turn, since it may have begun earlier, or stopped, or reversed. A line is slower to notice one.
_SLACK = 3.0
_LINE_SLACK = 6.0


def _speed_changes() -> np.ndarray:
    """`(to, from)`."""
    changes = _START / len(_SPEEDS) + _CHANGE * ((np.abs(_SPEEDS[:, None] - _SPEEDS) == 1) & (_SPEEDS != 0))
    changes[_SPEEDS == 0] += _STOP
    np.fill_diagonal(changes, 0)
    return (changes + np.diag(1 - changes.sum(axis=0))).astype(np.float32)


class TurnDetector:
    def __init__(self, grid: AngleGrid) -> None:
        count = len(grid.angles_deg)

        def earlier_cells(steps: np.ndarray) -> np.ndarray:
            cells = np.rint(np.arange(count) - steps).astype(int)
            return cells % count if grid.is_circle else cells.clip(0, count - 1)

        # These index flat arrays: the belief a step ago, for three neighbours; and the votes, each at its moment.
        sources = earlier_cells(_SPEEDS[:, None] + np.array([-1, 0, 1])[:, None, None])
        self._sources = (sources + count * np.arange(len(_SPEEDS))[:, None]).reshape(3, -1)
        ages = (np.arange(VOTES)[::-1, None, None] - (VOTES - 1) / 2) / VOTES
        self._voted = earlier_cells(ages * _SPEEDS[:, None]) + count * np.arange(VOTES)[:, None, None]
        self._spread = np.array([_SPREAD, 1 - 2 * _SPREAD, _SPREAD], np.float32)
        self._changes = _speed_changes()
        self._still = np.outer(_SPEEDS == 0, np.full(count, 1 / count)).astype(np.float32)
        self._belief = self._still
        self._silent_steps = _COASTING_STEPS
        self._slack = _SLACK if grid.is_circle else _LINE_SLACK
        # A line's directions all move one way too, as long as they are on one side of it.
        self._sides = None if grid.is_circle else np.zeros(len(HALF_CIRCLE_DEG), bool)

    def update(self, votes: np.ndarray | None) -> Rotation | None:
        """Take each step's, or None for one without speech. Returns that step's turn, if there seems to be one."""
        self._silent_steps = self._silent_steps + 1 if votes is None else 0
        if self._silent_steps > _COASTING_STEPS:
            self._belief = self._still
            return None
        belief = self._spread.dot(self._changes.dot(self._belief).take(self._sources)).reshape(
            self._still.shape
        )
        belief += np.add.reduce(belief, 1, keepdims=True) * (_JUMP / belief.shape[1])
        if votes is not None:
            odds = np.exp(np.maximum(votes - votes.max(axis=1, keepdims=True), -30))
            odds += np.add.reduce(odds, 1, keepdims=True) * (_STRAY_VOTES / odds.shape[1])
            belief *= np.multiply.reduce((odds**_EVIDENCE).take(self._voted))
        speeds = np.add.reduce(belief, 1)
        total = speeds.sum()
        self._belief = belief / total
        turning = 1 - float(speeds[len(speeds) // 2] / total)
        if turning < _SUSPECTED:
            return None
        speed = float(speeds.dot(_SPEEDS) / total) / turning
        if abs(speed) < _SLOWEST:
            return None
        turn_deg = -CELL_DEG * speed
        return Rotation(
            turn_deg if turning > _SURE else 0.0, self._slack * abs(turn_deg), self._sides, self._sides
        )
