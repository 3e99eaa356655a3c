"""The stock model of format 1. It is steered by the spacing alone, and cannot adapt."""

import numpy as np

from earward.hardware.device import Device
from earward.hardware.geometry import free_field_delay_s, steering
from earward.inference.graphs import Graph


def spacing_inputs(angles_deg: np.ndarray, spacing_m: float) -> dict[str, np.ndarray]:
    """`steering (BINS, 2, angles)`, as cos and sin, and `spacing_m`."""
    table = steering(free_field_delay_s(angles_deg, spacing_m)).T
    return {
        "steering": np.stack((table.real, table.imag), axis=1).astype(np.float32, order="C"),
        "spacing_m": np.array([spacing_m], np.float32),
    }


class StockPairGraph1(Graph):
    is_stock = True

    def steering(self, device: Device, left_out: frozenset[int]) -> dict[str, np.ndarray]:
        return spacing_inputs(self.angles_deg, self.array.span_m)
