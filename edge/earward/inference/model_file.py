"""The model format: one ONNX graph whose metadata holds all that the runtime needs."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np
import onnxruntime

from earward.errors import ModelError
from earward.hardware.array import MAX_MICROPHONES, Array
from earward.inference.features import FEATURE_SETS, FeatureSet
from earward.inference.posterior import CIRCLE_DEG

FORMAT_VERSION = 3
MAX_FILE_BYTES = 200 << 20


@dataclass(frozen=True)
class ModelInfo:
    """A graph's metadata. Each field is stored under its own name, as JSON."""

    role: str  # "classifier", "decoder", "reader", or "array": a stock model's classifier for any array
    architecture: str
    angles_deg: list[float]
    spacing_m: float | None  # None: the graph takes the spacing as an input
    precision: str  # "int8" or "float"
    run_id: str  # the same in a classifier and the graphs beside it
    features: dict[str, int | str]  # the settings of a `FeatureSet`
    room_match: float | None = None  # how well the training audio matched the decoder: see room_fit.py
    format_version: int = FORMAT_VERSION
    microphones: list[list[float]] | None = None  # of a calibrated array: the rows of its mics.csv

    @property
    def array(self) -> Array | None:
        if self.microphones is None:
            return None
        from earward.hardware.array_boards import with_board_facts

        return with_board_facts(
            Array.of([int(row[0]) for row in self.microphones], [row[1:] for row in self.microphones])
        )

    @property
    def feature_set(self) -> FeatureSet:
        """The features that the graph was trained on."""
        return FEATURE_SETS[[each.settings for each in FEATURE_SETS].index(self.features)]

    def to_metadata(self) -> dict[str, str]:
        """The ONNX metadata properties."""
        return {name: json.dumps(value) for name, value in asdict(self).items()}


def decoder_path(model_path: Path) -> Path:
    """Where a model's decoder lies."""
    return model_path.with_suffix(".decoder.onnx")


def size_network_path(model_path: Path) -> Path:
    """Where a stock model's size network lies. Stored files call it the reader."""
    return model_path.with_suffix(".reader.onnx")


def array_path(model_path: Path) -> Path:
    """Where a stock model's classifier for arrays lies."""
    return model_path.with_suffix(".array.onnx")


def damaged(path: Path) -> ModelError:
    """The error for a model that cannot be used."""
    return ModelError(f"{path} is damaged or is not an Earward model. Copy it again, or run: earward export")


def _read_info(path: Path, metadata: dict[str, str]) -> ModelInfo:
    try:
        version = json.loads(metadata["format_version"])
        if version > FORMAT_VERSION:
            raise ModelError(f"{path} has format {version}, from a newer Earward. Upgrade Earward to use it.")
        metadata = {"microphones": "null", **metadata}  # Formats 1 and 2 know only pairs.
        info = ModelInfo(**{each.name: json.loads(metadata[each.name]) for each in fields(ModelInfo)})
        angles = np.array(info.angles_deg, float)
        is_grid = len(angles) > 1 and np.all(np.diff(angles) > 0) and np.all(np.abs(angles) <= 90)
        if (array := info.array) is not None and not (len(array) <= MAX_MICROPHONES and 0 < array.span_m < 1):
            raise damaged(path)
        is_sound = (is_grid or np.array_equal(angles, CIRCLE_DEG)) and all(
            0 < number < 10 for number in (info.spacing_m or 1, info.room_match or 1)
        )
    except (LookupError, TypeError, ValueError, OverflowError) as cause:
        raise damaged(path) from cause
    if not is_sound or info.features not in [each.settings for each in FEATURE_SETS]:
        raise damaged(path)
    return info


def make_session(
    content: bytes | Path, *, optimize: bool = True, sizes: Mapping[str, int] | None = None
) -> onnxruntime.InferenceSession:
    """A session with one thread that sleeps between calls. It runs faster for being told the `sizes` of free axes.

    onnxruntime keeps a copy of any bytes that it is given, so our own graphs go by path.
    """
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    for name, size in (sizes or {}).items():
        options.add_free_dimension_override_by_name(name, size)
    if not optimize:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"], enable_fallback=0)


def open_graph(
    path: Path, role: str, sizes: Mapping[str, int] | None = None
) -> tuple[onnxruntime.InferenceSession, ModelInfo]:
    """Open a graph that has this role."""
    if not path.is_file():
        cure = "If it is a run, first make a model of it with" if path.is_dir() else "Make one with"
        raise ModelError(f"{path} is not a model file. {cure}: earward export RUN -o MODEL.onnx")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ModelError(f"{path} is over {MAX_FILE_BYTES >> 20} MB, too large for a model. Check the path.")
    content = path.read_bytes()
    try:
        session = make_session(content, sizes=sizes)
        metadata = session.get_modelmeta().custom_metadata_map
    except Exception as cause:  # onnxruntime's errors share no base class
        raise damaged(path) from cause
    info = _read_info(path, metadata)
    if info.role != role:
        found = "network for arrays" if info.role == "array" else info.role
        raise ModelError(f"{path} is a {found}, not a {role}. Give the other file that export wrote.")
    return session, info
