"""A comparison as tables for people, and as JSON for programs."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from earward_train.evaluation.evaluator import Comparison
from earward_train.evaluation.scores import Scores
from earward_train.evaluation.talkers import FOUND_DEG, SETTLING_S, TalkerScores

JSON_FORMAT = 1

_HEADINGS = ("MAE (deg)", "Accuracy", "Within 5", "Within 10", "Calibration error")


def as_json(comparison: Comparison | None, crowds: Mapping[str, TalkerScores] | None = None) -> str:
    """Every figure, overall and by angle. There is no comparison where nobody ever talks alone."""
    document = {"format": JSON_FORMAT, **(_of_windows(comparison) if comparison else {"methods": []})}
    if crowds:
        document["talkers"] = [{"name": name, **scores.figures} for name, scores in crowds.items()]
    return json.dumps(document, indent=2)


def _of_windows(comparison: Comparison) -> dict[str, object]:
    methods = [
        {
            "name": name,
            "on_label_grid": result.on_label_grid,
            **asdict(result.scores),
            "by_angle": [
                {"azimuth_deg": angle, **asdict(each)} for angle, each in result.scores_by_angle.items()
            ],
        }
        for name, result in comparison.results.items()
    ]
    return {
        "spacing_mm": round(comparison.microphones.spacing_m * 1000, 3),
        "delay_law": comparison.microphones.delay_law,
        "microphones": len(comparison.microphones.array) if comparison.microphones.array else 2,
        "labelled_windows": comparison.labelled_windows,
        "windows": len(comparison.t),
        "estimated_share": comparison.estimated_share,
        "methods": methods,
    }


def as_text(
    comparison: Comparison | None,
    crowds: Mapping[str, TalkerScores] | None = None,
    *,
    per_angle: bool = False,
) -> str:
    """The overall figures and each angle's error or, with `per_angle`, all figures for each angle."""
    parts = [_windows_as_text(comparison, per_angle)] if comparison else []
    if crowds:
        rows = [
            (name, *("-" if figure is None else f"{figure:.2f}" for figure in scores.figures.values()))
            for name, scores in crowds.items()
        ]
        title = (
            f"Listed talkers within {FOUND_DEG:g} degrees, at each step from {SETTLING_S:g} s into a label."
        )
        parts.append(
            "\n".join((title, "", *_table(("Method", "F1", "Precision", "Recall", "MAE (deg)"), rows)))
        )
    return "\n\n".join(parts)


def _windows_as_text(comparison: Comparison, per_angle: bool) -> str:
    results = comparison.results
    microphones = comparison.microphones
    assumed = f"{microphones.spacing_m * 1000:g} mm and the {microphones.delay_law} delay law"
    assumed = f"{len(microphones.array)} bare microphones" if microphones.array else assumed
    lines = [
        f"{len(comparison.t):,} windows with speech, {comparison.estimated_share:.0%} of those labelled. "
        f"Baselines assume {assumed}.",
        "",
        *_table(("Method", *_HEADINGS), [(name, *_cells(result.scores)) for name, result in results.items()]),
    ]
    rises = {name: result.scores.elevation_mae_deg for name, result in results.items()}
    if known := [f"{name} {error:.2f}" for name, error in rises.items() if error is not None]:
        lines.append(f"MAE (deg) of the elevation: {', '.join(known)}")
    if gridded := [name for name, result in results.items() if result.on_label_grid]:
        lines.append(
            f"{' and '.join(gridded)} chose among the labelled angles only, which gave a lower error."
        )
    by_angle = {name: result.scores_by_angle for name, result in results.items()}
    if per_angle:
        for name, scores in by_angle.items():
            rows = [(f"{angle:g}", f"{each.windows:,}", *_cells(each)) for angle, each in scores.items()]
            lines += ["", name, *_table(("Angle", "Windows", *_HEADINGS), rows, names=False)]
    else:
        rows = [
            (
                f"{angle:g}",
                f"{first.windows:,}",
                *(f"{each[angle].mae_deg:.1f}" for each in by_angle.values()),
            )
            for angle, first in next(iter(by_angle.values())).items()
        ]
        lines += ["", "MAE (deg) by true angle", *_table(("Angle", "Windows", *results), rows, names=False)]
    return "\n".join(lines)


def _cells(scores: Scores) -> list[str]:
    figures = (
        scores.mae_deg,
        scores.accuracy,
        scores.within_5_deg,
        scores.within_10_deg,
        scores.calibration_error,
    )
    formats = (".2f", ".1%", ".1%", ".1%", ".3f")
    return [
        "-" if figure is None else format(figure, style)
        for figure, style in zip(figures, formats, strict=True)
    ]


def _table(headings: Sequence[str], rows: Sequence[Sequence[str]], *, names: bool = True) -> list[str]:
    """Plain columns that a narrow terminal or a pipe never cuts short."""
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]
    first = str.ljust if names else str.rjust
    return [
        "  ".join((first(row[0], widths[0]), *map(str.rjust, row[1:], widths[1:])))
        for row in (headings, *rows)
    ]
