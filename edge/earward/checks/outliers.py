"""Which of three or more microphones are unlike the rest, so that the rest can carry on without them."""

import numpy as np

from earward.checks.faults import Fault, Kind
from earward.checks.wiring import DEAD_RATIO, IDENTICAL_RESIDUAL, NO_POWER, WIDEST_M, low_tones
from earward.hardware.array import Array

# Set by hand, unless a line says otherwise. `benchmarks/mistakes.py --split train` shows their effect.
_NOISY_RATIO = 10 ** (16 / 10)  # more than a housing gives the side that faces a talker
_MEMORY = 0.8  # of the bass's covariance, from look to look
_RELATED = 0.8  # the coherence with the best partner
_UNRELATED = 0.4  # the same
_PATIENCE = 3  # faulty looks before a fault is named
_PROOF = 25  # sound looks, with something to hear, before a microphone is taken back

# After so many without a fault, it looks only now and then.
_CALM_LOOKS = 10
_CALM_STRIDE = 4


class OutlierCheck:
    """A microphone is left out from its first faulty look, and named once that has lasted."""

    def __init__(self, array: Array) -> None:
        self._phase_tells = array.distances_m <= WIDEST_M
        self._others = 1 - np.eye(len(array))
        # Far from all others, even a sound microphone hears the room's bass differently.
        self._has_neighbour = (self._phase_tells * self._others).any(axis=1)
        self._bass = np.zeros((len(array), len(array)), complex)
        self._kinds: dict[int, Kind] = {}
        self._faulty_looks = [0] * len(array)
        self._proof_due = [0] * len(array)
        self._calm = 0
        self.left_out = frozenset[int]()

    @property
    def faults(self) -> tuple[Fault, ...]:
        named = {side: kind for side, kind in self._kinds.items() if self._faulty_looks[side] >= _PATIENCE}
        return tuple(
            Fault(
                kind,
                tuple(sorted(side for side in named if named[side] is kind)),
                left_out=self.leaves_enough,
            )
            for kind in dict.fromkeys(named.values())
        )

    @property
    def leaves_enough(self) -> bool:
        return len(self.left_out) <= len(self._others) - 2

    def look(self, samples: np.ndarray, is_urgent: bool = False) -> None:
        """Take the next finite `(microphones, STEP_SAMPLES)`."""
        self._calm += 1
        if self._calm > _CALM_LOOKS and self._calm % _CALM_STRIDE and not is_urgent:
            return
        found, tells = self._find(samples)
        if not (found or self._kinds):
            return
        self._calm = 0
        for side in {*found, *self._kinds}:
            if side in found:
                self._faulty_looks[side] += 1
                if self._faulty_looks[side] <= _PATIENCE:
                    self._kinds[side] = found[side]
                self._proof_due[side] = _PROOF if self._faulty_looks[side] >= _PATIENCE else _PATIENCE
            elif tells:
                self._proof_due[side] -= 1
                if not self._proof_due[side]:
                    del self._kinds[side]
                    self._faulty_looks[side] = 0
        self.left_out = frozenset(self._kinds)

    def _is_plainly_sound(self, products: np.ndarray, lows: np.ndarray) -> bool:
        """A quick look, which most steps of a small array pass: like levels, a bass in phase, and no copy."""
        powers = products.diagonal()
        if powers.max() > _NOISY_RATIO * powers.min() or lows.min() < DEAD_RATIO * lows.max():
            return False
        bass = self._bass.real
        is_in_phase = bass > _RELATED * np.sqrt(np.outer(bass.diagonal(), bass.diagonal()))
        is_copy = products**2 > (1 - IDENTICAL_RESIDUAL) * np.outer(powers, powers)
        return bool(is_in_phase.all() and np.count_nonzero(is_copy) == len(powers))

    def _find(self, samples: np.ndarray) -> tuple[dict[int, Kind], bool]:
        """The faults of this step, and whether it holds a sound that every sound microphone would hear."""
        slopes = samples[:, 1:] - samples[:, :-1]
        low = low_tones(samples)
        products = slopes.dot(slopes.T).astype(float)
        bass = low.dot(low.conj().T)
        self._bass = _MEMORY * self._bass + bass
        powers = products.diagonal()
        lows = bass.diagonal().real
        alive = products.diagonal() > NO_POWER
        if not alive.any():
            return {}, False
        if self._is_plainly_sound(products, lows):
            return {}, True
        scales = (self._bass.diagonal().real + 1e-30) ** -0.5
        coherence = self._bass * np.outer(scales, scales) * self._others
        related = np.abs(coherence).max(axis=1)
        is_related = alive & (related > _RELATED)
        tells = bool(is_related.any())
        peers = is_related if tells else alive
        usual, usual_low = (np.sort(each[peers])[(peers.sum() - 1) // 2] for each in (powers, lows))
        signs = np.sign(coherence.real) * (np.abs(coherence.real) > _UNRELATED) * self._phase_tells
        is_copy = (products**2 * self._others > (1 - IDENTICAL_RESIDUAL) * np.outer(powers, powers)).any(
            axis=1
        )
        tests = {  # The last that holds names the fault.
            Kind.UNRELATED: (related < _UNRELATED)
            & (2 * is_related.sum() >= alive.sum())
            & self._has_neighbour,
            Kind.INVERTED: ((signs < 0).sum(axis=1) > 1) & (signs.sum(axis=1) < 0),
            Kind.IDENTICAL: is_copy,
            Kind.NOISY: powers > _NOISY_RATIO * usual,
            Kind.DEAD: ~alive | ((lows < DEAD_RATIO * usual_low) & tells),
        }
        return {side: kind for kind, holds in tests.items() for side in holds.nonzero()[0].tolist()}, tells
