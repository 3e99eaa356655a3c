"""The two kinds of classifier graph for an array."""

import logging
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import onnxruntime

from earward.errors import ModelError, SettingsError
from earward.hardware.array import MAX_MICROPHONES, SPANS_M, Array
from earward.hardware.device import Device
from earward.inference.graphs import Graph
from earward.inference.model_file import ModelInfo, array_path, open_graph
from earward.inference.scan import Scan

log = logging.getLogger(__name__)

LEARNED_OUTPUTS = ["phases", "coherence"]  # of a calibrated array: constants, from which it is steered
# Up to this span the beam is so wide that a coarse scan adds under 1 % to any error, on validation rooms.
_SMALL_M = 0.12


def check_span(array: Array) -> None:
    """Raise unless the stock model serves this array."""
    if not (SPANS_M[0] <= round(array.span_m, 4) <= SPANS_M[1] and len(array) <= MAX_MICROPHONES):
        raise SettingsError(
            f"the stock model covers up to {MAX_MICROPHONES} microphones, {SPANS_M[0] * 1000:g} to "
            f"{SPANS_M[1] * 1000:g} mm across, not {array}. Give their places in millimetres."
        )


class StockArrayGraph(Graph):
    """It lies beside the stock graph for pairs at `path`. It serves any layout, and is steered by the device."""

    is_stock = True
    takes_device = True

    def __init__(self, path: Path, array: Array) -> None:
        if not array_path(path).is_file():
            raise ModelError(
                f"{path} has no {array_path(path).name} beside it, so it knows only pairs. "
                "Copy all the files that export wrote, or leave out --model."
            )
        check_span(array)
        self._scan = Scan(array, coarse=array.span_m <= _SMALL_M)
        session, info = open_graph(array_path(path), "array", self._scan.sizes)
        super().__init__(session, info, array)
        self.angles_deg = self._scan.angles_deg

    def steering(self, device: Device, left_out: frozenset[int]) -> dict[str, np.ndarray]:
        return self._scan.inputs(device, left_out)


class CalibratedArrayGraph(Graph):
    """It has learned its array. That may be `given` again, on other channels or face down."""

    def __init__(
        self,
        path: Path,
        session: onnxruntime.InferenceSession,
        info: ModelInfo,
        given: Array | None,
        spacing_m: float | None,
    ) -> None:
        own = info.array
        assert own is not None
        if spacing_m is not None:
            raise SettingsError(f"{path} was trained for {own}. Leave out --spacing-mm.")
        super().__init__(session, info, own)
        self._scan = Scan(own)
        self.angles_deg = self._scan.angles_deg
        if given is not None:
            self._take_channels_of(given, path)

    def _take_channels_of(self, given: Array, path: Path) -> None:
        own = self.array
        self.is_mirrored = not own.has_places_of(given)
        if self.is_mirrored and not own.has_places_of(given.mirrored()):
            raise SettingsError(
                f"{path} was trained for another array than {given}. Leave out --array or --model."
            )
        if not own.is_line and replace(own, facing=given.facing).axis @ own.axis < 0:
            log.warning(
                "%s was calibrated for the side opposite to the one that %s faces, and its directions stay "
                "there. To have them on this side, leave out --model.",
                path,
                given,
            )
            given = replace(given, facing=None)
        self.array = replace(given, places_mm=own.places_mm)

    @cached_property
    def _learned(self) -> list[np.ndarray]:
        return self.session.run(LEARNED_OUTPUTS, self.zeros())

    def steering(self, device: Device, left_out: frozenset[int]) -> dict[str, np.ndarray]:
        phases, coherence = self._learned
        return {"steering": self._scan.table(phases, self._scan.whitening(coherence, left_out))}
