"""Chooses the settings of places/linkage.py and fits the weights of places/classifier.py, on the tuning homes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import logsumexp

from earward.places.classifier import WEIGHTS, Classifier
from earward.places.fingerprint import Fingerprint, vector_size
from earward.places.linkage import Linkage
from earward.places.spots import Spots
from earward_train.homes.hearing import Session
from earward_train.homes.household import ELSEWHERE, PAIR, PLACES
from home_fingerprints import sessions_of
from home_scenes import voices_of, weights_for_priors
from scoreboard import parser

_FACTORS = (0.6, 1.5)  # by which each setting is tried
_RIDGE = 1e-5
_NEVER = -50.0  # a logit
_SOME_PLACES = (0, 2, 4, 5)  # Each of the other two has the angle of one of these.


class Question(NamedTuple):
    case: str
    features: np.ndarray  # (PLACES, features), with NaN for a place that was not taught
    truth: int  # a row of those, or ELSEWHERE


def _taught(fingerprints: dict[int, Fingerprint], linkage: Linkage) -> Spots:
    spots = Spots(vector_size(PAIR), linkage)
    for place, fingerprint in fingerprints.items():
        spots.learn(fingerprint, 0, 0, place + 1)
    return spots


def _ask(case: str, spots: Spots, session: Session) -> Iterator[Question]:
    classifier = Classifier(spots)
    taught = classifier.places - 1
    for truth, whole, early in session.said:
        for suffix, fingerprint in (("", whole), (", early", early)):
            if fingerprint:
                features = np.full((PLACES, len(WEIGHTS)), np.nan)
                features[taught] = classifier.features(fingerprint)
                yield Question(case + suffix, features, truth if truth in taught else ELSEWHERE)


def _questions(sessions: dict[str, Session], linkage: Linkage) -> Iterator[Question]:
    """Before any everyday talk, after some, and after much. Some places may be in daily use, and have no name."""
    takes = {each.truth: each.whole for each in sessions["takes"].said if each.whole}
    firsts = {each.truth: each.whole for each in reversed(sessions["everyday"].said) if each.whole}
    firsts.pop(ELSEWHERE, None)
    talk = [each for each in sessions["everyday"].utterances if each not in firsts.values()]
    spots = _taught(takes, linkage)
    for name in ("10 cm", "20 cm", "noise", "television"):
        yield from _ask(f"7.5 s, {name}", spots, sessions[name])
    spots = _taught(firsts, linkage)
    for name in ("10 cm", "20 cm"):
        yield from _ask(f"one utterance, {name}", spots, sessions[name])
    for count, stretch in ((40, talk[:40]), (180, talk[40:])):
        for fingerprint in stretch:
            spots.learn(fingerprint, 0, 0)
        yield from _ask(f"one utterance and {count} unlabelled, 20 cm", spots, sessions["20 cm"])
    for name in ("10 cm", "noise", "television"):
        yield from _ask(f"one utterance and 180 unlabelled, {name}", spots, sessions[name])
    for stretch, name in ((talk, "20 cm"), (sessions["everyday, still"].utterances, "10 cm")):
        spots = _taught({place: takes[place] for place in _SOME_PLACES if place in takes}, linkage)
        for fingerprint in stretch:
            spots.learn(fingerprint, 0, 0)
        yield from _ask(f"four places, all six in use, {name}", spots, sessions[name])


def _logits(features: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The last column is ELSEWHERE's."""
    return np.pad(np.nan_to_num(features @ weights, nan=_NEVER), ((0, 0), (0, 1)))


def _fit(questions: Sequence[Question]) -> tuple[np.ndarray, float]:
    """The weights, and their mean log loss."""
    features = np.array([each.features for each in questions])
    numbers = np.nan_to_num(features)
    truths = np.eye(PLACES + 1)[[each.truth for each in questions]]
    shares = weights_for_priors([each.case for each in questions], truths[:, ELSEWHERE] == 1)

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        logits = _logits(features, weights)
        logs = logits - logsumexp(logits, axis=1, keepdims=True)
        errors = shares[:, None] * (np.exp(logs) - truths)[:, :PLACES]
        gradient = np.tensordot(errors, numbers, 2) + 2 * _RIDGE * weights
        return -shares @ (logs * truths).sum(axis=1) + _RIDGE * weights @ weights, gradient

    result = minimize(loss, WEIGHTS, jac=True)
    return result.x, result.fun


def _report(questions: Sequence[Question], weights: np.ndarray) -> None:
    answers = _logits(np.array([each.features for each in questions]), weights).argmax(axis=1)
    is_right = defaultdict(list)
    for question, answer in zip(questions, answers, strict=True):
        is_right[question.case, question.truth == ELSEWHERE].append(answer == question.truth % (PLACES + 1))
    for case in dict.fromkeys(each.case for each in questions):
        named = np.mean(is_right[case, False])
        print(f"{case:40} named rightly {named:4.0%}, others null {np.mean(is_right[case, True]):4.0%}")


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--homes", type=int, default=20)
    arguments.add_argument("--search", action="store_true", help="also try each setting higher and lower")
    options = arguments.parse_args()
    voices = voices_of(options.data, "train")
    homes = [sessions_of(voices, number) for number in range(options.homes)]

    def trial(linkage: Linkage) -> tuple[float, np.ndarray, list[Question]]:
        questions = [each for sessions in homes for each in _questions(sessions, linkage)]
        weights, loss = _fit(questions)
        print(f"{linkage}: log loss {loss:.4f}", flush=True)
        return loss, weights, questions

    linkage = Linkage()
    best = trial(linkage)
    for setting in fields(Linkage) if options.search else ():
        value = getattr(linkage, setting.name)
        for factor in _FACTORS:
            other = replace(linkage, **{setting.name: round(factor * value, 3)})
            if (result := trial(other))[0] < best[0]:
                best = result
                linkage = other
    _, weights, questions = best
    _report(questions, weights)
    print(linkage)
    print("WEIGHTS =", np.round(weights, 2).tolist())


if __name__ == "__main__":
    main()
