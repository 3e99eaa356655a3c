"""What the benchmark of places and its tuning share."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from earward_train.homes.talk import Voices

TEACHING_S = 7.5
# The share of talk from no named place, for which the confidence is fitted and judged: before and after everyday talk.
_FIRST_PRIOR = 0.4
_LATER_PRIOR = 0.2


def weights_for_priors(cases: Sequence[str], is_elsewhere: np.ndarray) -> np.ndarray:
    """For turns of these cases: weights with a sum of 1, under which those from elsewhere have their prior share."""
    weights = np.zeros(len(cases))
    for case in set(cases):
        prior = _LATER_PRIOR if "unlabelled" in case else _FIRST_PRIOR
        is_of_case = np.array(cases) == case
        for chosen, share in ((is_of_case & is_elsewhere, prior), (is_of_case & ~is_elsewhere, 1 - prior)):
            weights[chosen] = share * is_of_case.sum() / max(chosen.sum(), 1)
    return weights / weights.sum()


def voices_of(data: Path, split: str) -> Voices:
    return Voices(data / "speech" / split)
