"""An experiment's scores as CSV, as a Markdown table and as a plot."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from earward.files import atomic_file, write_atomically
from earward_train.evaluation import Scores
from earward_train.experiments.experiment import Row

Table = dict[str, dict[Row, Scores]]  # by the test set's title

_MAE = "MAE (degrees)"
_ACCURACY = "accuracy (%)"
_MARKERS = "os^vD"  # hollow and unalike, since points often coincide


def _figures(scores: Scores) -> dict[str, float]:
    return {_MAE: scores.mae_deg} | ({} if scores.accuracy is None else {_ACCURACY: 100 * scores.accuracy})


def _rows(table: Table) -> list[Row]:
    return list(dict.fromkeys(row for scores in reversed(table.values()) for row in scores))


def _measures(table: Table) -> list[str]:
    found = (name for scores in table.values() for each in scores.values() for name in _figures(each))
    return list(dict.fromkeys(found))


def as_csv(table: Table) -> str:
    """One line for each method, number of labels and test set."""
    lines = ["method,labels,test,windows,mae_deg,accuracy"]
    for title, scores in table.items():
        for row, each in scores.items():
            accuracy = "" if each.accuracy is None else f"{each.accuracy:.4f}"
            lines.append(f"{row.method},{row.labels},{title},{each.windows},{each.mae_deg:.3f},{accuracy}")
    return "\n".join(lines) + "\n"


def as_markdown(table: Table) -> str:
    """Padded, so that it also reads well in a terminal."""
    grid = [["method", "labels", *table]]
    for row in _rows(table):
        cells = [
            " / ".join(map(format, _figures(scores[row]).values(), (".2f", ".1f"))) if row in scores else "-"
            for scores in table.values()
        ]
        grid.append([row.method, str(row.labels or "-"), *cells])
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    grid.insert(1, ["-" * width for width in widths])
    lines = [f"| {' | '.join(map(str.ljust, cells, widths))} |" for cells in grid]
    return "\n".join([" / ".join(_measures(table)), "", *lines]) + "\n"


def _curves(axes: Axes, values: dict[Row, float], methods: list[str], measure: str) -> None:
    for colour, method in enumerate(methods):
        points = {row.labels: value for row, value in values.items() if row.method == method}
        if 0 in points:
            axes.axhline(points[0], color=f"C{colour}", linestyle="--", label=method)
        else:
            style = f"C{colour}{_MARKERS[colour % len(_MARKERS)]}-"
            axes.plot(list(points), list(points.values()), style, fillstyle="none", label=method)
    counts = sorted({row.labels for row in values} - {0})
    axes.set(xscale="log", xlabel="labels", ylabel=measure, ylim=(0, 100 if measure == _ACCURACY else None))
    axes.set_xticks(counts, map(str, counts))
    axes.xaxis.set_minor_locator(NullLocator())


def _bars(axes: Axes, values: dict[Row, float], methods: list[str], measure: str) -> None:
    colours = [f"C{methods.index(row.method)}" for row in values]
    names = [f"{row.method}, {row.labels} labels" if row.labels else row.method for row in values]
    bars = axes.barh(names, list(values.values()), color=colours)
    axes.bar_label(bars, fmt="%.1f", padding=2)
    axes.margins(x=0.2)
    axes.set_xlabel(measure)
    axes.yaxis.set_inverted(True)


def as_figure(table: Table) -> Figure:
    """Curves over the number of labels, or bars if each method has only one such number."""
    rows = _rows(table)
    measures = _measures(table)
    methods = list(dict.fromkeys(row.method for row in rows))
    is_sweep = len(rows) > len(methods)
    figure = Figure(figsize=(10, 3.4 * len(measures) + 0.6), layout="constrained")
    panels = figure.subplots(len(measures), len(table), squeeze=False)
    for (line, column), axes in np.ndenumerate(panels):
        measure = measures[line]
        (title, scores) = list(table.items())[column]
        values = {
            row: figures[measure] for row, each in scores.items() if measure in (figures := _figures(each))
        }
        (_curves if is_sweep else _bars)(axes, values, methods, measure)
        axes.set_title(title)
    if is_sweep:
        figure.legend(
            *panels[0, -1].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False
        )
    return figure


def write_results(folder: Path, name: str, table: Table) -> None:
    """Write NAME.csv, NAME.md and NAME.png. They follow from the rows, so replacing them loses nothing."""
    write_atomically(folder / f"{name}.csv", as_csv(table))
    write_atomically(folder / f"{name}.md", as_markdown(table))
    with atomic_file(folder / f"{name}.png") as partial:
        as_figure(table).savefig(partial, dpi=110)
