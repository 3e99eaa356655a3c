"""A Bayesian filter over a talker's angle and angular speed, on a grid."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from earward.framing import STEP_S, WINDOW_S
from earward.hardware.rotation import Rotation
from earward.inference.posterior import CIRCLE_DEG, HALF_CIRCLE_DEG, AngleGrid

GRID = AngleGrid(HALF_CIRCLE_DEG)
CIRCLE = AngleGrid(CIRCLE_DEG)
CELL_DEG = float(CIRCLE_DEG[1] - CIRCLE_DEG[0])  # of both
_LONGEST_COAST_STEPS = 8  # in a longer pause, only the chance of a new talker still grows


@dataclass(frozen=True)
class Dynamics:
    """What the filter believes of talkers and of the model. Chances and spreads are per step.

    They were set by hand. `benchmarks/tracking.py --split train` shows their effect.
    """

    speeds_deg_s: tuple[float, ...] = (0.0, -22.0, 22.0)  # standing first
    standing_share: float = 0.7
    speed_change: float = 0.03
    standing_spread_deg: float = 0.5
    walking_spread_deg: float = 1.5
    new_talker: float = 0.02
    new_talker_in_pause: float = 0.08
    evidence: float = 0.55  # exponent on each window's probabilities, since windows overlap
    odds: float = 0.5  # exponent on the odds that a model gives the ends, which would pile up over windows
    outliers: float = 0.005  # the share of windows that point at an echo or a noise
    certainty: float = 0.5  # exponent on the odds of being right, since more windows cancel no echo


class Likelihood:
    """Turns a model's probabilities into a likelihood on the filter's grid.

    `odds` are those that the model gives each angle before it hears anything.
    """

    def __init__(self, model_grid: AngleGrid, dynamics: Dynamics, odds: ArrayLike = 1.0) -> None:
        self._undo = np.power(odds, dynamics.odds - 1, dtype=np.float32)
        self.grid = CIRCLE if model_grid.is_circle else GRID
        self._floor = dynamics.outliers / len(self.grid.angles_deg)
        self._exponent = dynamics.evidence
        self._regrid = None
        angles = model_grid.angles_deg
        if len(angles) != len(self.grid.angles_deg) or not np.allclose(angles, self.grid.angles_deg):
            # Each of the model's angles shares its probability with the cells up to its neighbours.
            padded = np.concatenate(([2 * angles[0] - angles[1]], angles, [2 * angles[-1] - angles[-2]]))
            tents = np.array([np.interp(GRID.angles_deg, padded, row) for row in np.eye(len(padded))[1:-1]])
            tents[range(len(angles)), np.abs(angles[:, None] - GRID.angles_deg).argmin(axis=1)] += 1e-6
            self._regrid = tents / tents.sum(axis=1, keepdims=True)

    def __call__(self, probabilities: np.ndarray) -> np.ndarray:
        return (self.on_grid(probabilities * self._undo) + self._floor) ** self._exponent

    def on_grid(self, probabilities: np.ndarray) -> np.ndarray:
        return probabilities if self._regrid is None else probabilities @ self._regrid


def _motion(grid: AngleGrid, speed_deg_s: float, spread_deg: float) -> np.ndarray:
    """`(from, to)`: the chance of each move in one step. Talkers stop at the ends of a half circle."""
    # Sampling each cell finely keeps the mean of a move that is much shorter than a cell.
    offsets = np.linspace(-3, 3, 13)
    weights = np.exp(-(offsets**2) / 2)
    targets = grid.angles_deg[:, None] + speed_deg_s * STEP_S + spread_deg * offsets
    targets = targets if grid.is_circle else targets.clip(-90, 90)
    shares = np.maximum(1 - np.abs(grid.offsets_deg(targets[..., None], grid.angles_deg)) / CELL_DEG, 0)
    return weights @ shares / weights.sum()


class Tracker:
    """Steady for a talker who stands, without lag for one who walks, and quick to jump to a new one."""

    def __init__(self, dynamics: Dynamics, grid: AngleGrid = GRID) -> None:
        self._dynamics = dynamics
        self._grid = grid
        cells = len(grid.angles_deg)
        speeds = dynamics.speeds_deg_s
        change = dynamics.speed_change
        shares = np.full((len(speeds), 1), (1 - dynamics.standing_share) / (len(speeds) - 1), np.float32)
        shares[0] = dynamics.standing_share
        self._prior = np.repeat(shares / cells, cells, axis=1)  # (speeds, cells)
        self._switch = (1 - change) * np.eye(len(speeds), dtype=np.float32) + change * shares
        spreads = [dynamics.walking_spread_deg if speed else dynamics.standing_spread_deg for speed in speeds]
        self._moves = np.array(list(map(partial(_motion, grid), speeds, spreads)), np.float32)
        # A window shows where the talker was at its middle, and `t` is its end.
        self._lags_deg = np.repeat(np.array(speeds, np.float32) * WINDOW_S / 2, cells)
        self._belief = self._prior

    def turn(self, rotation: Rotation) -> None:
        belief = rotation.carried(self._belief, self._grid.angles_deg) + np.float32(1e-12)
        self._belief = belief / belief.sum()

    def update(self, likelihood: np.ndarray, steps: int = 1) -> tuple[float, float]:
        """Take a window that ends `steps` after the last one, and return the angle and its confidence."""
        belief = self._belief
        dynamics = self._dynamics
        for _ in range(min(steps, _LONGEST_COAST_STEPS)):
            belief = (self._switch.dot(belief)[:, None] @ self._moves)[:, 0]
        same = (1 - dynamics.new_talker) * (1 - dynamics.new_talker_in_pause) ** (steps - 1)
        belief *= same
        belief += (1 - same) * self._prior
        belief *= likelihood
        belief /= np.add.reduce(belief, axis=None)
        self._belief = belief
        azimuth_deg, confidence = self._grid.locate(np.add.reduce(belief))
        azimuth_deg += float(belief.ravel().dot(self._lags_deg))
        right = confidence**dynamics.certainty
        wrong = max(1 - confidence, 0) ** dynamics.certainty
        return self._grid.confined(azimuth_deg), right / (right + wrong)
