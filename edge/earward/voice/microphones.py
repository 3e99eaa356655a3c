"""Which of the microphones make the voice."""

import numpy as np

from earward.hardware.array import Array
from earward.step import Step

# These are choices, not measurements.
_MOST_MICROPHONES = 6  # The work grows with the cube of their number.
_PATIENCE_STEPS = 3


def _spread_out(array: Array, usable: list[int]) -> tuple[int, ...]:
    """Of too many, each next one is the farthest from those that are chosen."""
    chosen = usable[:1]
    while len(chosen) < min(len(usable), _MOST_MICROPHONES):
        gaps_m = array.distances_m[np.ix_(usable, chosen)].min(axis=1)
        chosen.append(usable[int(gaps_m.argmax())])
    return tuple(sorted(chosen))


class MicrophoneChoice:
    """The checks leave out an array's faulty microphones. A pair's dead one has to be found here."""

    def __init__(self, array: Array) -> None:
        self._array = array
        self._left_out = frozenset[int]()
        self._steps_in_doubt = 0
        self.rows = _spread_out(array, list(range(len(array))))

    def follow(self, step: Step) -> None:
        """Take a valid step."""
        left_out = self._dead_of_pair(step) if len(self._array) == 2 else step.left_out
        if left_out != self._left_out:
            self._left_out = left_out
            usable = [row for row in range(len(self._array)) if row not in left_out]
            self.rows = _spread_out(self._array, usable or [0])

    def _dead_of_pair(self, step: Step) -> frozenset[int]:
        if not any(step.peaks[:2]):
            return self._left_out
        dead = frozenset([int(np.argmin(step.peaks[:2]))] if step.is_lopsided else [])
        self._steps_in_doubt = 0 if dead == self._left_out else self._steps_in_doubt + 1
        return dead if self._steps_in_doubt >= _PATIENCE_STEPS else self._left_out
