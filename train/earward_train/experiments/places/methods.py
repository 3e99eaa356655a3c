"""Ways to name the place of each test utterance. Each must choose one of the places: none may answer "elsewhere"."""

from collections.abc import Callable

import numpy as np

from earward.places.classifier import Classifier
from earward.places.spots import Spots
from earward_train.experiments.places.homes import Utterances
from earward_train.experiments.places.vae import by_mixture, by_vae
from earward_train.homes.household import PLACES

# From the labelled, the unlabelled and the test utterances to the places of the last.
Method = Callable[[Utterances, Utterances, Utterances], np.ndarray]

# The method is label spreading (Zhou et al. 2004). These come from a prototype, and were not tuned on these homes.
_NEIGHBOURS = 8
_ALPHA = 0.95
_TINY = 1e-12


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + _TINY)


def by_angle(labelled: Utterances, unlabelled: Utterances, test: Utterances) -> np.ndarray:
    """The place whose labels have the nearest median angle."""
    medians_deg = [np.median(labelled.azimuths_deg[labelled.places == place]) for place in range(PLACES)]
    return np.abs(test.azimuths_deg[:, None] - medians_deg).argmin(axis=1)


def by_labels_alone(labelled: Utterances, unlabelled: Utterances, test: Utterances) -> np.ndarray:
    """The place whose labels' mean has the largest cosine."""
    means = _unit(np.eye(PLACES)[labelled.places].T @ labelled.vectors)
    return (test.vectors @ means.T).argmax(axis=1)


def _strongest(similarities: np.ndarray) -> np.ndarray:
    """Each row's largest positive entries, squared, and zeros for the others."""
    least = np.sort(similarities, axis=1)[:, -min(_NEIGHBOURS, similarities.shape[1]), None]
    return np.where(similarities >= least, np.maximum(similarities, 0) ** 2, 0)


def by_propagation(labelled: Utterances, unlabelled: Utterances, test: Utterances) -> np.ndarray:
    """Labels spread over the graph of nearest neighbours. A test utterance then asks its own neighbours."""
    vectors = np.array([*labelled.vectors, *unlabelled.vectors])
    centre = vectors.mean(axis=0)
    known = _unit(vectors - centre)
    similarities = known @ known.T
    np.fill_diagonal(similarities, 0)
    weights = _strongest(similarities)
    weights = np.maximum(weights, weights.T)
    scales = (weights.sum(axis=1) + _TINY) ** -0.5
    seeds = np.zeros((len(known), PLACES))
    seeds[np.arange(len(labelled.places)), labelled.places] = 1
    scores = np.linalg.solve(np.eye(len(known)) - _ALPHA * scales[:, None] * weights * scales, seeds)
    scores /= scores.sum(axis=0)  # Each place gets the same mass.
    scores /= scores.sum(axis=1, keepdims=True) + _TINY
    return (_strongest(_unit(test.vectors - centre) @ known.T) @ scores).argmax(axis=1)


def as_listen_does(labelled: Utterances, unlabelled: Utterances, test: Utterances) -> np.ndarray:
    """By its clustering, which also has the angle, and keeps a bounded number of fingerprints."""
    spots = Spots(labelled.vectors.shape[1])
    for fingerprint, place in zip(labelled.fingerprints(), labelled.places.tolist(), strict=True):
        spots.learn(fingerprint, 0, 0, place + 1)  # The ids of places start at 1.
    for fingerprint in unlabelled.fingerprints():
        spots.learn(fingerprint, 0, 0)
    classifier = Classifier(spots)
    probabilities = map(classifier.probabilities, test.fingerprints())
    return np.array([[each.get(place + 1, 0) for place in range(PLACES)] for each in probabilities]).argmax(
        axis=1
    )


METHODS: dict[str, Method] = {
    "angle alone": by_angle,
    "labels alone": by_labels_alone,
    "label propagation": by_propagation,
    "VAE-SSL": by_vae,
    "its start, without the ELBO": by_mixture,
    "earward listen": as_listen_does,
}
