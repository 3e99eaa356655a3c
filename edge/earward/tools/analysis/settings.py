"""The numbers by which talkers and their turns are found."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class DiarizationSettings:
    """One set serves pairs and arrays. `benchmarks/tune_analysis.py` moved those that gained, on validation data."""

    # A segment's fingerprint is believed if it has so many steps, and this purity.
    clear_steps: float = 6.0
    clear_purity: float = 0.38
    same_utterance: float = 0.52  # the similarity at which the next segment of a run continues an utterance
    # Two clusters are one talker if their correlation exceeds the sum of these four.
    least_correlation: float = 0.4
    per_cohesion: float = 0.29  # of the looser of the two, since tight clusters can be told apart more finely
    per_degree: float = 0.021  # between them
    # This is multiplied by 1 less that cohesion, and divided by the root of how often the two take turns.
    for_one_alternation: float = -0.9
    full_clarity: float = 0.45  # Below it, a direction counts for less.
    widest_deg: float = 40.0  # No two that are farther apart are merged.
    fewest_steps: float = 7.0  # of a talker,
    fewest_steps_in_line: float = 20.0  # of one in the direction of another who says more,
    fewest_unclear_steps: float = 4.5  # and of one who is never heard clearly.
    unclear_apart_deg: float = 26.0  # Such a one needs a direction of their own.

    near_deg: float = 13.0  # the width of a talker's claim on the votes
    segment_odds: float = 20.0  # for a talker against a neighbour, during a segment of their own
    usual_clarity: float = 0.5  # The votes of a seat that has less are scaled up to it.
    start_votes: float = 0.52  # in three steps, that show a talker for sure,
    edge_votes: float = 0.15  # and in one, that continue their sound
    turn_votes: float = 1.5  # that a turn needs in all
    pause_s: float = 1.0  # that a turn outlasts,
    drowned_s: float = 2.5  # and the gap that it does under another talker
    # By so much a turn ends before its last step does, since a window outlasts the sound. It is the median.
    lag_s: float = 0.15

    def trust_in_direction(self, clarity: ArrayLike) -> np.ndarray:
        """From 0 to 1: the share of an angle between two sounds that counts."""
        return np.minimum(np.divide(clarity, self.full_clarity), 1) ** 2
