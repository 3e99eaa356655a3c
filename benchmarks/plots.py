"""Draws the manual's plots from what the benchmarks saved: plots.py FOLDER"""

import shutil
import sys
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from devices import ADAPTED, AT_ONCE
from earward.localizer import Localizer
from earward_train.evaluation import WEIGHTED_SRP
from earward_train.homes.head import EXAMPLE_BEARINGS_DEG, EXAMPLE_PAUSE_S, EXAMPLE_TURN_S, example_head
from scoreboard import RESULTS, saved
from turning import steer_by_azimuth, steer_by_example

_CASES = {
    "r3vival, 68 mm": "Open pair of 68 mm, measured",
    "dummy heads": "Dummy heads, measured",
    "spheres": "Pairs on spheres, simulated",
    "bare pairs": "Bare pairs, simulated",
}
_METHODS = {
    ADAPTED: ("Earward, after adapting", "C0"),
    AT_ONCE: ("Earward, before adapting", "C9"),
    WEIGHTED_SRP: ("weighted SRP-PHAT", "C1"),
}
# The first of these that a method's name holds gives its colour.
_COLOURS_BY_WORD = {"narrow": "C5", "authors": "C3", "CNN": "C1", "VAE": "C0"}
_ERROR = "mean error (degrees)"

Curves = dict[str, list[list[float]]]


def _panels(count: int, height: float, **shared: bool) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(9.6 if count > 1 else 7.6, height), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False, **shared)[0])  # type: ignore[call-overload]
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _by_case(curves: Curves, kind: str, xlabel: str, ylabel: str) -> Figure:
    figure, panels = _panels(len(_CASES), 3.0, sharey=kind == "confidence")
    for axes, (case, title) in zip(panels, _CASES.items(), strict=True):
        for method, (label, colour) in _METHODS.items():
            if curve := curves.get(f"{case}/{kind}/{method}"):
                axes.plot(*curve, ".-", color=colour, label=label)
        if kind == "confidence":
            axes.plot([0, 1], [0, 1], ":", color="grey", label="as often as it says")
        else:
            axes.set_xticks([0, 30, 60, 90])
        axes.set(xlabel=xlabel, ylim=(0, None))
        axes.set_title(title, size="medium")
    panels[0].set_ylabel(ylabel)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def adaptation(curves: Curves) -> Figure:
    figure, (axes,) = _panels(1, 3.0)
    for case, title in _CASES.items():
        axes.plot(*curves[f"{case}/talk"], ".-", label=title)
    axes.set(xlabel="seconds of unlabelled talk", ylabel=_ERROR, ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def labels(curves: Curves) -> Figure:
    """A line is the mean of the seeds, and a dot is one."""
    figure, (axes,) = _panels(1, 3.8)
    for name, (counts, errors) in curves.items():
        colour = next(colour for word, colour in _COLOURS_BY_WORD.items() if word in name)
        axes.plot(counts, np.mean(errors, axis=1), ":" if "paper" in name else "-", color=colour, label=name)
        axes.plot(counts, errors, ".", color=colour)
    axes.set(xscale="log", xlabel="labelled windows", ylabel=_ERROR, ylim=(0, None))
    axes.set_xticks(counts, [f"{count:g}" for count in counts])
    axes.minorticks_off()
    figure.legend(loc="outside right center", frameon=False)
    return figure


def length(curves: Curves) -> Figure:
    figure, (axes,) = _panels(1, 3.2)
    for name, (seen, errors) in curves.items():
        axes.plot(np.divide(seen, 1000), errors, ".-", label=name)
    axes.set(xlabel="unlabelled sequences seen (thousands)", ylabel=_ERROR, ylim=(0, None))
    figure.legend(loc="outside right center", frameon=False)
    return figure


def turning_head() -> Figure:
    """The example's loop is quick enough to run anew."""
    figure, (axes,) = _panels(1, 3.2)
    for number, bearing_deg in enumerate(EXAMPLE_BEARINGS_DEG):
        start_s = EXAMPLE_PAUSE_S + number * (EXAMPLE_PAUSE_S + EXAMPLE_TURN_S)
        label = None if number else "a talker, ±10 degrees"
        span_s = [start_s, start_s + EXAMPLE_TURN_S]
        axes.fill_between(span_s, bearing_deg - 10, bearing_deg + 10, color="0.87", label=label)
    for steer, label, colour in (
        (steer_by_azimuth, "steered by the azimuth", "C1"),
        (steer_by_example, "steered by the bearing", "C0"),
    ):
        head, array = example_head()
        steer(head, Localizer(array=array))
        axes.plot(*np.transpose(head.log), color=colour, label=label)
    axes.set(xlabel="seconds", ylabel="where the head points (degrees)", xlim=(0, None))
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _curves_of(name: str) -> Curves:
    return saved(name)["curves"] if (RESULTS / f"{name}.json").exists() else {}


def main(folder: Path) -> None:
    """A plot whose benchmark has no saved result is left as it is."""
    figures = {"turning-head": turning_head()}
    if devices := _curves_of("devices"):
        figures["error-by-angle"] = _by_case(devices, "angle", "degrees from broadside", _ERROR)
        figures["confidence"] = _by_case(devices, "confidence", "confidence", "share within 10 degrees")
        figures["adaptation"] = adaptation(devices)
    if cold_start := _curves_of("cold_start"):
        figures["labels"] = labels(cold_start)
    if cold_length := _curves_of("cold_length"):
        figures["length"] = length(cold_length)
    for name, figure in figures.items():
        figure.savefig(folder / f"{name}.png", dpi=100)
    if (tracks := RESULTS / "tracks.png").exists():  # talkers.py draws it, given ODAS
        shutil.copy(tracks, folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
