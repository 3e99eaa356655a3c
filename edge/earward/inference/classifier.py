"""`Model`: chooses the graph that serves the microphones, and runs it with onnxruntime."""

import copy
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.errors import SettingsError
from earward.framing import BINS, STEP_FRAMES
from earward.hardware.array import SPANS_M, WIDEST_HOUSED_M, Array
from earward.hardware.device import Device
from earward.hardware.housing import Housing, housing_named
from earward.inference.graphs import CalibratedPairGraph, Graph, StockPairGraph
from earward.inference.model_file import damaged, open_graph, size_network_path
from earward.inference.posterior import AngleGrid

STOCK_PATH = Path(__file__).parents[1] / "stock.onnx"
DEFAULT_SPACING_M = 0.059  # of the ReSpeaker 2-Mics HAT
STOCK_SPACINGS_M = (0.030, 0.200)  # on which the stock network for pairs was trained
OUTPUTS = ["probabilities", "speech", "next_history"]
LATER_OUTPUTS = ["votes", "elevations_deg"]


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


def _is_a_stock_spacing(spacing_m: float) -> bool:
    return STOCK_SPACINGS_M[0] <= spacing_m <= STOCK_SPACINGS_M[1]


def _open_stock_array(path: Path, array: Array) -> Graph:
    from earward.inference.array_graphs import StockArrayGraph

    return StockArrayGraph(path, array)


def _open(path: Path, array: Array | None, spacing_m: float | None) -> Graph:
    """At most one of `array` and `spacing_m` is given."""
    if path == STOCK_PATH and spacing_m is not None and not _is_a_stock_spacing(spacing_m):
        _check_spacing_within(SPANS_M, spacing_m)
        return _open_stock_array(path, Array.pair(spacing_m))
    is_a_stock_pair = array is None or (len(array) == 2 and _is_a_stock_spacing(array.span_m))
    if array and not is_a_stock_pair and path == STOCK_PATH:
        return _open_stock_array(path, array)

    session, info = open_graph(path, "classifier")
    if info.microphones is not None:
        from earward.inference.array_graphs import CalibratedArrayGraph

        return CalibratedArrayGraph(path, session, info, array, spacing_m)
    if info.spacing_m is not None:
        return CalibratedPairGraph(path, session, info, array, spacing_m)
    if array and not is_a_stock_pair:
        return _open_stock_array(path, array)
    if array is None:
        spacing_m = DEFAULT_SPACING_M if spacing_m is None else spacing_m
        check_stock_spacing(spacing_m)
        array = Array.pair(spacing_m)
    if any(each.name == "belief" for each in session.get_inputs()):
        return StockPairGraph(session, info, array)
    from earward.old_formats.stock_model_1 import StockPairGraph1

    return StockPairGraph1(session, info, array)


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

    The stock model takes a pair's spacing or an `array`, and its `housing`: "open", "housed" or "unknown". That is
    by default the board's. A trained model knows its own microphones and housing, and refuses other microphones.
    """

    def __init__(
        self,
        path: Path | str | None = None,
        spacing_m: float | None = None,
        *,
        array: Array | Path | str | None = None,
        housing: Housing | str | None = None,
    ) -> None:
        self.path = STOCK_PATH if path is None else Path(path)
        if array is not None:
            from earward.hardware.array_boards import find_array

            array = find_array(array)
            if spacing_m is not None:
                raise SettingsError(f"{array} has its own spacing. Leave out --spacing-mm or --array.")
        graph = _open(self.path, array, spacing_m)
        self._graph = graph
        self.info = graph.info
        self.features = graph.info.feature_set
        self.is_stock = graph.is_stock
        self.is_mirrored = graph.is_mirrored
        self.array = graph.array
        # of an array, between the two microphones that are farthest apart
        self.spacing_m = graph.array.span_m
        self.grid = AngleGrid(graph.angles_deg)
        self.odds = graph.odds
        housing = self.array.housing if housing is None else housing_named(housing)
        # how the microphones are taken to act before anything has been heard
        self.prior = Device.measuring(self.spacing_m, housing if graph.takes_device else Housing.UNKNOWN)
        self.device = self.prior
        self.left_out = frozenset[int]()
        output_count = 4 if self.array.is_line else 5  # A line has no elevations.
        self._outputs = [each.name for each in graph.session.get_outputs()][:output_count]
        try:
            self.no_history = graph.zeros()["history"]
            self._steering = graph.steering(self.device, self.left_out)
            self._try_out()
        except Exception as cause:  # onnxruntime's errors share no base class
            raise damaged(self.path) from cause

    def _try_out(self) -> None:
        cues = np.ones((self.features.cues, STEP_FRAMES, BINS), np.float32)
        phasors = np.ones((self.features.phasors * len(self.array.pairs), STEP_FRAMES, BINS), np.float32)
        probabilities = self.run(cues, phasors, self.no_history).probabilities
        if probabilities.shape != self.grid.angles_deg.shape or not abs(probabilities.sum() - 1) < 0.01:
            raise ValueError("these are no probabilities")

    @property
    def can_adapt(self) -> bool:
        """True of a stock model of format 2 or later with its size network beside it, if that knows such a spacing."""
        return self._graph.takes_device and size_network_path(self.path).is_file() and bool(self.read_pairs)

    @property
    def read_pairs(self) -> list[int]:
        """From which of the array's pairs the device is estimated: the first lead, and one that is as wide."""
        if self.array.span_m > WIDEST_HOUSED_M:
            return []
        lengths_m = self.array.distances_m[tuple(self.array.pairs[self.array.leads()].T)]
        if not 0.99 * STOCK_SPACINGS_M[0] < lengths_m[0] < 1.01 * STOCK_SPACINGS_M[1]:
            return []
        return np.flatnonzero(np.abs(lengths_m / lengths_m[0] - 1) < 0.02)[:2].tolist()

    def for_device(self, device: Device) -> "Model":
        """The same stock model, steering by what is known of this device."""
        if not self._graph.takes_device:
            raise SettingsError(f"{self.path} cannot be told of a device. Use the stock model.")
        return self._steered(device, self.left_out)

    def without(self, microphones: frozenset[int]) -> "Model":
        """The same, deaf to these of an array's microphones."""
        return self._steered(self.device, microphones)

    def _steered(self, device: Device, left_out: frozenset[int]) -> "Model":
        model = copy.copy(self)
        model.device = device
        model.left_out = left_out
        model._steering = self._graph.steering(device, left_out)
        return model

    def for_microphones_alone(self) -> "Model":
        """The same, for audio without the array's other channels."""
        model = copy.copy(self)
        model.array = self.array.within(0)
        return model

    def run(self, cues: np.ndarray, phasors: np.ndarray, history: np.ndarray) -> Inferred:
        """On one step's features and the `history` that the last call returned, or `no_history`."""
        inputs = {"cues": cues, "phasors": phasors, "history": history, **self._steering}
        return Inferred(*self._graph.session.run(self._outputs, inputs))

    def infer(self, cues: np.ndarray, phasors: np.ndarray, history: np.ndarray) -> list[np.ndarray]:
        """The same, but only the probability of each grid angle, that of speech, and the next history."""
        return list(self.run(cues, phasors, history)[:3])
