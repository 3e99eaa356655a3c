"""How much of the size network's estimate is acted on. A wrong size does more harm than the stated one.

Echoes that all run level make a pair seem up to 1.3 times its size, from wherever people talk. So only direct sound
can prove that a device is larger than it was taken to be: by long delays, or by a housing's shadow.
Whatever is believed must also show from other directions.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from earward.hardware.device import PRIORS, Device
from earward.hardware.housing import Housing
from earward.inference.evidence import without_reverberation
from earward.learning.batches import Batch, balanced, halves
from earward.learning.size_estimator import SizeEstimator

# These were set by hand, and checked on the validation sessions of `benchmarks/devices.py --split train`.
# A move of so many doubts is made by half. The network expects a little growth, which an open device need not have.
_HALF_MOVE_DOUBTS = {Housing.UNKNOWN: 1.2, Housing.OPEN: 2.5, Housing.HOUSED: 1.0}
_HALF_BEND_DOUBTS = 2.0
_SLIGHT_MOVE = 0.045  # of the size. It needs no proof, since the stated size is no surer.
_DIRECT_DOUBTS = 2.0  # by which the size may exceed what the direct sound alone shows
_REPEATED_SHARE = 0.3  # of the move, that each other view of the evidence must show


def _shrunk(move: float, half_move: float) -> float:
    """Nearly none of a move that is within the noise, and nearly all of one that is well beyond it."""
    return move - move / (1 + (move / half_move) ** 4)


def _move(estimate: Device, prior: Device) -> float:
    return math.log(estimate.size_m / prior.size_m)


def _proven(estimator: SizeEstimator, batches: Sequence[Batch], prior: Device, move: float) -> float | None:
    """As much of the move as other views of the evidence bear out, or None if one of them does not show it."""
    views = [estimator.estimate(balanced(half)) for half in halves(batches)]
    most = move
    if move > 0 and estimator.reads_direct_sound_alone:
        direct = estimator.estimate(without_reverberation(balanced(batches)))
        assert direct.doubt is not None
        views.append(direct)
        most = min(move, _move(direct, prior) + _DIRECT_DOUBTS * direct.doubt.size)
    repeats = views and all(_move(each, prior) / move > _REPEATED_SHARE for each in views)
    return most if repeats else None


def believed_device(
    estimator: SizeEstimator, batches: Sequence[Batch], prior: Device, held_skew_samples: float = 0.0
) -> Device:
    """The estimate, drawn toward the prior. If the size has no proof, it is the prior, with the estimated skew."""
    estimate = estimator.estimate(balanced(batches), held_skew_samples)
    doubt = estimate.doubt
    assert doubt is not None
    move = _shrunk(_move(estimate, prior), _HALF_MOVE_DOUBTS[prior.housing] * doubt.size)
    if abs(move) > _SLIGHT_MOVE:
        if (proven := _proven(estimator, batches, prior, move)) is None:
            return replace(prior, skew_samples=estimate.skew_samples)
        move = proven
    bend = prior.bend + _shrunk(estimate.bend - prior.bend, _HALF_BEND_DOUBTS * doubt.bend)
    stated_doubt = PRIORS[prior.housing].doubt
    if (
        stated_doubt and abs(move) < stated_doubt.size
    ):  # Talk that agrees with what was stated makes it no vaguer.
        doubt = doubt._replace(
            size=min(doubt.size, stated_doubt.size), bend=min(doubt.bend, stated_doubt.bend)
        )
    return Device(prior.size_m * math.exp(move), bend, estimate.skew_samples, doubt)
