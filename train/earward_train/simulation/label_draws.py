"""Choosing which of a simulated dataset's windows carry a label."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from earward.audio.audio_file import duration_s
from earward.errors import DatasetError, SettingsError
from earward.framing import RATE_HZ, STEP_S, STEP_SAMPLES, WINDOW_S, WINDOW_SAMPLES
from earward.tools.datasets.dataset import Dataset, Label, load_dataset
from earward.tools.datasets.labels import MAX_LABELS

TRUTH_FILE = "truth.csv"

_APART_STEPS = -(-WINDOW_SAMPLES // STEP_SAMPLES)  # also the first step at which a whole window ends


def redraw_labels(folder: Path | str, count: int, seed: int = 0) -> Dataset:
    """A simulated grid dataset with `count` labelled windows in place of its own. No file changes.

    With the count and seed that it was simulated with, these are the labels of its `labels.csv`.
    """
    if any(
        label.end_s is None for recording in load_dataset(folder).recordings for label in recording.labels
    ):
        raise DatasetError(f"{folder} has labelled takes, not windows. Simulate it without --calibration.")
    return draw_labels(load_dataset(Path(folder) / TRUTH_FILE), count, seed)


def windows_per_angle(count: int, angles: int, seconds: float) -> int:
    """Each angle's share of `count` labels, given the `seconds` of the shortest file."""
    if count > MAX_LABELS:
        raise SettingsError(f"A dataset may have {MAX_LABELS:,} labels. Give fewer --labels.")
    share, left_over = divmod(count, angles)
    if left_over or share < 1:
        near = " or ".join(str(multiple * angles) for multiple in (share, share + 1) if multiple > 0)
        raise SettingsError(
            f"{count} labels cannot be shared equally by {angles} angles. Give --labels {near or angles}."
        )
    if share > _window_count(seconds):
        raise SettingsError(
            f"The speech holds only {_window_count(seconds) * angles} windows. "
            "Give fewer --labels, or more --clips."
        )
    return share


def draw_labels(truth: Dataset, count: int, seed: int) -> Dataset:
    """Keep `count` windows of a dataset whose files are voiced and labelled throughout."""
    rng = np.random.default_rng([seed, 5])
    by_angle = defaultdict(list)
    for recording in truth.recordings:
        by_angle[recording.labels[0].azimuth_deg].append(recording)
    seconds = min(duration_s(recording.path) for recording in truth.recordings)
    share = windows_per_angle(count, len(by_angle), seconds)
    labels = {}
    for angle, recordings in by_angle.items():
        for recording, part in zip(
            recordings, np.array_split(np.arange(share), len(recordings)), strict=True
        ):
            ends_s = [round(step * STEP_S, 6) for step in _end_steps(rng, _window_count(seconds), len(part))]
            labels[recording.name] = tuple(
                Label(angle, round(end_s - WINDOW_S, 6), end_s) for end_s in ends_s
            )
    return replace(
        truth, recordings=tuple(replace(each, labels=labels[each.name]) for each in truth.recordings)
    )


def _window_count(seconds: float) -> int:
    return max(round(seconds * RATE_HZ) // STEP_SAMPLES - _APART_STEPS + 1, 0)


def _end_steps(rng: np.random.Generator, windows: int, count: int) -> list[int]:
    """Uniform among all choices of `count` windows without overlap, or with as little as will fit."""
    gap = min(_APART_STEPS - 1, (windows - count) // max(count - 1, 1))
    packed = np.sort(rng.choice(windows - gap * max(count - 1, 0), count, replace=False))
    return (packed + gap * np.arange(count) + _APART_STEPS).tolist()
