"""How much of the size network's estimate is acted on. A wrong size does more harm than the stated one.

Echoes that all run level make a pair seem up to 1.3 times its size, from wherever people talk. So only direct sound
can prove that a device is larger than it was taken to be. Whatever is believed must also show from other directions.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from earward.hardware.device import PRIORS, Device
from earward.hardware.housing import Housing
from earward.learning.batches import Batch, balanced, halves
from earward.learning.size_estimator import SizeEstimator

# These were chosen on the validation sessions of benchmarks/devices.py.
# A move of so many doubts is made by half. The network expects a little growth, which an open device need not have.
_HALF_MOVE_DOUBTS = {Housing.UNKNOWN: 1.2, Housing.OPEN: 2.5, Housing.HOUSED: 1.0}
_HALF_BEND_DOUBTS = 2.0
_SLIGHT_MOVE = 0.045  # of the size. It needs no proof, since the stated size is no surer.
_PROVING_GROWTH = 1.08  # No shorter delay proves a larger size: those of a bare pair scatter so far.
_REPEATED_SHARE = 0.3  # of the move, that each half of the directions must show


def _shrunk(move: float, half_move: float) -> float:
    """Nearly none of a move that is within the noise, and nearly all of one that is well beyond it."""
    return move - move / (1 + (move / half_move) ** 4)


def _repeats(estimator: SizeEstimator, batches: Sequence[Batch], prior: Device, move: float) -> bool:
    sizes_m = [estimator.estimate(balanced(half)).size_m for half in halves(batches)]
    return all(math.log(size_m / prior.size_m) / move > _REPEATED_SHARE for size_m in sizes_m)


def believed_device(
    estimator: SizeEstimator, batches: Sequence[Batch], prior: Device, held_skew_samples: float = 0.0
) -> Device:
    """The estimate, drawn toward the prior. If the size has no proof, it is the prior, with the estimated skew."""
    evidence = balanced(batches)
    estimate = estimator.estimate(evidence, held_skew_samples)
    doubt = estimate.doubt
    assert doubt is not None
    move = _shrunk(math.log(estimate.size_m / prior.size_m), _HALF_MOVE_DOUBTS[prior.housing] * doubt.size)
    if abs(move) > _SLIGHT_MOVE:
        if move > 0:
            least_m = max(prior.size_m, _PROVING_GROWTH * estimator.span_m)
            is_shown = estimator.least_size_m(evidence, estimate.skew_samples) > least_m
        else:
            is_shown = bool(halves(batches))
        if not (is_shown and _repeats(estimator, batches, prior, move)):
            return replace(prior, skew_samples=estimate.skew_samples)
    bend = prior.bend + _shrunk(estimate.bend - prior.bend, _HALF_BEND_DOUBTS * doubt.bend)
    stated_doubt = PRIORS[prior.housing].doubt
    if (
        stated_doubt and abs(move) < stated_doubt.size
    ):  # Talk that agrees with what was stated makes it no vaguer.
        doubt = doubt._replace(
            size=min(doubt.size, stated_doubt.size), bend=min(doubt.bend, stated_doubt.bend)
        )
    return Device(prior.size_m * math.exp(move), bend, estimate.skew_samples, doubt)
