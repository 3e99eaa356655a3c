"""The stock model on measured and housed pairs, at once and after unlabelled talk, beside weighted SRP-PHAT."""

import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import scoreboard
from device_scenes import TALK_S, Session, Sessions
from earward import Localizer
from earward.dataset import Label
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.housing import Housing
from earward.inference.posterior import TOLERANCE_DEG
from earward.model import Model
from earward_train.evaluation import WEIGHTED_SRP, Evaluator, Result
from first_release import FIRST_RELEASE, first_release
from talker_scenes import add_split_argument

ADAPTED = "adapted"
AT_ONCE = "at once"
STATED = "at once, housing stated"
STATED_ADAPTED = "adapted, housing stated"
_TOLD = "weighted SRP-PHAT, told the learned size"
_SURE = 0.8
_RATIO_TARGETS = {"r3vival": 0.7, "spheres": 0.5}
_CURVES = ("r3vival, 68 mm", "dummy heads", "spheres", "bare pairs")  # the cases that plots.py draws
_MOST_HARM = 1.1  # the error after the talk over that before it
MARKS_S = (0, 5, 10, 20, 40, 80, TALK_S)  # of talk, after which learning is stopped and scored
_LEAST_WINDOWS = 50  # for a point of a curve


class Scored(NamedTuple):
    """One session."""

    results: dict[str, Result]  # on the windows that every method estimates
    shares: dict[str, float]  # of the labelled windows that each model estimates
    growth: float  # the learned size over the stated spacing
    errors_by_mark: np.ndarray  # (MARKS_S, windows)
    housing: Housing


def after(talk: np.ndarray, session: Session) -> tuple[np.ndarray, list[Label]]:
    """One stream: the talk, then the session's labelled part."""
    start_s = len(talk) / RATE_HZ
    labels = [
        Label(each.azimuth_deg, start_s + (each.start_s or 0), start_s + (each.end_s or 0))
        for each in session.labels
    ]
    return np.concatenate((talk, session.test)), labels


def score(session: Session, path: Path | None, has_curve: bool) -> Scored:
    """Only the adapting row needs the talk. The others hear its last seconds, as a daemon that has been running."""
    model = Model(path, session.spacing_m)
    learner = Localizer(model, smooth=False, adapt=True)
    lead = 30 * STEP_SAMPLES
    stopped = {}
    for mark_s, part in zip(
        MARKS_S, np.split(session.talk[:-lead], np.multiply(MARKS_S[:-1], RATE_HZ)), strict=True
    ):
        learner.process(part)
        stopped[f"{mark_s} s"] = model.for_device(learner.device or model.device)
    stated = Model(path, session.spacing_m, housing=session.housing)
    stated_learner = Localizer(stated, smooth=False, adapt=True)
    stated_learner.process(session.talk[:-lead])
    stream = [after(session.talk[-lead:], session)]
    by_mark = (
        Evaluator.of_audio(stream, session.spacing_m).compare(stopped, []).results.values()
        if has_curve
        else ()
    )
    comparison = Evaluator.of_audio(stream, session.spacing_m).compare(
        {
            ADAPTED: lambda: learner,
            AT_ONCE: model,
            STATED_ADAPTED: lambda: stated_learner,
            STATED: stated,
            FIRST_RELEASE: first_release(session.spacing_m),
        },
        ["SRP-PHAT", WEIGHTED_SRP],
        try_label_grid=False,
    )
    size_m = (learner.device or model.device).size_m

    def on_the_same_windows(evaluator: Evaluator, baseline: str) -> Result:
        told = evaluator.compare({}, [baseline], try_label_grid=False)
        kept = np.isin(told.t, comparison.t)
        return Result(told.results[baseline].true_deg[kept], told.results[baseline].estimate_deg[kept])

    results = comparison.results | {
        _TOLD: on_the_same_windows(Evaluator.of_audio(stream, size_m), WEIGHTED_SRP)
    }
    if session.head_m:
        by_head = Evaluator.of_audio(stream, session.head_m, "head")
        for baseline in ("SRP-PHAT", WEIGHTED_SRP):
            results[f"{baseline}, told the head's law"] = on_the_same_windows(by_head, baseline)
    return Scored(
        results,
        comparison.model_shares,
        size_m / session.spacing_m,
        np.array([each.error_deg for each in by_mark]),
        session.housing,
    )


def joined(sessions: list[Scored], name: str) -> Result:
    results = [each.results[name] for each in sessions]
    true_deg, estimate_deg = np.hstack([(each.true_deg, each.estimate_deg) for each in results])
    confidences = [each.confidence for each in results if each.confidence is not None]
    return Result(true_deg, estimate_deg, np.concatenate(confidences) if confidences else None)


def binned(x: np.ndarray, y: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """The means of `x` and of `y` between each two edges."""
    bins = np.digitize(x, edges)
    full = np.flatnonzero(np.bincount(bins) >= _LEAST_WINDOWS)
    return np.array([(x[bins == each].mean(), y[bins == each].mean()) for each in full]).T


def keep_curves(board: scoreboard.Scoreboard, case: str, sessions: list[Scored]) -> None:
    board.curve(f"{case}/talk", MARKS_S, np.hstack([each.errors_by_mark for each in sessions]).mean(axis=1))
    for name in (ADAPTED, AT_ONCE, WEIGHTED_SRP):
        result = joined(sessions, name)
        board.curve(
            f"{case}/angle/{name}", *binned(np.abs(result.true_deg), result.error_deg, np.arange(7.5, 90, 15))
        )
        if result.confidence is not None:
            is_right = result.error_deg <= TOLERANCE_DEG
            board.curve(
                f"{case}/confidence/{name}", *binned(result.confidence, is_right, np.arange(0.1, 1, 0.1))
            )


def check_case(board: scoreboard.Scoreboard, case: str, sessions: list[Scored]) -> dict[str, float]:
    """Returns each method's error."""
    errors = {name: joined(sessions, name).scores.mae_deg for name in sessions[0].results}
    if case in _CURVES:
        keep_curves(board, case, sessions)
    growths = [each.growth for each in sessions]
    board.report(f"{case}, MAE", ", ".join(f"{name} {error:.2f}" for name, error in errors.items()))
    board.report(
        "  learned size over spacing",
        f"{np.mean(growths):.2f}, from {min(growths):.2f} to {max(growths):.2f}",
    )
    board.check("  adapted over at once", errors[ADAPTED] / errors[AT_ONCE], "<=", 1.05)
    board.report("  the same with the housing stated", errors[STATED_ADAPTED] / errors[STATED])
    for after_talk, before in ((ADAPTED, AT_ONCE), (STATED_ADAPTED, STATED)):
        ratios = (
            each.results[after_talk].scores.mae_deg / each.results[before].scores.mae_deg for each in sessions
        )
        board.report(f"    {after_talk}, in the worst session", max(ratios))
    shares = {
        name: 100 * float(np.mean([each.shares[name] for each in sessions])) for name in sessions[0].shares
    }
    board.check(
        "  windows estimated, %", min(shares[ADAPTED], shares[AT_ONCE]), ">=", shares[FIRST_RELEASE] - 3
    )
    for name in (FIRST_RELEASE, AT_ONCE, ADAPTED):
        result = joined(sessions, name)
        assert result.confidence is not None
        sure = result.confidence >= _SURE
        right = 100 * np.mean(result.error_deg[sure] <= TOLERANCE_DEG)
        share = 100 * np.mean(sure)
        if name == FIRST_RELEASE:
            board.report(
                f"  {name}: lines that are sure, %; those that are right, %", f"{share:.0f}; {right:.0f}"
            )
        else:
            board.check(f"  {name}: sure lines ({share:.0f} % of all) that are right, %", right, ">=", 85)
    board.check("  adapted: lines that are sure, %", share, ">=", 40)
    return errors


def check_skew(
    board: scoreboard.Scoreboard, case: str, sessions: Iterable[Session], path: Path | None
) -> None:
    """Either channel in turn comes a sample late, and a minute of talk goes before the test."""
    errors_deg: dict[str, list[np.ndarray]] = {"no skew": [], "skew": [], "skew, not adapting": []}
    for number, session in enumerate(sessions):
        model = Model(path, session.spacing_m)
        samples, labels = after(session.talk[: TALK_S // 2 * RATE_HZ], session)
        for name, errors in errors_deg.items():
            heard = samples.copy()
            heard[:, number % 2] = np.roll(heard[:, number % 2], name != "no skew")
            localizer = partial(Localizer, model, smooth=False, adapt="not" not in name)
            comparison = Evaluator.of_audio([(heard, labels)], session.spacing_m).compare(
                {name: localizer}, []
            )
            errors.append(comparison.results[name].error_deg)
    maes = {name: float(np.concatenate(each).mean()) for name, each in errors_deg.items()}
    board.report(
        f"{case}, a skew of one sample, MAE", ", ".join(f"{name} {error:.2f}" for name, error in maes.items())
    )
    board.check("  degrees more than with no skew", maes["skew"] - maes["no skew"], "<=", 2)
    board.report(
        "    in the worst session",
        max(a.mean() - b.mean() for a, b in zip(errors_deg["skew"], errors_deg["no skew"], strict=True)),
    )


def geometric_mean(ratios: list[float]) -> float:
    return float(np.exp(np.log(ratios).mean()))


def check_together(
    board: scoreboard.Scoreboard, errors: dict[str, dict[str, float]], housed: list[str]
) -> None:
    """Each case counts as one device."""
    for after_talk, before in ((ADAPTED, AT_ONCE), (STATED_ADAPTED, STATED)):
        ratios = {case: each[after_talk] / each[before] for case, each in errors.items()}
        worst = max(ratios, key=ratios.__getitem__)
        board.check(
            f"{after_talk} over {before}, the worst of {len(ratios)} ({worst})",
            ratios[worst],
            "<=",
            _MOST_HARM,
        )
        board.report("  geometric mean", geometric_mean(list(ratios.values())))
    if housed:
        ratio = float(np.mean([errors[case][ADAPTED] / errors[case][AT_ONCE] for case in housed]))
        board.check(f"adapted over at once, the mean of {len(housed)} that are housed", ratio, "<=", 0.6)
    measured = [case for case in errors if case.startswith(("r3vival", "dummy"))]
    groups = {
        start: ([case for case in errors if case.startswith(start)], target)
        for start, target in _RATIO_TARGETS.items()
    }
    groups["measured"] = measured, 0.7
    groups["simulated and open"] = [case for case in errors if case not in (*measured, *housed)], 0.75
    for name, (cases, target) in groups.items():
        if cases:
            ratio = geometric_mean([errors[case][ADAPTED] / errors[case][WEIGHTED_SRP] for case in cases])
            board.check(f"{name}, adapted over weighted SRP-PHAT, geometric mean", ratio, "<=", target)


def run(sessions: Sessions, wanted: str, path: Path | None) -> int:
    board = scoreboard.Scoreboard()
    cases = sessions.cases()
    errors = {}
    housed = []
    for case in (case for case in cases if wanted in case):
        scored = [score(each, path, case in _CURVES) for each in cases[case]()]
        errors[case] = check_case(board, case, scored)
        if scored[0].housing is Housing.HOUSED:
            housed.append(case)
    if errors:
        check_together(board, errors, housed)
    for case in ("r3vival, 68 mm", "bare pairs") if wanted in "skew" else ():
        check_skew(board, case, cases[case](), path)
    return board.finish()


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument("--rooms", type=int, default=16, help="for each simulated case")
    parser.add_argument("--cases", default="", help="only those with this in their name, or skew")
    parser.add_argument("--model", type=Path, help="another stock model")
    arguments = parser.parse_args()
    return run(Sessions(arguments.data, arguments.split, arguments.rooms), arguments.cases, arguments.model)


if __name__ == "__main__":
    sys.exit(main())
