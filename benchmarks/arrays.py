"""The stock model on arrays, with no calibration, beside weighted SRP-PHAT on the whole array and beside ODAS."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import scoreboard
from array_scenes import TURN_SAMPLES, ArraySessions, Session
from earward.framing import RATE_HZ, STEP_S, STEP_SAMPLES, WINDOW_SAMPLES
from earward.hardware.array import wrapped
from earward.inference.posterior import TOLERANCE_DEG
from earward.model import Model
from earward_train.baselines.arrays import ArraySrp
from earward_train.baselines.weighted_srp import Weighting, background_power
from earward_train.evaluation import WEIGHTED_SRP, Evaluator, listener
from odas import LEVELS, Odas
from talker_scenes import add_split_argument

AT_ONCE = "at once"
ADAPTED = "adapted"
TRACKED = "tracked"
_MILDER = "the same, milder"
_OVER_SRP = {"r3vival": 0.85, "square, 20 dB": 0.7, "square, 5 dB": 0.5, "sphere": 0.9, "egg": 1.0}
_OVER_ODAS = {"r3vival": 0.7, "square, 20 dB": 0.5, "square, 5 dB": 0.5, "sphere": None}
_SETTLING_S = 1.0  # of each turn, which the trackers are not scored on
_PAUSE_STEPS = 16

Figures = dict[str, list[np.ndarray]]


def heard_by(odas: Odas, session: Session, level: float) -> np.ndarray:
    """The azimuths `(steps, slots)` of its tracks, or NaN. It gets a pause after each turn, for the track to end."""
    turns = session.samples.reshape(len(session.labels), TURN_SAMPLES, -1)
    pauses = np.random.default_rng(0).normal(
        0, 1e-3, (len(turns), _PAUSE_STEPS * STEP_SAMPLES, turns.shape[2])
    )
    tracks = odas.track(session.array, np.concatenate(np.hstack((turns, pauses))), level)
    shape = len(turns), TURN_SAMPLES // STEP_SAMPLES + _PAUSE_STEPS, tracks.ids.shape[1]
    return np.concatenate(
        np.resize(np.where(tracks.ids > 0, tracks.azimuth_deg, np.nan), shape)[:, :-_PAUSE_STEPS]
    )


def milder_srp_deg(session: Session, times_s: np.ndarray) -> np.ndarray:
    """Weighted SRP-PHAT with a lower threshold, which suits an array better where there is little noise."""
    angles_deg = np.arange(-90.0, 91) if session.array.is_line else np.arange(-179.0, 181)
    srp = ArraySrp(session.array, angles_deg, Weighting(highest_rise=3, above_background=3))
    srp.background = background_power([session.samples])
    ends = np.rint(times_s * RATE_HZ).astype(int)
    windows = np.array([session.samples[end - WINDOW_SAMPLES : end].T for end in ends])
    return np.concatenate(
        [angles_deg[srp.scores(each).argmax(axis=1)] for each in np.array_split(windows, 8)]
    )


def score(session: Session, path: Path | None, odas: Odas | None, figures: Figures) -> None:
    """Add a session's errors. The adapting model learns as it goes, so it is judged by the second half."""
    model = Model(path, array=session.array)
    rows: dict[str, Any] = {
        AT_ONCE: model,
        ADAPTED: partial(listener, model, smooth=False, adapt=model.can_adapt),
        TRACKED: partial(listener, model),
    }
    comparison = Evaluator.of_audio([(session.samples, session.labels)], session.array).compare(
        rows, ["SRP-PHAT", WEIGHTED_SRP], try_label_grid=False
    )
    for name, result in comparison.results.items():
        assert result.elevation_error_deg is not None
        figures[name].append(result.error_deg)
        figures[f"{name} up"].append(result.elevation_error_deg)
    first = comparison.results[AT_ONCE]
    turn_s = session.labels[0].end_s or 0
    assert first.confidence is not None
    figures[_MILDER].append(np.abs(wrapped(milder_srp_deg(session, comparison.t) - first.true_deg)))
    figures["confidence"].append(first.confidence)
    figures["share"].append(np.array([comparison.estimated_share]))
    figures["late"].append(comparison.t > len(session.labels) * turn_s / 2)
    figures["settled"].append((comparison.t - 0.01) % turn_s > _SETTLING_S)
    for level in LEVELS if odas else ():
        assert odas
        found_deg = heard_by(odas, session, level)
        steps = np.rint(comparison.t / STEP_S).astype(int) - 1
        # Of its tracks, the one nearest to the truth counts.
        figures[f"ODAS {level}"].append(np.fmin.reduce(np.abs(wrapped(found_deg[steps].T - first.true_deg))))


def against_odas(board: scoreboard.Scoreboard, case: str, every: dict[str, np.ndarray]) -> None:
    """The level with its lowest error counts, however seldom it has a track there."""
    rows = []
    for level in LEVELS:
        errors = every[f"ODAS {level}"]
        kept = every["settled"] & np.isfinite(errors)
        if kept.mean() > 0.05:
            rows.append((errors[kept].mean(), level, kept))
    error, level, kept = min(rows, key=lambda row: row[0])
    share = kept.sum() / every["settled"].sum()
    ours = ", ".join(f"{name} {every[name][kept].mean():.2f}" for name in (TRACKED, AT_ONCE))
    board.report(f"  where ODAS has a track ({share:.0%}, at level {level})", f"ODAS {error:.2f}, {ours}")
    if target := _OVER_ODAS[case]:
        board.check("  tracked over ODAS", every[TRACKED][kept].mean() / error, "<=", target)


def check_case(
    board: scoreboard.Scoreboard, case: str, sessions: Iterable[Session], path: Path | None, odas: Odas | None
) -> None:
    figures: Figures = defaultdict(list)
    for session in sessions:
        score(session, path, odas if case in _OVER_ODAS else None, figures)
    every = {name: np.concatenate(each) for name, each in figures.items()}
    errors = {name: every[name].mean() for name in (AT_ONCE, WEIGHTED_SRP, _MILDER, "SRP-PHAT")}
    board.report(f"{case}, MAE", ", ".join(f"{name} {error:.2f}" for name, error in errors.items()))
    late = ", ".join(f"{name} {every[name][every['late']].mean():.2f}" for name in (AT_ONCE, ADAPTED))
    board.report("  in the second half of each session", late)
    sure = every["confidence"] >= 0.8
    right = np.mean(every[AT_ONCE][sure] <= TOLERANCE_DEG)
    board.report(
        "  windows estimated; sure; sure and right",
        f"{every['share'].mean():.0%}; {sure.mean():.0%}; {right:.1%}",
    )
    if case == "egg":
        board.check("  windows estimated in the worst room, %", 100 * every["share"].min(), ">=", 90)
    if case in _OVER_SRP:
        board.check(
            "  over the better weighted SRP-PHAT",
            errors[AT_ONCE] / min(errors[WEIGHTED_SRP], errors[_MILDER]),
            "<=",
            _OVER_SRP[case],
        )
    rises = {name: every[f"{name} up"].mean() for name in (AT_ONCE, ADAPTED, WEIGHTED_SRP)}
    if np.isfinite(rises[AT_ONCE]):
        board.report("  elevation, MAE", ", ".join(f"{name} {error:.2f}" for name, error in rises.items()))
    if "raised" in case:
        board.check("  elevation over weighted SRP-PHAT", rises[AT_ONCE] / rises[WEIGHTED_SRP], "<=", 0.9)
    if odas and case in _OVER_ODAS:
        against_odas(board, case, every)


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    Odas.add_arguments(parser)
    parser.add_argument(
        "--rooms", type=int, default=16, help="for each case on the square; the others have fewer"
    )
    parser.add_argument("--cases", default="", help="only those with this in their name")
    parser.add_argument("--model", type=Path, help="another stock model")
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    for case, made in ArraySessions(arguments.data, arguments.split, arguments.rooms).cases().items():
        if arguments.cases in case:
            check_case(board, case, made(), arguments.model, Odas.given(arguments))
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
