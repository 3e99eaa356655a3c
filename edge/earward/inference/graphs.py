"""The kinds of classifier graph: what they have in common, and the two for a pair. See docs/formats.md."""

from pathlib import Path
from typing import ClassVar

import numpy as np
import onnxruntime

from earward.errors import SettingsError
from earward.framing import BINS
from earward.hardware.array import Array
from earward.hardware.device import PRIORS, Device
from earward.inference.features import FEATURES_2
from earward.inference.model_file import ModelInfo

BANDS = 8
BELIEFS = 6

# The network was trained with these as the middle of its inputs.
_USUAL_SIZE_M = 0.07
_USUAL_DOUBT = np.array([0.03, 0.15, 0.08])
_SPACING_SLACK = 0.35  # A spacing that training had to find for itself can be this far from the ruler's.


class Graph:
    """An opened classifier. Each kind says which microphones it serves, and how it is steered."""

    is_stock: ClassVar[bool] = False
    takes_device: ClassVar[bool] = False  # It can be told what has been learned of the device.

    def __init__(self, session: onnxruntime.InferenceSession, info: ModelInfo, array: Array) -> None:
        self.session = session
        self.info = info
        self.array = array
        self.angles_deg = np.array(info.angles_deg)
        self.odds = np.ones(1)  # what its probabilities owe to no sound
        self.is_mirrored = False  # Its azimuths are those of the array seen from below.

    def zeros(self) -> dict[str, np.ndarray]:
        """For each of its inputs."""
        return {each.name: np.zeros(each.shape, np.float32) for each in self.session.get_inputs()}

    def steering(self, device: Device, left_out: frozenset[int]) -> dict[str, np.ndarray]:
        """The inputs that stay the same from step to step."""
        return {}


class StockPairGraph(Graph):
    """It serves any spacing, and is steered by the device."""

    is_stock = True
    takes_device = True

    def __init__(self, session: onnxruntime.InferenceSession, info: ModelInfo, pair: Array) -> None:
        super().__init__(session, info, pair)
        self.odds = end_odds(self.angles_deg)

    def steering(self, device: Device, left_out: frozenset[int]) -> dict[str, np.ndarray]:
        return device_inputs(self.angles_deg, device)


class CalibratedPairGraph(Graph):
    """It has learned its pair, and refuses another."""

    def __init__(
        self,
        path: Path,
        session: onnxruntime.InferenceSession,
        info: ModelInfo,
        given: Array | None,
        spacing_m: float | None,
    ) -> None:
        assert info.spacing_m is not None
        if given and len(given) > 2:
            raise SettingsError(f"{path} was trained for a pair, not {given}. Leave out --array or --model.")
        stated_m = given.span_m if given else spacing_m
        if stated_m is not None and not abs(stated_m / info.spacing_m - 1) < _SPACING_SLACK:
            raise SettingsError(
                f"{path} was trained for microphones {info.spacing_m * 1000:.0f} mm apart, not "
                f"{stated_m * 1000:g}. Leave out --spacing-mm, or use the stock model."
            )
        super().__init__(session, info, Array.pair(info.spacing_m, given.channels if given else (0, 1)))
        if info.feature_set is FEATURES_2:  # Every pair's network on these features has the stock head.
            self.odds = end_odds(self.angles_deg)


def belief(device: Device) -> np.ndarray:
    """The size and bend, whether there is only the ruler to go by, and the three doubts, each near 1 or less."""
    doubt = device.doubt or PRIORS[device.housing].doubt
    doubts = np.zeros(3) if doubt is None else np.log(np.divide(doubt, _USUAL_DOUBT))
    return np.array([np.log(device.size_m / _USUAL_SIZE_M), device.bend, doubt is None, *doubts], np.float32)


def device_inputs(angles_deg: np.ndarray, device: Device) -> dict[str, np.ndarray]:
    """The inputs of a stock model of format 2 that change only with the device: see docs/formats.md."""
    phase = device.phase(angles_deg).astype(np.float32).reshape(BANDS, BINS // BANDS, -1)
    cos = np.cos(phase)
    sin = np.sin(phase)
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
