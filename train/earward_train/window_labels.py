"""Which windows a recording's labels cover. A window is the 0.32 s that end with a step."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from earward.framing import RATE_HZ, STEP_SAMPLES, WINDOW_SAMPLES
from earward.tools.datasets.dataset import Label


def window_labels(
    labels: Sequence[Label], seconds: float, *, short_spans: bool, field: str = "azimuth_deg"
) -> np.ndarray:
    """At index n, the angle of the window that ends after n steps, or NaN unless it lies within a span.

    With `short_spans`, a span that holds no window, but half of one, labels the window that covers most of it.
    Training is glad of those; a score must not rest on audio outside the labels. A window in which a talker at
    another angle is heard too has no one angle.
    """
    angles_deg = np.full(math.floor(seconds * RATE_HZ + 1e-6) // STEP_SAMPLES + 1, np.nan)
    for label in labels:
        start = round((label.start_s or 0) * RATE_HZ)
        end = round((label.end_s or seconds) * RATE_HZ)
        first = math.ceil((start + WINDOW_SAMPLES) / STEP_SAMPLES)
        last = end // STEP_SAMPLES
        if short_spans and first > last and end - start >= WINDOW_SAMPLES / 2:
            first = round((start + end + WINDOW_SAMPLES) / 2 / STEP_SAMPLES)
            last = first
        angles_deg[first : last + 1] = getattr(label, field)
    spans = [(label.start_s or 0, label.end_s or seconds, label.azimuth_deg) for label in labels]
    for start_s, end_s in shared_spans(spans):
        first = math.floor(start_s * RATE_HZ / STEP_SAMPLES) + 1
        angles_deg[first : math.ceil((end_s * RATE_HZ + WINDOW_SAMPLES) / STEP_SAMPLES)] = np.nan
    return angles_deg


def shared_spans(spans: Iterable[tuple[float, float, float]]) -> Iterator[tuple[float, float]]:
    """Of spans with their angles, the seconds from and to which two at different angles overlap."""
    ends_s: dict[float, float] = {}  # of those that are still open, by angle
    for start_s, end_s, azimuth_deg in sorted(spans):
        ends_s = {angle: open_until_s for angle, open_until_s in ends_s.items() if open_until_s > start_s}
        if others := [open_until_s for angle, open_until_s in ends_s.items() if angle != azimuth_deg]:
            yield start_s, min(end_s, max(others))
        ends_s[azimuth_deg] = max(end_s, ends_s.get(azimuth_deg, 0))
