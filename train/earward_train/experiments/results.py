"""An experiment's scores as CSV, as a Markdown table and as a plot."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from earward.files import atomic_file, write_atomically
from earward_train.evaluation import Scores
from earward_train.experiments.estimates import Estimates, score_together
from earward_train.experiments.experiment import Row
from earward_train.experiments.markdown import markdown_table
from earward_train.training import percent_done

Table = dict[str, dict[Row, Scores]]  # by the test set's title

_MAE = "MAE (degrees)"
_ACCURACY = "accuracy (%)"
_FORMATS = {_MAE: ".2f", _ACCURACY: ".1f"}
_MARKERS = "os^vD"  # hollow and unalike, since points often coincide


@dataclass(frozen=True)
class Results:
    table: Table
    cut_short: dict[Row, float]  # the share of its steps, for each training that did not take them all
    minutes: float | None  # the limit of each training

    @classmethod
    def of(cls, finished: dict[str, dict[Row, Estimates]], minutes: float | None) -> "Results":
        """From the estimates on each test set, by its title."""
        shares = {row: float(each.share_done) for rows in finished.values() for row, each in rows.items()}
        table = {title: score_together(rows) for title, rows in finished.items()}
        return cls(table, {row: share for row, share in shares.items() if share < 1}, minutes)

    @property
    def note(self) -> str:
        """What a reader must know of the time limit, if there was one."""
        if self.minutes is None:
            return ""
        limit = f"Each training was limited to {self.minutes:g} minutes"
        methods = ", ".join(dict.fromkeys(row.method for row in self.cut_short))
        return f"{limit}, which cut short {methods}." if methods else f"{limit}."


def _figures(scores: Scores) -> dict[str, float]:
    return {_MAE: scores.mae_deg} | ({} if scores.accuracy is None else {_ACCURACY: 100 * scores.accuracy})


def _rows(table: Table) -> list[Row]:
    return list(dict.fromkeys(row for scores in reversed(table.values()) for row in scores))


def _measures(table: Table) -> list[str]:
    found = (name for scores in table.values() for each in scores.values() for name in _figures(each))
    return list(dict.fromkeys(found))


def as_csv(results: Results) -> str:
    """One line for each method, number of labels and test set."""
    lines = ["method,labels,test,windows,mae_deg,accuracy,share_done"]
    for title, scores in results.table.items():
        for row, each in scores.items():
            accuracy = "" if each.accuracy is None else f"{each.accuracy:.4f}"
            share_done = results.cut_short.get(row, 1)
            lines.append(
                f"{row.method},{row.labels},{title},{each.windows},{each.mae_deg:.3f},{accuracy},{share_done:.4g}"
            )
    return "\n".join(lines) + "\n"


def _cell(scores: Scores | None, measure: str) -> str:
    figure = _figures(scores).get(measure) if scores else None
    return "-" if figure is None else format(figure, _FORMATS[measure])


def as_markdown(results: Results) -> str:
    """A column for each measure and test set, and one for the steps if any training was cut short."""
    table = results.table
    columns = [(measure, title) for measure in _measures(table) for title in table]
    grid = [["method", "labels", *(f"{title}: {measure}" for measure, title in columns)]]
    if results.cut_short:
        grid[0].append("cut short after")
    for row in _rows(table):
        cells = [_cell(table[title].get(row), measure) for measure, title in columns]
        if results.cut_short:
            cells.append(percent_done(results.cut_short[row]) if row in results.cut_short else "-")
        grid.append([row.method, str(row.labels or "-"), *cells])
    return markdown_table(grid) + (f"\n{results.note}\n" if results.note else "")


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


def as_figure(results: Results) -> Figure:
    """Curves over the number of labels, or bars if each method has only one such number."""
    table = results.table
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
    if results.note:
        figure.supxlabel(results.note, size="medium")
    return figure


def write_results(folder: Path, name: str, results: Results) -> None:
    """Write NAME.csv, NAME.md and NAME.png. They follow from the rows, so replacing them loses nothing."""
    write_atomically(folder / f"{name}.csv", as_csv(results))
    write_atomically(folder / f"{name}.md", as_markdown(results))
    with atomic_file(folder / f"{name}.png") as partial:
        as_figure(results).savefig(partial, dpi=110)
