"""A run's report: one HTML file that needs nothing else."""

import base64
import html
import io
from pathlib import Path

import numpy as np
import torch
from matplotlib.figure import Figure

from earward.files import write_atomically
from earward.framing import FREQUENCIES_HZ
from earward.hardware.array import Array, wrapped
from earward.hardware.geometry import leading_delay_s, steering
from earward_train.recipe import Outcome
from earward_train.trainer import Curve
from earward_train.vae import SemiSupervisedVAE

_MAX_ANGLES = 37
_STYLE = """body{font:16px/1.5 system-ui,sans-serif;max-width:58rem;margin:2rem auto;padding:0 1rem;color:#1c2330;
background:#fff}img{max-width:100%}pre{white-space:pre-wrap}h2{margin-top:2rem}"""


def _figure() -> Figure:
    return Figure(figsize=(9, 3.6), layout="constrained")


def _ticks(angles_deg: np.ndarray) -> range:
    return range(-180, 181, 90) if np.abs(angles_deg).max() > 90 else range(-90, 91, 30)


def _first_pair(vae: SemiSupervisedVAE, spacing_m: float) -> str:
    if vae.array is None:
        return f"{spacing_m * 1000:.0f} mm"
    return "channels {} and {}".format(*np.take(vae.array.channels, vae.array.pairs[0]))


def _learning_curve(curves: dict[str, Curve]) -> Figure:
    figure = _figure()
    titles = {"loss": "training loss", "error": "held-out error (degrees)"}
    keys = [key for key in titles if any(key in point for curve in curves.values() for point in curve)] or [
        "loss"
    ]
    panels = figure.subplots(1, len(keys), squeeze=False)[0]
    kinds = list(dict.fromkeys(name.partition(", fold")[0] for name in curves))
    for axes, key in zip(panels, keys, strict=True):
        for name, curve in curves.items():
            kind = name.partition(", fold")[0]
            if points := [(point["step"], point[key]) for point in curve if key in point]:
                axes.plot(*zip(*points, strict=True), ".-", color=f"C{kinds.index(kind) + 1}", label=kind)
        axes.set(xlabel="step", ylabel=titles[key], ylim=(0, None) if key == "error" else None)
    handles, labels = panels[0].get_legend_handles_labels()
    unique = dict(zip(labels, handles, strict=True))
    figure.legend(unique.values(), unique.keys(), loc="outside upper center", ncols=4, frameon=False)
    return figure


def _angle_groups(true_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The labelled angles, or steps of 10 degrees where they are too many, and each window's index in them."""
    few = len(np.unique(true_deg)) <= _MAX_ANGLES
    return np.unique(true_deg if few else np.round(true_deg, -1), return_inverse=True)


def _error_by_angle(outcome: Outcome) -> Figure:
    figure = _figure()
    axes = figure.subplots()
    (angles, group) = _angle_groups(outcome.true_deg)
    for name, estimates in outcome.estimates_deg.items():
        errors = np.bincount(group, np.abs(wrapped(estimates - outcome.true_deg))) / np.bincount(group)
        axes.plot(angles, errors, "o-", label=name, linewidth=2.5 if name == outcome.chosen else 1)
    axes.set(
        xlabel="true angle (degrees)",
        ylabel="mean error (degrees)",
        ylim=(0, None),
        xticks=_ticks(angles),
    )
    axes.legend(frameon=False)
    return figure


def _confusion(outcome: Outcome) -> Figure:
    figure = Figure(figsize=(5.6, 4.6), layout="constrained")
    axes = figure.subplots()
    (angles, group) = _angle_groups(outcome.true_deg)
    found = np.abs(wrapped(outcome.estimates_deg[outcome.chosen][:, None] - angles)).argmin(axis=1)
    counts = np.zeros((len(angles), len(angles)))
    np.add.at(counts, (group, found), 1)
    image = axes.imshow(
        100 * counts / counts.sum(axis=1, keepdims=True), cmap="Blues", origin="lower", vmin=0, vmax=100
    )
    ticks = range(0, len(angles), (len(angles) + 9) // 10)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks(ticks, [f"{angles[tick]:g}" for tick in ticks])
    axes.set(xlabel="labelled angle nearest to the estimate (degrees)", ylabel="true angle (degrees)")
    figure.colorbar(image, label="% of the true angle's windows")
    return figure


def _phases(vae: SemiSupervisedVAE, spacing_m: float) -> Figure:
    with torch.no_grad():
        means = [vae.generate(y, torch.zeros(vae.latent_size))[0] for y in torch.eye(len(vae.angles_deg))]
    learned = np.angle(np.exp(1j * np.array(means)).mean(axis=1))
    bins = learned.shape[1]
    free = np.angle(steering(leading_delay_s(vae.angles_deg, vae.array or Array.pair(spacing_m))))[:, :bins]
    figure = _figure()
    panels = figure.subplots(1, 2, sharey=True)
    for axes, phase, title in zip(
        panels, (learned, free), ("Learned", f"Free field, {_first_pair(vae, spacing_m)}"), strict=True
    ):
        mesh = axes.pcolormesh(
            vae.angles_deg, FREQUENCIES_HZ[:bins] / 1000, phase.T, cmap="twilight", vmin=-np.pi, vmax=np.pi
        )
        axes.set(title=title, xlabel="angle (degrees)", xticks=_ticks(vae.angles_deg))
    panels[0].set(ylabel="frequency (kHz)")
    figure.colorbar(mesh, ax=panels, label="RTF phase (radians)")
    return figure


def _section(title: str, caption: str, figure: Figure) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=100)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<h2>{title}</h2><p>{caption}</p><img alt="{title}" src="{source}">'


def write_report(path: Path, dataset_name: str, outcome: Outcome, curves: dict[str, Curve]) -> None:
    """Write atomically."""
    title = html.escape(f"Earward: training on {dataset_name}")
    parts = [
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>',
        f'<meta name="viewport" content="width=device-width"><style>{_STYLE}</style><h1>{title}</h1>',
        f"<pre>{html.escape(outcome.summary())}</pre>",
        f"<ul>{''.join(f'<li>{html.escape(note)}' for note in outcome.notes)}</ul>",
        _section(
            "Learning curve",
            "One line for each time that a model was fitted. The loss steps up where unlabelled audio is added.",
            _learning_curve(curves),
        ),
    ]
    if len(outcome.true_deg):
        where = (
            "At places that were held out whole."
            if outcome.at_new_places
            else "On held-out labels from places that training heard, so this flatters the model."
        )
        ends = "Microphones in a line tend to err most near &plusmn;90&deg;, where the delay hardly changes."
        parts += [
            _section("Error by angle", f"{where} {ends}", _error_by_angle(outcome)),
            _section(
                "Confusion matrix",
                f"The kept model, on {len(outcome.true_deg)} windows. {where}",
                _confusion(outcome),
            ),
        ]
    if isinstance(outcome.network, SemiSupervisedVAE) and outcome.network.spacing_m:
        caption = (
            "The decoder's mean. Once it is trained, it departs from free field only by what the housing and the "
            "room add. If it is flat, it has not learned yet."
        )
        parts.append(
            _section(
                "Learned and free-field phase", caption, _phases(outcome.network, outcome.network.spacing_m)
            )
        )
    write_atomically(path, "\n".join(parts).encode(errors="replace"))
