"""Running a classifier with onnxruntime."""

import copy
from pathlib import Path

import numpy as np

from earward.errors import SettingsError
from earward.framing import BINS, STEP_FRAMES
from earward.hardware.device import Device
from earward.hardware.geometry import free_field_delay_s, steering
from earward.inference.features import FEATURES_2
from earward.inference.model_file import damaged, open_graph, reader_path
from earward.inference.posterior import AngleGrid
from earward.inference.steering import device_inputs, end_odds

STOCK_PATH = Path(__file__).parents[1] / "stock.onnx"
DEFAULT_SPACING_M = 0.059
STOCK_SPACINGS_M = (0.030, 0.200)
_SPACING_SLACK = 0.35  # A spacing that training had to find for itself can be this far from the ruler's.
OUTPUTS = ["probabilities", "speech", "next_history"]


def spacing_inputs(angles_deg: np.ndarray, spacing_m: float) -> dict[str, np.ndarray]:
    """For a stock model of format 1: `steering (BINS, 2, angles)`, as cos and sin, and `spacing_m`."""
    table = steering(free_field_delay_s(angles_deg, spacing_m)).T
    return {
        "steering": np.stack((table.real, table.imag), axis=1).astype(np.float32, order="C"),
        "spacing_m": np.array([spacing_m], np.float32),
    }


def check_stock_spacing(spacing_m: float) -> None:
    """Raise unless the stock model was trained for this spacing."""
    low, high = STOCK_SPACINGS_M
    if not low <= spacing_m <= high:
        raise SettingsError(
            f"the stock model covers spacings of {low * 1000:g} to {high * 1000:g} mm, not {spacing_m * 1000:g}. "
            "Give --spacing-mm in millimetres, from centre to centre."
        )


class Model:
    """A classifier, the stock one by default. It keeps no state, so streams can share it."""

    def __init__(self, path: Path | str | None = None, spacing_m: float | None = None) -> None:
        self.path = STOCK_PATH if path is None else Path(path)
        self._session, self.info = open_graph(self.path, "classifier")
        self.grid = AngleGrid(np.array(self.info.angles_deg))
        self.features = self.info.feature_set
        # What its probabilities owe to no sound. All networks on these features have the stock network's head.
        self.odds = end_odds(self.grid.angles_deg) if self.features is FEATURES_2 else np.ones(1)
        self.is_stock = self.info.spacing_m is None
        self.spacing_m = self.info.spacing_m or (DEFAULT_SPACING_M if spacing_m is None else spacing_m)
        self.device = Device.measuring(self.spacing_m)  # what it steers by, if it takes a device
        self._takes_device = "belief" in (each.name for each in self._session.get_inputs())
        self._constants = {}
        if self.is_stock:
            check_stock_spacing(self.spacing_m)
            angles_deg = self.grid.angles_deg
            self._constants = (
                device_inputs(angles_deg, self.device)
                if self._takes_device
                else spacing_inputs(angles_deg, self.spacing_m)
            )
        elif spacing_m is not None and not abs(spacing_m / self.spacing_m - 1) < _SPACING_SLACK:
            raise SettingsError(
                f"{path} was trained for microphones {self.spacing_m * 1000:.0f} mm apart, not "
                f"{spacing_m * 1000:g}. Leave out --spacing-mm, or use the stock model."
            )
        self._try_out()

    @property
    def can_adapt(self) -> bool:
        """True of a stock model of format 2 with its reader beside it."""
        return self._takes_device and reader_path(self.path).is_file()

    def for_device(self, device: Device) -> "Model":
        """The same stock model, steering by what is known of this device."""
        if not self._takes_device:
            raise SettingsError(f"{self.path} cannot be told of a device. Use the stock model.")
        model = copy.copy(self)
        model.device, model._constants = device, device_inputs(self.grid.angles_deg, device)
        return model

    def _try_out(self) -> None:
        try:
            shapes = {each.name: each.shape for each in self._session.get_inputs()}
            self.no_history = np.zeros(shapes["history"], np.float32)
            cues, phasors = (np.ones((count, STEP_FRAMES, BINS), np.float32) for count in self.features[:2])
            probabilities, _, _ = self.infer(cues, phasors, self.no_history)
        except Exception as cause:  # onnxruntime's errors share no base class
            raise damaged(self.path) from cause
        if probabilities.shape != self.grid.angles_deg.shape or not abs(probabilities.sum() - 1) < 0.01:
            raise damaged(self.path)

    def infer(self, cues: np.ndarray, phasors: np.ndarray, history: np.ndarray) -> list[np.ndarray]:
        """Run on one step's features and the `history` that the last call returned, or `no_history`.

        Returns the probability of each grid angle, the probability of speech, and the next history.
        """
        inputs = {"cues": cues, "phasors": phasors, "history": history, **self._constants}
        return self._session.run(OUTPUTS, inputs)
