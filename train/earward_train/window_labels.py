"""Which windows a recording's labels cover. A window is the 0.32 s that end with a step."""

import math
from collections.abc import Sequence

import numpy as np

from earward.datasets.dataset import Label
from earward.framing import RATE_HZ, STEP_SAMPLES, WINDOW_SAMPLES


def window_labels(labels: Sequence[Label], seconds: float, *, short_spans: bool) -> np.ndarray:
    """At index n, the angle of the window that ends after n steps, or NaN unless it lies within a span.

    With `short_spans`, a span that holds no window, but half of one, labels the window that covers most of it.
    Training is glad of those; a score must not rest on audio outside the labels.
    """
    angles_deg = np.full(math.floor(seconds * RATE_HZ + 1e-6) // STEP_SAMPLES + 1, np.nan)
    for label in labels:
        start, end = round((label.start_s or 0) * RATE_HZ), round((label.end_s or seconds) * RATE_HZ)
        first, last = math.ceil((start + WINDOW_SAMPLES) / STEP_SAMPLES), end // STEP_SAMPLES
        if short_spans and first > last and end - start >= WINDOW_SAMPLES / 2:
            first = last = round((start + end + WINDOW_SAMPLES) / 2 / STEP_SAMPLES)
        angles_deg[first : last + 1] = label.azimuth_deg
    return angles_deg
