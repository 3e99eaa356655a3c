"""The model format: one ONNX graph whose metadata holds all that the runtime needs."""

import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path

import numpy as np
import onnxruntime

from earward.errors import ModelError
from earward.inference.features import FEATURE_SETS, FeatureSet

FORMAT_VERSION = 2
MAX_FILE_BYTES = 200 << 20


@dataclass(frozen=True)
class ModelInfo:
    """A graph's metadata. Each field is stored under its own name, as JSON."""

    role: str  # "classifier", "decoder" or "reader"
    architecture: str
    angles_deg: list[float]
    spacing_m: float | None  # None: the graph takes the spacing as an input
    precision: str  # "int8" or "float"
    run_id: str  # the same in a classifier and the graphs beside it
    features: dict[str, int | str]  # the settings of a `FeatureSet`
    room_match: float | None = None  # how well the training audio matched the decoder: see room_fit.py
    format_version: int = FORMAT_VERSION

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


def reader_path(model_path: Path) -> Path:
    """Where a stock model's device reader lies."""
    return model_path.with_suffix(".reader.onnx")


def damaged(path: Path) -> ModelError:
    """The error for a model that cannot be used."""
    return ModelError(f"{path} is damaged or is not an Earward model. Copy it again, or run: earward export")


def _read_info(path: Path, metadata: dict[str, str]) -> ModelInfo:
    try:
        version = json.loads(metadata["format_version"])
        if version > FORMAT_VERSION:
            raise ModelError(f"{path} has format {version}, from a newer Earward. Upgrade Earward to use it.")
        info = ModelInfo(**{each.name: json.loads(metadata[each.name]) for each in fields(ModelInfo)})
        angles = np.array(info.angles_deg, float)
        is_grid = len(angles) > 1 and np.all(np.diff(angles) > 0) and np.all(np.abs(angles) <= 90)
        is_sound = is_grid and all(0 < number < 10 for number in (info.spacing_m or 1, info.room_match or 1))
    except (KeyError, TypeError, ValueError) as cause:
        raise damaged(path) from cause
    if not is_sound or info.features not in [each.settings for each in FEATURE_SETS]:
        raise damaged(path)
    return info


def make_session(content: bytes, *, optimize: bool = True) -> onnxruntime.InferenceSession:
    """A session with one thread that sleeps between calls."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")

    if not optimize:
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"], enable_fallback=0)


def open_graph(path: Path, role: str) -> tuple[onnxruntime.InferenceSession, ModelInfo]:
    """Open a graph that has this role."""
    if not path.is_file():
        cure = "If it is a run, first make a model of it with" if path.is_dir() else "Make one with"
        raise ModelError(f"{path} is not a model file. {cure}: earward export RUN -o MODEL.onnx")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ModelError(f"{path} is over {MAX_FILE_BYTES >> 20} MB, too large for a model. Check the path.")
    content = path.read_bytes()
    try:
        session = make_session(content)
        metadata = session.get_modelmeta().custom_metadata_map
    except Exception as cause:  # onnxruntime's errors share no base class
        raise damaged(path) from cause
    info = _read_info(path, metadata)
    if info.role != role:
        raise ModelError(f"{path} is a {info.role}, not a {role}. Give the other file that export wrote.")
    return session, info
