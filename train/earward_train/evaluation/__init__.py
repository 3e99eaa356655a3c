"""Models beside the baselines, on the same windows of a dataset or of audio in memory."""

from earward_train.evaluation.evaluator import (
    BASELINES,
    DEFAULT_BASELINES,
    LEARNING_BASELINES,
    WEIGHTED_SRP,
    Comparison,
    Evaluator,
    adapted,
    listener,
)
from earward_train.evaluation.report import as_json, as_text
from earward_train.evaluation.scores import Result, Scores, calibration_error
from earward_train.evaluation.talkers import score_model
from earward_train.evaluation.tracks import dataset_tracks

__all__ = [
    "BASELINES",
    "DEFAULT_BASELINES",
    "LEARNING_BASELINES",
    "WEIGHTED_SRP",
    "Comparison",
    "Evaluator",
    "Result",
    "Scores",
    "adapted",
    "as_json",
    "as_text",
    "calibration_error",
    "dataset_tracks",
    "listener",
    "score_model",
]
