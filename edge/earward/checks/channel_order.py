"""Channels that arrive in another order than the array states: shifted round by a sound card, or wired wrongly."""

from collections import deque
from itertools import combinations

import numpy as np

from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.hardware.geometry import SOUND_SPEED_M_S

_SILENT_RATIO = 50.0  # in power
_COPY_RESIDUAL = 1e-6

# These were set by hand, on the validation runs of benchmarks/mistakes.py.
_CLOSURE_SAMPLES = 0.6  # by which a pair's delay may miss the arrival times that all pairs give
_MISFIT_SAMPLES = 0.8  # Unequal microphones and a near talker leave less than this.
_BETTER = 8.0  # Another order has to leave so many times less squared misfit than the stated one.
_TIE_SAMPLES = 0.1
_KEPT_LOOKS = 16
_PATIENCE_LOOKS = 5
_MOST_EXCHANGES = 3
_LARGEST_GROWTH = 1.7  # of the delays over the geometry's: a little more than any housing gives


def shift_by_silence(array: Array, by_channel: np.ndarray) -> int | None:
    """By how many places all the card's channels, `(width, samples)`, are late. None if this step does not tell."""
    powers = np.diff(by_channel[:, ::4]).var(axis=1)
    # A voice that the device plays is the same on its two playback channels.
    are_copies = (by_channel[:, ::4] - np.roll(by_channel[:, ::4], -1, axis=0)).var(
        axis=1
    ) < _COPY_RESIDUAL * powers
    if array.reference is not None and are_copies.sum() == 1 and powers[are_copies] > powers.min():
        return int(are_copies.argmax() - array.reference) % array.width
    is_loud = np.zeros(array.width, bool)
    is_loud[np.argsort(powers)[-len(array) :]] = True
    if not powers[is_loud].min() > _SILENT_RATIO * powers[~is_loud].max():
        return None
    fits = (
        shift for shift in range(array.width) if is_loud[np.add(array.channels, shift) % array.width].all()
    )
    return next(fits, None)


class OrderCheck:
    """Fits a plane wave to the direct sound's arrival times, with the channels in one order and another.

    An order lists, for each microphone, the row on which it really arrives. No delay shows an order that only
    turns or mirrors the whole array, such as a shift of a regular ring.
    """

    def __init__(self, array: Array) -> None:
        count = len(array)
        self._differences = np.eye(count)[array.pairs[:, 1]] - np.eye(count)[array.pairs[:, 0]]
        self._to_arrivals = np.linalg.pinv(self._differences)
        self._positions = array.positions_m * RATE_HZ / SOUND_SPEED_M_S  # in samples
        self._to_direction = np.linalg.pinv(self._positions, rcond=0.04)
        self._stated = np.arange(count)
        self._shifts = np.array([np.roll(self._stated, -shift) for shift in range(1, count)])
        self._exchanges = np.tile(self._stated, (count * (count - 1) // 2, 1))
        for order, (one, other) in zip(self._exchanges, combinations(range(count), 2), strict=True):
            order[one] = other
            order[other] = one
        self._arrivals: deque[np.ndarray] = deque(maxlen=_KEPT_LOOKS)
        self._suspect_looks = 0
        self.shift: np.ndarray | None = None  # the order that mends it, once a shift is proven
        self.fitting_orders: list[np.ndarray] = []  # once another mistake is proven

    @property
    def is_suspect(self) -> bool:
        return self._suspect_looks > 0

    @property
    def looks_to_go(self) -> int:
        """The fewest after which `shift` can be set."""
        return max(_PATIENCE_LOOKS - self._suspect_looks, 1)

    def look(self, leads_samples: np.ndarray) -> None:
        """Take by how much the second microphone of each pair leads the first."""
        arrivals = self._to_arrivals @ leads_samples
        if np.abs(self._differences @ arrivals - leads_samples).max() > _CLOSURE_SAMPLES:
            return  # The pairs have not all heard the same sound.
        self._arrivals.append(arrivals)
        orders = self._better_orders()
        self._suspect_looks = self._suspect_looks + 1 if orders else 0
        if self._suspect_looks >= _PATIENCE_LOOKS:
            self.fitting_orders = orders
            if (self._shifts == orders[0]).all(axis=1).any():
                self.shift = orders[0]
        elif self.fitting_orders and self._is_stated_proven():
            self.fitting_orders = []

    def _misfits(self, orders: np.ndarray) -> np.ndarray:
        """For each of `(orders, microphones)`, the mean over the looks of the squared misfit in samples."""
        arrivals = np.array(self._arrivals)[:, orders]
        directions = arrivals @ self._to_direction.T
        lengths = np.linalg.norm(directions, axis=2, keepdims=True)
        directions /= np.maximum(lengths / _LARGEST_GROWTH, 1)
        return np.square(arrivals - directions @ self._positions.T).sum(axis=2).mean(axis=0)

    def _is_stated_proven(self) -> bool:
        """A talker for whom the mistake makes no difference proves nothing."""
        stated, other = self._misfits(np.array([self._stated, self.fitting_orders[0]]))
        return bool(other > max(_BETTER * stated, _MISFIT_SAMPLES**2))

    def _better_orders(self) -> list[np.ndarray]:
        """The simplest that fit far better than the stated one: a shift, or else the fewest exchanges."""
        stated = self._misfits(self._stated[None])[0]
        if stated < _MISFIT_SAMPLES**2:
            return []
        candidates = self._shifts
        start = self._stated
        for exchanges in range(_MOST_EXCHANGES + 1):
            misfits = self._misfits(candidates)
            if _BETTER * misfits.min() < stated:
                ties = np.flatnonzero(np.sqrt(misfits) <= np.sqrt(misfits.min()) + _TIE_SAMPLES)
                return list(candidates[ties[misfits[ties].round(6).argsort(kind="stable")]])
            if exchanges:
                start = candidates[misfits.argmin()]
            candidates = start[self._exchanges]
        return []
