"""Comparing an exported graph with the torch network that it came from."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from earward.inference.posterior import AngleGrid
from earward_export.graphs import Feed

Outputs = list[list[np.ndarray]]  # for each feed, each output


@dataclass(frozen=True)
class Limits:
    """How far a graph may depart from torch, as means over the windows."""

    moved_probability: float
    added_error_deg: float
    decoder_phase_rad: float


# Set by hand; no tuning is on record.
LIMITS = {"float": Limits(1e-3, 0.01, 1e-3), "int8": Limits(0.1, 0.2, 0.1)}


@dataclass(frozen=True)
class Parity:
    """One form of the classifier, measured against torch."""

    name: str
    size_bytes: int | None
    latency_ms: float  # for one step, on this machine
    shift_deg: float  # the mean distance from torch's angle
    added_error_deg: float  # on the labelled windows; 0 without any
    added_error_noise_deg: float  # its standard error
    moved_probability: float  # total variation distance, or change in the probability of speech if larger

    def fault(self, limits: Limits) -> str | None:
        """Why this form is not fit to use, if it is not. NaN counts as a fault."""
        if not self.moved_probability <= limits.moved_probability:
            return f"moves {self.moved_probability:.1%} of the probability (limit {limits.moved_probability:.1%})"
        # One doubtful window can tip either way, so only a rise beyond chance counts.
        if not self.added_error_deg - 2 * self.added_error_noise_deg <= limits.added_error_deg:
            return f"adds {self.added_error_deg:.2f} degrees of error (limit {limits.added_error_deg:g})"
        return None


def timed(run: Callable[[Feed], list[np.ndarray]], feeds: list[Feed]) -> tuple[Outputs, float]:
    """The outputs for each feed, and the median milliseconds that one took."""
    outputs = []
    seconds = []
    for feed in feeds:
        began = time.perf_counter()
        outputs.append(run(feed))
        seconds.append(time.perf_counter() - began)
    return outputs, 1000 * float(np.median(seconds))


def compare(
    name: str,
    size_bytes: int | None,
    measured: tuple[Outputs, float],
    reference: Outputs,
    grid: AngleGrid,
    true_deg: np.ndarray,
) -> Parity:
    """Measure one form's outputs against torch's. `true_deg` is NaN for unlabelled windows."""
    outputs, latency_ms = measured
    found_deg, reference_deg = (
        np.array([grid.locate(each[0])[0] for each in form]) for form in (outputs, reference)
    )
    added = np.abs(grid.offsets_deg(found_deg, true_deg)) - np.abs(grid.offsets_deg(reference_deg, true_deg))
    added = np.zeros(1) if np.isnan(true_deg).all() else added[~np.isnan(true_deg)]
    shift_deg = np.abs(grid.offsets_deg(found_deg, reference_deg)).mean()
    moved = [
        (np.abs(a[0] - b[0]).sum() / 2, np.abs(a[1] - b[1])) for a, b in zip(outputs, reference, strict=True)
    ]
    noise = added.std() / np.sqrt(len(added))
    return Parity(name, size_bytes, latency_ms, shift_deg, added.mean(), noise, np.mean(moved, axis=0).max())


def phase_error_rad(outputs: Outputs, reference: Outputs) -> float:
    """The mean distance around the circle between two decoders' mean phases."""
    difference = np.array([a[0] - b[0] for a, b in zip(outputs, reference, strict=True)])
    return float(np.abs(np.angle(np.exp(1j * difference))).mean())
