"""From one method's estimates to its figures."""

from dataclasses import dataclass

import numpy as np

from earward.hardware.array import wrapped
from earward.inference.posterior import TOLERANCE_DEG

_CALIBRATION_BINS = 10
_MAX_LISTED_ANGLES = 37
_GROUP_DEG = 15
_GRID_SPAN_DEG = 90
_ROUNDING_DEG = 0.05


@dataclass(frozen=True)
class Scores:
    """Shares run from 0 to 1."""

    windows: int
    mae_deg: float
    accuracy: float | None  # the nearest angle of the label grid is the true one; None without a grid
    within_5_deg: float
    within_10_deg: float
    calibration_error: float | None  # of `confidence`; None for a method without one
    elevation_mae_deg: float | None = None  # over the windows whose labels and estimates have one


@dataclass(frozen=True)
class Result:
    """One method's estimate for each window."""

    true_deg: np.ndarray
    estimate_deg: np.ndarray
    confidence: np.ndarray | None = None
    grid_deg: np.ndarray | None = None  # the labels' angles, if they form a grid
    on_label_grid: bool = False  # a baseline that chose only among those
    elevation_error_deg: np.ndarray | None = None  # NaN where it is not labelled

    @property
    def error_deg(self) -> np.ndarray:
        return np.abs(wrapped(self.estimate_deg - self.true_deg))

    @property
    def scores(self) -> Scores:
        """Over all windows."""
        return self._scores(np.ones(len(self.true_deg), bool))

    @property
    def scores_by_angle(self) -> dict[float, Scores]:
        """For each true angle or, where there are more than 37, for each nearest multiple of 15 degrees."""
        groups = self.true_deg
        if len(np.unique(groups)) > _MAX_LISTED_ANGLES:
            groups = np.round(groups / _GROUP_DEG) * _GROUP_DEG
        return {float(angle) + 0.0: self._scores(groups == angle) for angle in np.unique(groups)}

    def _scores(self, chosen: np.ndarray) -> Scores:
        errors_deg = self.error_deg[chosen]
        right = errors_deg <= TOLERANCE_DEG
        accuracy = None
        if self.grid_deg is not None:
            # An estimate exactly between two angles counts half, so that whole degrees favour neither side.
            grid_deg = self.grid_deg
            estimate_deg = self.estimate_deg[chosen]
            if np.abs(grid_deg).max() > 90:
                grid_deg = np.concatenate((grid_deg - 360, grid_deg, grid_deg + 360))
                estimate_deg = self.true_deg[chosen] + wrapped(estimate_deg - self.true_deg[chosen])
            middles_deg = (grid_deg[1:] + grid_deg[:-1]) / 2
            true_cells = np.searchsorted(middles_deg, self.true_deg[chosen])
            below = np.searchsorted(middles_deg, estimate_deg, side="left")
            above = np.searchsorted(middles_deg, estimate_deg, side="right")
            accuracy = float(np.mean([below == true_cells, above == true_cells]))
        rises_deg = np.empty(0) if self.elevation_error_deg is None else self.elevation_error_deg[chosen]
        return Scores(
            windows=len(errors_deg),
            mae_deg=float(errors_deg.mean()),
            accuracy=accuracy,
            within_5_deg=float(np.mean(errors_deg <= 5)),
            within_10_deg=float(right.mean()),
            calibration_error=None
            if self.confidence is None
            else calibration_error(self.confidence[chosen], right),
            elevation_mae_deg=float(np.nanmean(rises_deg)) if np.isfinite(rises_deg).any() else None,
        )


def calibration_error(confidence: np.ndarray, right: np.ndarray) -> float:
    """The expected calibration error: the gap between confidence and the share right, over ten equal bins."""
    bins = np.minimum((confidence * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    return float(np.abs(np.bincount(bins, confidence - right)).sum() / len(confidence))


def label_grid(azimuths_deg: np.ndarray) -> np.ndarray | None:
    """The distinct angles, if they are three or more, evenly spaced, and span 90 degrees or more."""
    angles_deg = np.unique(azimuths_deg)
    if (
        len(angles_deg) < 3
        or np.ptp(angles_deg) < _GRID_SPAN_DEG
        or np.ptp(np.diff(angles_deg)) > _ROUNDING_DEG
    ):
        return None
    return angles_deg
