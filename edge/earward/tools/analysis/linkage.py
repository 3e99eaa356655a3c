"""Average-linkage clustering of utterances, by their fingerprints and their directions.

How alike one person's utterances are depends on the room, the noise and how still they sit. So two clusters are
compared by their correlation: the mean similarity between them, over that within them.
"""

import numpy as np

from earward.inference.posterior import AngleGrid
from earward.tools.analysis.settings import DiarizationSettings

# These are choices, not measurements.
_USUAL_COHESION = 0.5  # for a recording that is too short to show its own
_LEAST_COHESION = 0.15
_SOON_UTTERANCES = 4


class Linkage:
    """`vectors` has a row of unit length for each utterance, in the order of time."""

    def __init__(
        self,
        vectors: np.ndarray,
        azimuths_deg: np.ndarray,
        clarities: np.ndarray,
        grid: AngleGrid,
        settings: DiarizationSettings,
    ) -> None:
        count = len(vectors)
        self._grid = grid
        self._settings = settings
        self.labels = np.arange(count)
        # Of the similarities between each two clusters, and within each.
        self._sums = (vectors @ vectors.T).astype(float)
        np.fill_diagonal(self._sums, 0)
        self._sizes = np.ones(count)
        self._directions = np.exp(1j * np.radians(azimuths_deg))
        self._alternations = np.ones((count, count))
        self._clarities = clarities.astype(float)  # summed over each cluster
        # Most people speak again within a few turns, and that is the utterance which is most like their last.
        is_soon = np.abs(np.arange(count)[:, None] - np.arange(count)) <= _SOON_UTTERANCES
        self._usual_cohesion = float(np.median([_USUAL_COHESION, *(self._sums * is_soon).max(axis=1)]))

    def _cohesions(self, clusters: np.ndarray) -> np.ndarray:
        """The mean similarity within each. The recording's usual one counts as one more pair."""
        sizes = self._sizes[clusters]
        means = (self._sums[clusters, clusters] + 2 * self._usual_cohesion) / (sizes * (sizes - 1) + 2)
        return np.maximum(means, _LEAST_COHESION)

    def merge(self) -> None:
        """Join clusters, the most similar first, while any two pass for one talker."""
        settings = self._settings
        while True:
            clusters = np.flatnonzero(self._sizes)
            both = np.ix_(clusters, clusters)
            similarities = self._sums[both] / np.outer(self._sizes[clusters], self._sizes[clusters])
            cohesions = self._cohesions(clusters)
            azimuths_deg = np.angle(self._directions[clusters], deg=True)
            apart_deg = self._grid.apart_deg(azimuths_deg[:, None], azimuths_deg)
            trusts = settings.trust_in_direction(self._clarities[clusters] / self._sizes[clusters])
            apart_deg *= np.minimum.outer(trusts, trusts)
            looser = np.minimum.outer(cohesions, cohesions)
            needed = (
                settings.least_correlation
                + settings.per_cohesion * looser
                + settings.per_degree * apart_deg
                + settings.for_one_alternation * (1 - looser) / np.sqrt(self._alternations[both])
            )
            is_one = similarities > needed * np.sqrt(np.outer(cohesions, cohesions))
            is_one = np.triu(is_one & (apart_deg < settings.widest_deg), 1)
            if not is_one.any():
                return
            scores = np.where(is_one, similarities - settings.per_degree * apart_deg, -np.inf)
            first, second = np.unravel_index(scores.argmax(), scores.shape)
            self._absorb(clusters[first], clusters[second])

    def _absorb(self, kept: int, absorbed: int) -> None:
        self.labels[self.labels == absorbed] = kept
        for table in (self._sizes, self._clarities, self._directions, self._sums, self._sums.T):
            table[kept] += table[absorbed]
            table[absorbed] = 0
        # Two people take turns again and again. One person who shifts on a chair seldom goes back and forth.
        count = len(self.labels)
        visits = np.unique(self.labels + count * np.cumsum(self.labels == kept))
        alternations = np.maximum(np.bincount(visits % count, minlength=count), 1)
        self._alternations[kept] = alternations
        self._alternations[:, kept] = alternations
