"""Running a classifier with onnxruntime."""

import copy
import logging
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.errors import ModelError, SettingsError
from earward.framing import BINS, STEP_FRAMES
from earward.hardware.array import MAX_MICROPHONES, SPANS_M, WIDEST_HOUSED_M, Array
from earward.hardware.array_boards import find_array
from earward.hardware.device import Device
from earward.hardware.geometry import free_field_delay_s, steering
from earward.inference.features import FEATURES_2
from earward.inference.model_file import array_path, damaged, open_graph, reader_path
from earward.inference.posterior import AngleGrid
from earward.inference.scan import Scan
from earward.inference.steering import device_inputs, end_odds

log = logging.getLogger(__name__)

STOCK_PATH = Path(__file__).parents[1] / "stock.onnx"
DEFAULT_SPACING_M = 0.059
STOCK_SPACINGS_M = (0.030, 0.200)
_SPACING_SLACK = 0.35  # A spacing that training had to find for itself can be this far from the ruler's.
OUTPUTS = ["probabilities", "speech", "next_history"]
LATER_OUTPUTS = ["votes", "elevations_deg"]
LEARNED_OUTPUTS = ["phases", "coherence"]  # of a calibrated array: constants, from which it is steered


def spacing_inputs(angles_deg: np.ndarray, spacing_m: float) -> dict[str, np.ndarray]:
    """For a stock model of format 1: `steering (BINS, 2, angles)`, as cos and sin, and `spacing_m`."""
    table = steering(free_field_delay_s(angles_deg, spacing_m)).T
    return {
        "steering": np.stack((table.real, table.imag), axis=1).astype(np.float32, order="C"),
        "spacing_m": np.array([spacing_m], np.float32),
    }


def check_stock_spacing(spacing_m: float) -> None:
    """Raise unless the stock model's network for pairs was trained for this spacing."""
    _check_spacing_within(STOCK_SPACINGS_M, spacing_m)


def _check_spacing_within(limits_m: tuple[float, float], spacing_m: float) -> None:
    low, high = limits_m
    if not low <= spacing_m <= high:
        raise SettingsError(
            f"the stock model covers spacings of {low * 1000:g} to {high * 1000:g} mm, not {spacing_m * 1000:g}. "
            "Give --spacing-mm in millimetres, from centre to centre."
        )


def check_span(array: Array) -> None:
    """The same for an array."""
    if not (SPANS_M[0] <= round(array.span_m, 4) <= SPANS_M[1] and len(array) <= MAX_MICROPHONES):
        raise SettingsError(
            f"the stock model covers up to {MAX_MICROPHONES} microphones, {SPANS_M[0] * 1000:g} to "
            f"{SPANS_M[1] * 1000:g} mm across, not {array}. Give their places in millimetres."
        )


class Inferred(NamedTuple):
    """What a graph gives for one step. Not all have the last two."""

    probabilities: np.ndarray  # of each grid angle
    speech: np.ndarray  # its probability
    history: np.ndarray  # for the next call
    # (VOTES, angles): logits, each from the direct sound of a part of the step.
    votes: np.ndarray | None = None
    elevations_deg: np.ndarray | None = None  # that go with the grid's angles


class Model:
    """A classifier, the stock one by default. It keeps no state, so streams can share it.

    The stock model takes a pair's spacing or an `array`. A trained one knows its own, and refuses any other.
    """

    def __init__(
        self,
        path: Path | str | None = None,
        spacing_m: float | None = None,
        *,
        array: Array | Path | str | None = None,
    ) -> None:
        self.path, array = (
            STOCK_PATH if path is None else Path(path),
            None if array is None else find_array(array),
        )
        if array and spacing_m is not None:
            raise SettingsError(f"{array} has its own spacing. Leave out --spacing-mm or --array.")
        self._scan: Scan | None
        self.is_mirrored, self._scan = (
            False,
            None,
        )  # whether its azimuths are those of the array seen from below
        low, high = STOCK_SPACINGS_M
        if self.path == STOCK_PATH and spacing_m is not None and not low <= spacing_m <= high:
            _check_spacing_within(SPANS_M, spacing_m)
            array = Array.pair(spacing_m)  # The network for arrays serves it.
        is_pair = array is None or (len(array) == 2 and low <= array.span_m <= high)
        if is_pair or self.path != STOCK_PATH:
            self._session, self.info = open_graph(self.path, "classifier")
        if array and not is_pair and (self.path == STOCK_PATH or self.info.spacing_m is None):
            self._open_for(array)
        self.is_stock, self.features = self.info.spacing_m is None, self.info.feature_set
        self.array = self._own_array(array, spacing_m)
        if self.info.array:
            self._scan = Scan(self.info.array)
        self.spacing_m = self.array.span_m  # of an array, between the two microphones that are farthest apart
        self.grid = AngleGrid(self._scan.angles_deg if self._scan else np.array(self.info.angles_deg))
        # What its probabilities owe to no sound. Every pair's network on these features has the stock head.
        has_odds = self.features is FEATURES_2 and not self._scan
        self.odds = end_odds(self.grid.angles_deg) if has_odds else np.ones(1)
        self._takes_device = "belief" in (each.name for each in self._session.get_inputs())
        self._outputs = [each.name for each in self._session.get_outputs()][: 4 if self.array.is_line else 5]
        self.device, self.left_out = Device.measuring(self.spacing_m), frozenset[int]()
        try:
            self._try_out()
        except Exception as cause:  # onnxruntime's errors share no base class
            raise damaged(self.path) from cause

    def _open_for(self, array: Array) -> None:
        if not array_path(self.path).is_file():
            raise ModelError(
                f"{self.path} has no {array_path(self.path).name} beside it, so it knows only pairs. "
                "Copy all the files that export wrote, or leave out --model."
            )
        check_span(array)
        self._scan = Scan(array)
        self._session, self.info = open_graph(array_path(self.path), "array", self._scan.sizes)

    def _own_array(self, given: Array | None, spacing_m: float | None) -> Array:
        if own := self.info.array:
            if spacing_m is not None:
                raise SettingsError(f"{self.path} was trained for {own}. Leave out --spacing-mm.")
            return own if given is None else self._on_channels_of(given, own)
        if self.info.spacing_m is None:
            if given is None:
                check_stock_spacing(spacing_m := DEFAULT_SPACING_M if spacing_m is None else spacing_m)
                return Array.pair(spacing_m)
            return given
        if given and len(given) > 2:
            raise SettingsError(
                f"{self.path} was trained for a pair, not {given}. Leave out --array or --model."
            )
        spacing_m = given.span_m if given else spacing_m
        if spacing_m is not None and not abs(spacing_m / self.info.spacing_m - 1) < _SPACING_SLACK:
            raise SettingsError(
                f"{self.path} was trained for microphones {self.info.spacing_m * 1000:.0f} mm apart, not "
                f"{spacing_m * 1000:g}. Leave out --spacing-mm, or use the stock model."
            )
        return Array.pair(self.info.spacing_m, given.channels if given else (0, 1))

    def _on_channels_of(self, given: Array, own: Array) -> Array:
        for self.is_mirrored in (False, True):
            if own.has_places_of(given.mirrored() if self.is_mirrored else given):
                if not own.is_line and replace(own, facing=given.facing).axis @ own.axis < 0:
                    log.warning(
                        "%s was calibrated for the side opposite to the one that %s faces, and its directions stay "
                        "there. To have them on this side, leave out --model.",
                        *(self.path, given),
                    )
                    given = replace(given, facing=None)
                return replace(given, places_mm=own.places_mm)
        raise SettingsError(
            f"{self.path} was trained for another array than {given}. Leave out --array or --model."
        )

    @property
    def can_adapt(self) -> bool:
        """True of a stock model of format 2 or later with its reader beside it, if that knows such a spacing."""
        return self._takes_device and reader_path(self.path).is_file() and bool(self.read_pairs)

    @property
    def read_pairs(self) -> list[int]:
        """Which of the array's pairs the device is read from: the first lead, and those that are as wide."""
        if self.array.span_m > WIDEST_HOUSED_M:
            return []
        lengths_m = self.array.distances_m[tuple(self.array.pairs[self.array.leads()].T)]
        is_known = 0.99 * STOCK_SPACINGS_M[0] < lengths_m[0] < 1.01 * STOCK_SPACINGS_M[1]
        return np.flatnonzero(np.abs(lengths_m / lengths_m[0] - 1) < 0.02)[:2].tolist() if is_known else []

    def for_device(self, device: Device) -> "Model":
        """The same stock model, steering by what is known of this device."""
        if not self._takes_device:
            raise SettingsError(f"{self.path} cannot be told of a device. Use the stock model.")
        model = copy.copy(self)
        model.device = device
        model._steer()
        return model

    def without(self, microphones: frozenset[int]) -> "Model":
        """The same, deaf to these of an array's microphones."""
        model = copy.copy(self)
        model.left_out = microphones
        model._steer()
        return model

    def for_microphones_alone(self) -> "Model":
        """The same, for audio without the array's other channels."""
        model = copy.copy(self)
        model.array = self.array.within(0)
        return model

    def _steer(self) -> None:
        self._constants = {}
        if self._scan and self.is_stock:
            self._constants = self._scan.inputs(self.device, self.left_out)
        elif self._scan:
            phases, coherence = self._learned
            self._constants = {
                "steering": self._scan.table(phases, self._scan.whitening(coherence, self.left_out))
            }
        elif self._takes_device:
            self._constants = device_inputs(self.grid.angles_deg, self.device)
        elif self.is_stock:
            self._constants = spacing_inputs(self.grid.angles_deg, self.spacing_m)

    def _try_out(self) -> None:
        zeros = {each.name: np.zeros(each.shape, np.float32) for each in self._session.get_inputs()}
        self.no_history = zeros["history"]
        if self.info.array:
            self._learned = self._session.run(LEARNED_OUTPUTS, zeros)
        self._steer()
        counts = self.features.cues, self.features.phasors * len(self.array.pairs)
        cues, phasors = (np.ones((count, STEP_FRAMES, BINS), np.float32) for count in counts)
        probabilities = self.run(cues, phasors, self.no_history).probabilities
        if probabilities.shape != self.grid.angles_deg.shape or not abs(probabilities.sum() - 1) < 0.01:
            raise ValueError("these are no probabilities")

    def run(self, cues: np.ndarray, phasors: np.ndarray, history: np.ndarray) -> Inferred:
        """On one step's features and the `history` that the last call returned, or `no_history`."""
        inputs = {"cues": cues, "phasors": phasors, "history": history, **self._constants}
        return Inferred(*self._session.run(self._outputs, inputs))

    def infer(self, cues: np.ndarray, phasors: np.ndarray, history: np.ndarray) -> list[np.ndarray]:
        """The same, but only the probability of each grid angle, that of speech, and the next history."""
        return list(self.run(cues, phasors, history)[:3])
