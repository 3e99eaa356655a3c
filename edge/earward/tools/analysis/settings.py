"""The numbers by which talkers and their turns are found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DiarizationSettings:
    """One set serves pairs and arrays. `benchmarks/tune_analysis.py` chose it, on validation meetings."""

    # A segment's fingerprint is believed if it has so many votes, and this share of all.
    clear_votes: float = 4.2
    clear_purity: float = 0.5
    same_utterance: float = 0.52  # the similarity at which the next segment of a run continues an utterance
    # Two clusters are one talker if their correlation exceeds the sum of these four.
    least_correlation: float = 0.4
    per_cohesion: float = 0.39  # of the looser of the two, since tight clusters can be told apart more finely
    per_degree: float = 0.012  # between them
    for_one_alternation: float = -0.39  # It shrinks with the root of how often the two take turns.
    widest_deg: float = 40.0  # No two that are farther apart are merged.
    fewest_votes: float = 5.0  # of a talker,
    fewest_unclear_votes: float = 3.6  # and of one who is never heard clearly,
    overlapped_weight: float = 0.6  # among which those under another talker count for so much
    unclear_apart_deg: float = 26.0  # Such a one needs a direction of their own.

    near_deg: float = 13.0  # the width of a talker's claim on the votes
    segment_odds: float = (
        20.0  # by which a talker is likelier than a neighbour, during a segment of their own
    )
    start_votes: float = 0.52  # in three steps, that show a talker for sure,
    edge_votes: float = 0.15  # and in one, that continue their sound
    turn_votes: float = 1.5  # that a turn needs in all
    pause_s: float = 1.0  # that a turn outlasts,
    drowned_s: float = 2.5  # and the gap that it does under another talker
    # By so much a turn ends before its last step does, since a window outlasts the sound. It is the median.
    lag_s: float = 0.15
