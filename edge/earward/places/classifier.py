"""From a fingerprint to the probability of each named place: a softmax regression over the spots, and "elsewhere"."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from earward.places.fingerprint import USUAL_SIMILARITY, Fingerprint, nearness
from earward.places.spots import Spots

# Fitted by `benchmarks/tune_places.py`, one for each of `Classifier.features`. The logit of "elsewhere" is 0.
WEIGHTS = np.array([1.8, 4.58, 14.49, -1.77, 0.8, -5.98, 1.61, 0.91, 0.3, 0.56, -11.45])
_SENTENCE_S = 2.5  # Beyond it, more speech tells no more.
_CLEARLY_OFF = 0.4  # A choice, of `nearness`: 18 degrees.
_TINY = 1e-6


class Answer(NamedTuple):
    place: int | None  # None is elsewhere
    probability: float


class Classifier:
    """Make a new one whenever the spots have changed."""

    def __init__(self, spots: Spots) -> None:
        self._vectors = spots.vectors
        places = spots.places_by_spot()
        rows_by_spot = spots.rows_by_spot()
        groups = [rows_by_spot[spot] for spot in places]
        self.places = np.array(list(places.values()), int)  # of each named spot
        self._is_other = self.places[:, None] != self.places
        self._rows = np.array([row for rows in groups for row in rows], int)
        self._sizes = np.array([len(rows) for rows in groups], int)
        self._starts = np.cumsum(self._sizes) - self._sizes
        shares = np.zeros((len(groups), len(spots.members)), np.float32)  # of each member in each spot's mean
        for share, rows in zip(shares, groups, strict=True):
            share[rows] = 1 / len(rows)
        # The length of each spot's mean vector, which is short if its members differ much.
        self._lengths = np.sqrt(np.einsum("sm,sm->s", shares @ spots.similarities, shares) + _TINY)
        self._azimuths_deg = np.angle(shares @ np.exp(1j * np.radians(spots.azimuths_deg)), deg=True)

    def azimuth_deg(self, place: int) -> float | None:
        """Of its largest spot, in the model's frame. None for a place that is not known."""
        sizes = self._sizes * (self.places == place)
        return float(self._azimuths_deg[sizes.argmax()]) if sizes.any() else None

    def places_nearer_to(self, others_deg: Sequence[float], than_deg: float) -> set[int]:
        """Those whose every spot is clearly off the one direction, and nearer to one of the others."""
        if not others_deg:
            return set()
        to_others = nearness(self._azimuths_deg[:, None], np.array(others_deg)).max(axis=1)
        is_own = nearness(self._azimuths_deg, than_deg) >= np.minimum(to_others, _CLEARLY_OFF)
        return set(self.places.tolist()) - set(self.places[is_own].tolist())

    def features(self, fingerprint: Fingerprint) -> np.ndarray:
        """`(named spots, features)`."""
        similarities = (self._vectors @ fingerprint.vector)[self._rows]
        means = np.add.reduceat(similarities, self._starts) / self._sizes
        cosine = means / self._lengths  # with the spot's mean vector
        # In some rooms, and beside some walls, everything sounds alike. The other places show how much.
        background = (self._is_other @ means + USUAL_SIMILARITY) / (self._is_other.sum(axis=1) + 1)
        nearest = np.maximum.reduceat(similarities, self._starts)
        log_size = np.log(self._sizes)
        brevity = np.log(_SENTENCE_S / np.clip(fingerprint.seconds, 0.3, _SENTENCE_S))
        direction = nearness(self._azimuths_deg, fingerprint.azimuth_deg)
        ones = np.ones_like(cosine)
        columns = (
            ones,
            cosine,
            nearest,
            log_size,
            log_size * cosine,
            self._lengths,
            direction,
            np.log(direction),
            brevity * ones,
            brevity * cosine,
            background,
        )
        return np.array(columns).T

    def probabilities(
        self, fingerprint: Fingerprint, without: Collection[int] = ()
    ) -> dict[int | None, float]:
        """By place. A place may have several spots."""
        odds: dict[int | None, float] = {None: 1.0}
        if len(self.places):
            spot_odds = np.exp(self.features(fingerprint) @ WEIGHTS)
            for place, each in zip(self.places.tolist(), spot_odds.tolist(), strict=True):
                if place not in without:
                    odds[place] = odds.get(place, 0.0) + each
        total = sum(odds.values())
        return {place: each / total for place, each in odds.items()}

    def answer(self, fingerprint: Fingerprint, without: Collection[int] = ()) -> Answer:
        return Answer(*max(self.probabilities(fingerprint, without).items(), key=lambda each: each[1]))
