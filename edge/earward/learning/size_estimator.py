"""A second network estimates the device's size, bend and skew from the evidence, and its own error in each.

It is given a view of the evidence: histograms whose bins are scaled by the device that is believed in so far. It
corrects that belief, and looks again. A belief is `(n, 3)`: the log of the size over the stated spacing, the bend,
and the skew in samples. Training imports this very code.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from earward.errors import ModelError
from earward.framing import BINS, RATE_HZ
from earward.hardware.device import (
    LIMITS,
    SLIGHT_SKEW_SAMPLES,
    USUAL_GROWTH,
    VAGUE_SKEW_SAMPLES,
    Device,
    Doubt,
)
from earward.hardware.geometry import SOUND_SPEED_M_S
from earward.inference.classifier import Model
from earward.inference.evidence import (
    FIELD_SHAPE,
    LAG_ROWS,
    LAGS_SAMPLES,
    RADIANS_PER_SAMPLE,
    as_a_pair,
    gather,
)
from earward.inference.model_file import open_graph, size_network_path

OUTPUTS = ["change", "doubt"]
# Set by hand. The stored networks were trained with them, so they cannot change.
PASSES = 3
FIRST_BELIEF = np.array([[np.log(USUAL_GROWTH), 0, 0]], np.float32)
# Training has no longer sessions. More talk counts as this much, which leaves a margin for what is not simulated.
MOST_WINDOWS = 120.0

# Edges of bins. Lags are in units of the size, and finest about its ends; frequencies are in radians across it.
_HALF_LAGS = np.concatenate(
    (np.arange(0, 0.7, 0.14), np.arange(0.7, 1.11, 0.05), (1.18, 1.3, 1.45, 1.7, 2.3))
)
_LAG_EDGES = np.concatenate((-_HALF_LAGS[:0:-1], _HALF_LAGS))
_COARSE_EDGES = np.array([-1.6, -0.9, -0.6, -0.25, 0.25, 0.6, 0.9, 1.6])
_SPAN_EDGES = np.concatenate((np.arange(0.25, 8, 0.4), np.arange(8.25, 18, 0.7)))
_LAG_BINS, _COARSE_BINS, _SPAN_BINS = (len(edges) - 1 for edges in (_LAG_EDGES, _COARSE_EDGES, _SPAN_EDGES))
VIEW_SIZE = 4 * _LAG_BINS + (LAG_ROWS - 2) * _COARSE_BINS + 6 * _SPAN_BINS + 5

_LOWEST, _HIGHEST = np.array([np.log(LIMITS[0]), *LIMITS[1:]], np.float32).T


def corrected(belief: np.ndarray, change: np.ndarray) -> np.ndarray:
    """The next belief."""
    return (belief + change).clip(_LOWEST, _HIGHEST)


def mirror() -> tuple[np.ndarray, np.ndarray]:
    """The order and signs that turn a view into the one with the channels exchanged."""
    shapes = (4, _LAG_BINS), (LAG_ROWS - 2, _COARSE_BINS), (6, _SPAN_BINS), (1, 5)
    parts = np.split(np.arange(VIEW_SIZE), np.cumsum(np.prod(shapes, axis=1))[:-1])
    lags, bends, field, known = map(np.reshape, parts, shapes)
    signs = np.ones(VIEW_SIZE, np.float32)
    signs[bends] = -1
    signs[field[2:4]] = -1
    signs[known[0, -1]] = -1
    return np.concatenate((lags[:, ::-1], bends[:, ::-1], field, known), axis=None), signs


def _running_sums(rows: np.ndarray) -> np.ndarray:
    sums = np.zeros((*rows.shape[:2], rows.shape[2] + 1), np.float32)
    rows.cumsum(axis=2, out=sums[..., 1:])
    return sums


def _binned(running_sums: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Sums `(n, rows, bins)` between `places (n, bins + 1)` along `running_sums (n, rows, length)`."""
    places = places.clip(0, running_sums.shape[2] - 1.001)
    below = places.astype(int)
    each = np.arange(len(places))[:, None]
    low = running_sums[each, :, below]
    high = running_sums[each, :, below + 1]
    at_edges = low + (high - low) * (places - below).astype(np.float32)[..., None]
    return (at_edges[:, 1:] - at_edges[:, :-1]).swapaxes(1, 2)


class Views:
    """Of `evidence`, with a row from `gather` for each session. The other arguments are numbers or `(n, 1)`.

    Training pretends to an `added_skew` that the audio does not have, and to reverberation that shows a size
    which is off by the factor `stretch`.
    """

    def __init__(
        self,
        evidence: np.ndarray,
        spacing_m: ArrayLike,
        added_skew: ArrayLike = 0.0,
        stretch: ArrayLike = 1.0,
    ) -> None:
        evidence = evidence * (MOST_WINDOWS / np.maximum(evidence[:, :1], MOST_WINDOWS))
        self._windows, by_lag, field = np.split(evidence, (1, 1 + LAG_ROWS * len(LAGS_SAMPLES)), axis=1)
        self._by_lag = _running_sums(by_lag.reshape(len(evidence), LAG_ROWS, -1))
        cos, sin, _, self._weights = np.moveaxis(field.reshape(-1, *FIELD_SHAPE), 2, 0)
        self._phasors = cos + 1j * sin
        self._span = np.multiply(spacing_m, RATE_HZ / SOUND_SPEED_M_S)
        self._added_skew = np.asarray(added_skew)
        self._stretch = np.asarray(stretch)

    def through(self, belief: np.ndarray) -> np.ndarray:
        """`(n, VIEW_SIZE)`."""
        growth, bend, skew = np.broadcast_to(belief, (len(self._windows), 3)).T[..., None]
        # both in samples
        span = self._span * np.exp(growth)
        left = skew - self._added_skew
        known = 10 * growth, bend, np.log(self._windows / 30 + 0.01), np.log(span / 3), 3 * skew
        parts = *self._direct_sound(span, left), *self._reverberation(span * self._stretch, left), *known
        return np.concatenate([part.reshape(len(span), -1) for part in parts], axis=1, dtype=np.float32)

    def _direct_sound(self, span: np.ndarray, skew: np.ndarray) -> tuple[np.ndarray, ...]:
        step = LAGS_SAMPLES[1] - LAGS_SAMPLES[0]
        fine, coarse = (
            (edges * span - skew - LAGS_SAMPLES[0]) / step + 0.5 for edges in (_LAG_EDGES, _COARSE_EDGES)
        )
        counts = np.maximum(_binned(self._by_lag[:, :2], fine), 0)
        shapes = _binned(self._by_lag, coarse)
        total = counts.sum(axis=2, keepdims=True)
        below = counts.cumsum(axis=2) - counts / 2
        beyond = np.minimum(below, total - below)
        return (
            np.sqrt(10 * counts / (total + 1) + 0.01),
            np.log1p(beyond) / 2,
            5 * shapes[:, 2:] / (shapes[:, :1] + 2),
        )

    def _reverberation(self, span: np.ndarray, skew: np.ndarray) -> tuple[np.ndarray, ...]:
        phasors = self._phasors * np.exp(1j * (skew * RADIANS_PER_SAMPLE).astype(np.float32))[:, None]
        rows = np.concatenate((phasors.real, phasors.imag, self._weights), axis=1)
        binned = _binned(_running_sums(rows), _SPAN_EDGES / span * BINS / np.pi - 0.5)
        weights = np.maximum(binned[:, 4:], 0) + 3
        return 4 * binned[:, :2] / weights, 4 * binned[:, 2:4] / weights, np.log(weights / 100) / 3


class SizeEstimator:
    """An array is estimated from its widest pairs, whose evidence adds up as if one pair had heard it all."""

    def __init__(self, model: Model) -> None:
        self._array = model.array
        self._pairs = model.read_pairs
        self._pair_m = float(self._array.distances_m[tuple(self._array.pairs[0])])
        path = size_network_path(model.path)
        self._session, info = open_graph(path, "reader")
        if info.run_id != model.info.run_id:
            raise ModelError(
                f"{path} is from another run than {model.path}. Copy both again, or add --no-adapt."
            )
        # Earlier networks were trained on the direct sound and the reverberation together, and need both.
        self.reads_direct_sound_alone = info.architecture not in ("stock-2", "stock-3")

    def evidence_of(self, histories: ArrayLike) -> np.ndarray:
        """From the model's histories of windows that do not overlap. That of several stretches adds up."""
        count = len(self._array.pairs)
        sums = [as_a_pair(np.asarray(histories), pair, count).sum(axis=1) for pair in self._pairs]
        return gather(np.concatenate(sums)) / len(self._pairs)

    def _run(self, evidence: np.ndarray) -> tuple[list[float], Doubt]:
        views = Views(evidence[None], self._pair_m)
        belief = FIRST_BELIEF
        for _ in range(PASSES):
            change, doubt = self._session.run(OUTPUTS, {"view": views.through(belief)})
            belief = corrected(belief, change)
        return belief[0].tolist(), Doubt(*doubt[0].clip(1e-3, 2).tolist())

    def usual_angle_deg(self, evidence: np.ndarray) -> float:
        """From the pair's broadside, roughly: it takes no housing into account."""
        fair = evidence[1 : 1 + len(LAGS_SAMPLES)]
        lag = LAGS_SAMPLES[np.searchsorted(fair.cumsum(), fair.sum() / 2).clip(max=len(fair) - 1)]
        return math.degrees(math.asin(np.clip(lag * SOUND_SPEED_M_S / RATE_HZ / self._pair_m, -1, 1)))

    def likeliest_skew(self, evidence: np.ndarray) -> float:
        """In samples, however doubtful it is."""
        (_, _, skew_samples), _ = self._run(evidence)
        return skew_samples

    def estimate(self, evidence: np.ndarray, held_skew_samples: float = 0.0) -> Device:
        """The device that this shows. A skew that is held stays, unless the evidence is clearly against it."""
        (growth, bend, skew_samples), doubts = self._run(evidence)
        # In a dry room, one talker to the side looks just like a skew. Only a clear one is believed: from
        # four times its doubt at first, to about twice after a minute, when people have had time to move.
        # A vague one never is, as they may all keep to one side.
        clear = min(4, 1.7 + 80 / float(evidence[0])) * doubts.skew_samples
        if clear > max(abs(skew_samples), SLIGHT_SKEW_SAMPLES) or doubts.skew_samples > VAGUE_SKEW_SAMPLES:
            skew_samples = held_skew_samples if abs(skew_samples - held_skew_samples) < clear else 0.0
        if len(self._array) > 2:
            skew_samples = 0.0
        return Device(math.exp(growth) * self._array.span_m, bend, skew_samples, doubts)
