"""The scores of the experiment `places` as CSV, as a Markdown table and as a plot."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from earward.files import atomic_file, write_atomically
from earward_train.experiments.markdown import markdown_table


class Score(NamedTuple):
    """One method in one home. A missed utterance counts as wrong."""

    method: str
    labels: int  # for each place
    unlabelled: int
    seed: int
    home: int
    utterances: int
    missed: int
    right: int


# By the numbers of labels and of unlabelled utterances, then by method: a figure for each home.
Percents = dict[tuple[int, int], dict[str, list[float]]]


def _percents(scores: Sequence[Score]) -> Percents:
    percents: Percents = defaultdict(lambda: defaultdict(list))
    for score in scores:
        percents[score.labels, score.unlabelled][score.method].append(100 * score.right / score.utterances)
    return percents


def _as_markdown(scores: Sequence[Score]) -> str:
    methods = list(dict.fromkeys(score.method for score in scores))
    homes = len({(score.seed, score.home) for score in scores})
    missed = sum(score.missed for score in scores) / sum(score.utterances for score in scores)
    parts = []
    for title, summary in ((f"the mean of {homes} homes", np.mean), ("the worst home", np.min)):
        grid = [["labels a place", "unlabelled", *methods]]
        for counts, by_method in _percents(scores).items():
            grid.append([*map(str, counts), *(f"{summary(by_method[method]):.1f}" for method in methods)])
        parts.append(f"Utterances named rightly, %: {title}\n\n{markdown_table(grid)}")
    return "\n".join([*parts, f"{100 * missed:.1f} % of the utterances were missed, and count as wrong.\n"])


def _as_figure(scores: Sequence[Score]) -> Figure:
    """A panel for each number of labels."""
    percents = _percents(scores)
    labels = sorted({score.labels for score in scores})
    unlabelled = sorted({score.unlabelled for score in scores})
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    panels = figure.subplots(1, len(labels), sharey=True, squeeze=False)[0]
    for axes, count in zip(panels, labels, strict=True):
        for method in percents[count, unlabelled[0]]:
            means = [np.mean(percents[count, each][method]) for each in unlabelled]
            axes.plot(list(map(str, unlabelled)), means, ".-", label=method)
        axes.set(xlabel="unlabelled utterances", title=f"{count} label{'s' * (count > 1)} a place")
    panels[0].set(ylabel="named rightly (%)", ylim=(None, 100))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def write_results(folder: Path, scores: Sequence[Score]) -> str:
    """Write places.csv, places.md and places.png. Returns the table."""
    rows = [Score._fields, *((f'"{score.method}"', *score[1:]) for score in scores)]
    write_atomically(folder / "places.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
    table = _as_markdown(scores)
    write_atomically(folder / "places.md", table)
    with atomic_file(folder / "places.png") as partial:
        _as_figure(scores).savefig(partial, dpi=110)
    return table
