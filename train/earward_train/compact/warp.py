"""What a few labelled places add to a device's law.

Each place counts once, however long its take: its own echoes shift every window alike. So this is a small Bayesian
regression of the places' misses on smooth shapes, averaged over how wrong the device may be and how exact the
places are. Labels that agree with the device to within their noise then leave it almost as it is.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.inference.posterior import HALF_CIRCLE_DEG
from earward_train.compact.device_law import DeviceLaw
from earward_train.compact.table import smooth_basis

# The priors and thresholds below were set by hand; no tuning of them is on record.

# Factors on the prior's spread and on the places' noise, each with its probability.
_WRONGNESS = ((1, 0.7), (3, 0.25), (8, 0.05))
_SLOPPINESS = ((0.5, 0.3), (1, 0.5), (2.5, 0.2))

# For a place that is simply not where its label says.
_ASTRAY_LEAD = 0.5
_ASTRAY_ODDS = 0.02

_FEW_PLACES = 8  # Among more, one that is astray does little harm.
_PLACE_DEG = 5.0
_SPREAD_PER_DOUBT = 1.25  # A doubt is a mean absolute error, and a normal's spread is sqrt(pi / 2) of that.


class Warped(NamedTuple):
    law: DeviceLaw
    astray_deg: list[float]  # the labels that are probably wrong


def bumps(azimuth_deg: np.ndarray, width_deg: float) -> np.ndarray:
    """`(angles, n)`: the same smooth shapes over the half circle, whichever angles are asked for."""
    return smooth_basis(np.concatenate(([-90, 90], azimuth_deg)), width_deg)[2:]


def _shapes(law: DeviceLaw, azimuth_deg: np.ndarray) -> np.ndarray:
    """`(angles, n)`: leads, each for a weight with a standard normal prior."""
    assert law.doubt is not None
    size, bend, skew_samples = law.doubt
    angles = np.radians(azimuth_deg)
    span_samples = law.size_m / SOUND_SPEED_M_S * RATE_HZ
    own = bumps(azimuth_deg, 30)
    mirrored = bumps(-azimuth_deg, 30)
    uneven = 0.006 + 0.012 * np.clip(law.bend, 0, 1)  # No housing is quite a sphere, but most are symmetric.
    return np.column_stack(
        (
            np.full(len(angles), _SPREAD_PER_DOUBT * skew_samples / span_samples),
            _SPREAD_PER_DOUBT * size * law.leads(azimuth_deg),
            0.1 * bend * np.sin(2 * angles),
            0.004 * np.cos(angles),  # The device is turned a little.
            0.5 * uneven * own,
            0.7 * uneven * (own - mirrored),
        )
    )


def warped(law: DeviceLaw, labels_deg: np.ndarray, heard_deg: np.ndarray) -> Warped:
    """From labelled windows, and the angles that the stock network gives them when it steers by `law`."""
    reach_deg = 90 - 6 * np.sqrt(0.1 / law.size_m)  # The median of a posterior stops short of the ends.
    misses = law.leads(heard_deg) + np.interp(heard_deg, HALF_CIRCLE_DEG, law.warp)
    misses -= law.leads(labels_deg.clip(-reach_deg, reach_deg))
    _, place, counts = np.unique(np.round(labels_deg / _PLACE_DEG), return_inverse=True, return_counts=True)
    places_deg = np.bincount(place, labels_deg) / counts
    misses = np.array([np.median(misses[place == each]) for each in range(len(counts))])
    noise = (0.01 + 0.00066 / law.size_m) ** 2 * (1 + 4 / counts) * (1 + (np.abs(places_deg) > 80))

    at_places = _shapes(law, places_deg)
    on_grid = _shapes(law, HALF_CIRCLE_DEG)
    strays = np.eye(len(counts) + 1, len(counts), -1)[: None if len(counts) <= _FEW_PLACES else 1]
    scores = []
    warps = []
    suspects = []
    for (spread, odds), (sloppiness, more_odds), stray in product(_WRONGNESS, _SLOPPINESS, strays):
        covariance = spread**2 * at_places @ at_places.T
        covariance += np.diag(sloppiness**2 * noise + _ASTRAY_LEAD**2 * stray)
        weights = np.linalg.solve(covariance, misses)
        evidence = -(misses @ weights + np.linalg.slogdet(covariance)[1]) / 2
        scores.append(evidence + np.log(odds * more_odds * _ASTRAY_ODDS ** stray.sum()))
        warps.append(spread**2 * on_grid @ at_places.T @ weights)
        suspects.append(stray)
    shares = np.exp(scores - np.logaddexp.reduce(scores))
    is_astray = (shares @ suspects > 0.9)[place]
    return Warped(
        replace(law, warp=tuple((shares @ warps).tolist())), np.unique(labels_deg[is_astray]).tolist()
    )
