"""What talk tells of the device, as sums that simply add up. No word can be recovered from them.

Direct sound shows which delays occur, and how they bend with frequency and go with the balance. Reverberation
comes from everywhere, so it shows the device's size wherever people stand. Training imports this very code.
"""

from functools import cache

import numpy as np

from earward.framing import BINS, FREQUENCIES_HZ, RATE_HZ

# A pool is one weighting of a step's bins. The first is trained to be the direct sound, and two more are the
# head's to use as it likes. Two are fixed: all that is audible, and what is dying away, which is reverberation.
DIRECT_POOL = 0
AUDIBLE_POOL = 3
TAIL_POOL = 4

SUMS_SHAPE = (5, 4, BINS)  # by pool: of weight x (cos, sin, balance, 1). A step's summary begins with these.
SUMS_SIZE = int(np.prod(SUMS_SHAPE))
CONTEXT = 64  # numbers that follow them, and tell what kind of sound it is

RADIANS_PER_SAMPLE = (2 * np.pi * FREQUENCIES_HZ / RATE_HZ).astype(np.float32)
LAGS_SAMPLES = np.linspace(-16, 16, 385)
# By lag: the share of fair and of sharp windows; and over the fair ones, 4 bands' leftover phase and 2 balances.
LAG_ROWS = 8
FIELD_SHAPE = (2, 4, BINS)  # the sums of the two fixed pools

# Set by hand. The stored networks were trained with them, so they cannot change.
_BAND_STARTS = (0, 16, 32, 64)

# the precision of a lag, in 1 / samples squared, at which it counts half
_FAIR = 10.0
_SHARP = 60.0


@cache
def _undoing() -> np.ndarray:
    """`(lags, BINS)`: the phasors that take each lag out."""
    return np.exp(-1j * np.outer(LAGS_SAMPLES, RADIANS_PER_SAMPLE)).astype(np.complex64)


def sums_of(summary: np.ndarray, pairs: int) -> np.ndarray:
    """The part of an array's summary that holds its sums: `(..., pools, 3 x pairs + 1, BINS)`."""
    sums = summary[..., : SUMS_SHAPE[0] * (3 * pairs + 1) * BINS]
    return sums.reshape(*summary.shape[:-1], SUMS_SHAPE[0], -1, BINS)


def as_a_pair(summary: np.ndarray, pair: int, pairs: int) -> np.ndarray:
    """`(..., SUMS_SIZE)`: the sums that one of its pairs would have had alone."""
    rows = [pair, pairs + pair, 2 * pairs + pair, -1]
    return sums_of(summary, pairs).take(rows, axis=-2).reshape(*summary.shape[:-1], SUMS_SIZE)


def gather(summaries: np.ndarray) -> np.ndarray:
    """From `(n, summary_size)`, each the sum of two steps of speech, to one vector.

    That holds their count, the rows by lag, and the sums of the two fixed pools.
    """
    sums = summaries[:, :SUMS_SIZE].reshape(-1, *SUMS_SHAPE)
    cos, sin, balances, weights = sums[:, DIRECT_POOL].swapaxes(0, 1)
    phasors = np.empty(cos.shape, np.complex64)
    phasors.real = cos
    phasors.imag = -sin
    lags = (phasors.view(np.float32) @ _undoing().view(np.float32).T).argmax(axis=1)
    left = phasors.conj() * _undoing()[lags]
    precision = np.maximum(left.real @ RADIANS_PER_SAMPLE**2, 0)
    fair, sharp = (precision**2 / (precision**2 + half**2) for half in (_FAIR, _SHARP))
    phases, balances, weights = np.add.reduceat(
        np.stack((left.imag, balances, weights)), _BAND_STARTS, axis=2
    )
    shapes = np.hstack((phases / (weights + 1), (balances / (weights + 1))[:, 2:]))
    by_lag = np.zeros((LAG_ROWS, len(LAGS_SAMPLES)), np.float32)
    np.add.at(by_lag.T, lags, np.column_stack((fair, sharp, fair[:, None] * shapes)))
    return np.concatenate(
        ([len(sums)], by_lag.ravel(), sums[:, AUDIBLE_POOL:].sum(axis=0).ravel()), dtype=np.float32
    )


def without_reverberation(evidence: np.ndarray) -> np.ndarray:
    """What `gather` gave, as if only the direct sound had been heard."""
    direct = evidence.copy()
    direct[..., -int(np.prod(FIELD_SHAPE)) :] = 0
    return direct
