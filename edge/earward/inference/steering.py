"""Telling the stock model which device it listens through."""

import numpy as np

from earward.framing import BINS
from earward.hardware.device import Device

BANDS = 8
BELIEFS = 6

_USUAL_SIZE_M = 0.07
_USUAL_DOUBT = np.array([0.03, 0.15, 0.08])


def belief(device: Device) -> np.ndarray:
    """The size and bend, whether there is only the ruler to go by, and the three doubts, each near 1 or less."""
    doubts = np.zeros(3) if device.doubt is None else np.log(np.divide(device.doubt, _USUAL_DOUBT))
    return np.array(
        [np.log(device.size_m / _USUAL_SIZE_M), device.bend, device.doubt is None, *doubts], np.float32
    )


def device_inputs(angles_deg: np.ndarray, device: Device) -> dict[str, np.ndarray]:
    """The inputs of a stock model of format 2 that change only with the device: see docs/formats.md."""
    phase = device.phase(angles_deg).astype(np.float32).reshape(BANDS, BINS // BANDS, -1)
    cos, sin = np.cos(phase), np.sin(phase)
    shares = np.cos(np.radians(angles_deg), dtype=np.float32)  # of all directions in space
    return {
        "steering": np.block([[cos, -sin], [sin, cos]]),
        "diffuse": np.stack((cos @ shares, sin @ shares)).reshape(2, BINS) / shares.sum(),
        "belief": belief(device),
    }


def end_odds(angles_deg: np.ndarray) -> np.ndarray:
    """What the stock network multiplies its probabilities by, as chosen on validation data.

    Few simulated talkers are level with the pair and in line with it, so it is too shy of ±90 degrees for
    measured rooms. These odds hold for a talker, not for each window anew.
    """
    return 1 + 4 * np.exp(-(((90 - np.abs(angles_deg)) / 4) ** 2))
