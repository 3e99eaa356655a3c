"""The paper's figures of generated phase."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from earward.framing import FREQUENCIES_HZ, RATE_HZ
from earward.hardware.geometry import free_field_delay_s
from earward.tools.generation import LAGS_SAMPLES, Phases

_MAX_TICKS = 9
_MAX_ROWS = 6200  # frames drawn; an image has fewer pixels than that anyway
_MAX_CURVES = 3
_LAG_MARGIN_SAMPLES = 6


def _kinds(phases: Phases) -> dict[str, np.ndarray]:
    given = {} if phases.input is None else {"Input": phases.input}
    free_field = np.broadcast_to(phases.free_field[:, None], phases.mean.shape)
    return given | {"Sample": phases.sample, "Mean": phases.mean, "Free field": free_field}


def _label_angles(axes: Axes, positions: np.ndarray, angles_deg: np.ndarray) -> None:
    every = -(-len(angles_deg) // _MAX_TICKS)
    axes.set_yticks(positions[::every], [f"{angle:g}" for angle in angles_deg[::every]])
    axes.set_ylabel("angle (degrees)")


def phase_figure(phases: Phases) -> Figure:
    """Every frame as a row, in order of angle, with the curve on which the free-field phase first wraps."""
    kinds = _kinds(phases)
    (count, _, bins) = phases.mean.shape
    figure = Figure(figsize=(3 * len(kinds) + 1, 5), layout="constrained")
    panels = figure.subplots(1, len(kinds), sharex=True, sharey=True)
    half_bin_hz = FREQUENCIES_HZ[0] / 2
    low_khz = half_bin_hz / 1000
    high_khz = (FREQUENCIES_HZ[bins - 1] + half_bin_hz) / 1000
    wrap_khz = 0.5 / np.abs(phases.delays_s(phases.azimuth_deg)).clip(1e-9) / 1000
    for axes, (title, phase) in zip(panels, kinds.items(), strict=True):
        rows = phase.reshape(-1, bins)
        image = axes.imshow(
            rows[:: -(-len(rows) // _MAX_ROWS)],
            extent=(low_khz, high_khz, 0, count),
            **{"origin": "lower", "aspect": "auto", "interpolation": "nearest"},
            **{"cmap": "twilight_shifted", "vmin": -np.pi, "vmax": np.pi},
        )
        axes.plot(wrap_khz.repeat(2), np.arange(count + 1).repeat(2)[1:-1], "w--", linewidth=1.2)
        axes.set(title=title, xlabel="frequency (kHz)", xlim=(low_khz, high_khz), ylim=(0, count))
    angles_deg, firsts, counts = np.unique(phases.azimuth_deg, return_index=True, return_counts=True)
    _label_angles(panels[0], firsts + counts / 2, angles_deg)
    figure.colorbar(image, ax=panels, label="RTF phase (radians)")
    figure.suptitle(f"Likelihood: {phases.likelihood}. Dashed: where the free-field phase first wraps.")
    return figure


def delay_figure(phases: Phases) -> Figure:
    """The inverse FFT with the expected delay: a curve for each of a few angles, or else an image."""
    kinds = _kinds(phases)
    expected = phases.expected_delays()
    reach = float(free_field_delay_s(90, phases.spacing_m)) * RATE_HZ + _LAG_MARGIN_SAMPLES
    shown = np.abs(LAGS_SAMPLES) <= reach
    lags = LAGS_SAMPLES[shown]
    rows = np.arange(len(expected))
    figure = Figure(figsize=(3 * len(kinds) + 1, 4.5), layout="constrained")
    panels = figure.subplots(1, len(kinds), sharex=True, sharey=True)
    for axes, (title, phase) in zip(panels, kinds.items(), strict=True):
        responses = phases.responses(phase)[:, shown]
        if len(rows) <= _MAX_CURVES:
            for row, angle in enumerate(phases.angles_deg):
                axes.plot(lags, responses[row], f"C{row}", label=f"{angle:g} degrees")
                axes.axvline(expected[row], color="k", linestyle="--", linewidth=1)
        else:
            mesh = axes.pcolormesh(lags, rows, responses, cmap="RdBu_r", vmin=-1, vmax=1)
            axes.plot(expected, rows, "k--", linewidth=1)
            axes.plot(
                lags[responses.argmax(axis=1)], rows, ".", color="gold", markeredgecolor="k", markersize=8
            )
        axes.set(title=title, xlabel="lead of channel 1 (samples)")
    if len(rows) <= _MAX_CURVES:
        panels[0].set_ylabel("inverse FFT")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    else:
        _label_angles(panels[0], rows, phases.angles_deg)
        figure.colorbar(mesh, ax=panels, label="inverse FFT (dots: its peak)")
    figure.suptitle("Inverse FFT of the mean phasor. Dashed: the free-field delay.")
    return figure


def histogram_figure(compared: Sequence[Phases]) -> Figure:
    """The distribution of phase, with one panel for each decoder."""
    figure = Figure(figsize=(1 + 5 * len(compared), 3.8), layout="constrained")
    panels = figure.subplots(1, len(compared), sharex=True, sharey=True, squeeze=False)[0]
    edges = np.linspace(-2 * np.pi, 2 * np.pi, 81) * (1 + 1e-6)  # so that pi itself counts as inside
    for axes, phases in zip(panels, compared, strict=True):
        for title, phase in {"Sample": phases.sample, "Mean": phases.mean, "Input": phases.input}.items():
            if phase is not None:
                density = np.histogram(phase, edges)[0] / phase.size / np.diff(edges)
                axes.stairs(density, edges, label=title, linewidth=1.5)
        outside = np.mean(np.abs(phases.sample) > edges[-1] / 2)
        axes.set(title=f"{phases.likelihood}: {outside:.1%} beyond ±π", xlabel="RTF phase (radians)")
        axes.set_xticks(np.pi * np.arange(-2, 3), ["-2π", "-π", "0", "π", "2π"])
    panels[0].set_ylabel("density")
    panels[0].legend(frameon=False)
    return figure
