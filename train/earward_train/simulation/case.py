"""An enclosure, as a few edges near each microphone that send it a late copy of every arriving ray."""

import math
from collections.abc import Iterator

import numpy as np

_STRENGTH = 0.28  # raises SRP-PHAT's error in the living room by about a half
# For each channel: where an edge lies from that microphone (toward channel 1, ahead, up), and its share.
_EDGES = (
    (((-0.022, -0.031, 0.004), 1.0), ((0.043, -0.018, -0.006), -0.8), ((-0.012, 0.047, 0.008), 0.6)),
    (((0.035, -0.014, 0.005), -1.0), ((-0.019, -0.052, -0.004), 0.8), ((0.027, 0.024, 0.007), 0.6)),
)


def case_echoes(channel: int, directions: np.ndarray) -> Iterator[tuple[np.ndarray, float]]:
    """For each edge, the detour in metres of rays from the unit `directions (3, rays)`, and its gain."""
    for edge_m, share in _EDGES[channel]:
        yield math.hypot(*edge_m) - np.array(edge_m, np.float32) @ directions, _STRENGTH * share
