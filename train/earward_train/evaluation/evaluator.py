"""Running models and baselines on the very same windows."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from earward.audio.audio_file import read_blocks
from earward.errors import DatasetError, SettingsError
from earward.framing import RATE_HZ, STEP_S
from earward.hardware.array import Array
from earward.localizer import Localizer
from earward.model import Model
from earward.tools.datasets.dataset import Dataset, Label
from earward_train.baselines import (
    DEGREE_GRID,
    ArrayGcc,
    ArraySrp,
    Baseline,
    GccPhat,
    Microphones,
    Music,
    RtfNearest,
    SrpPhat,
    WeightedSrp,
    Weighting,
    background_power,
)
from earward_train.evaluation.scores import Result, label_grid
from earward_train.evaluation.tracks import Track, dataset_tracks, memory_track

_LISTENING_S = 180.0
_TURN_S = 5.0
WEIGHTED_SRP = "WEIGHTED-SRP"
_BY_PHASE = "RTF-PHASE-1NN"
BASELINES = ("SRP-PHAT", "GCC-PHAT", "MUSIC", "RTF-1NN", WEIGHTED_SRP, _BY_PHASE)
LEARNING_BASELINES = ("RTF-1NN", _BY_PHASE)
DEFAULT_BASELINES = (*BASELINES[:2], WEIGHTED_SRP)
_STEERED: dict[str, Callable[[Microphones, np.ndarray], Baseline]] = {
    "SRP-PHAT": SrpPhat,
    "MUSIC": Music,
    WEIGHTED_SRP: WeightedSrp,
}
_FOR_ARRAYS: dict[str, Callable[[Array, np.ndarray], Baseline]] = {
    "SRP-PHAT": ArraySrp,
    "GCC-PHAT": ArrayGcc,
    WEIGHTED_SRP: partial(ArraySrp, weighting=Weighting()),
}


@dataclass(frozen=True)
class Comparison:
    """Each method's result by name, models first. All results hold the same windows, in the same order."""

    results: dict[str, Result]
    labelled_windows: int
    microphones: Microphones
    track: np.ndarray  # for each window, which labelled recording or piece of audio it is from
    t: np.ndarray  # and the second at which it ends
    # of the labelled windows, by each model alone
    model_shares: dict[str, float] = field(default_factory=dict)

    @property
    def estimated_share(self) -> float:
        """The share of labelled windows that got an estimate. Pauses get none."""
        return len(self.t) / self.labelled_windows


def listener(model: Model, **options: Any) -> Localizer:
    """For audio that holds the model's microphones and nothing else."""
    return Localizer(model.for_microphones_alone(), picked=True, **options)


def adapted(model: Model, dataset: Dataset, pair: tuple[int, int] | None = None) -> Model:
    """The stock model after it has listened to a dataset, without the labels.

    It remembers two minutes, so it hears the start of each recording, in an order that mixes the angles.
    """
    localizer = listener(model, smooth=False, adapt=True)
    turn_s = max(_LISTENING_S / len(dataset.recordings), _TURN_S)
    for index in np.random.default_rng(0).permutation(len(dataset.recordings)):
        until_s = localizer.t + turn_s
        for block in read_blocks(dataset.recordings[index].path, dataset.channels(pair)):
            localizer.process(block[: round((until_s - localizer.t) * RATE_HZ)])
            if localizer.t >= until_s - STEP_S:
                break
        localizer.flush()
        if localizer.t >= _LISTENING_S:
            break
    return model.for_device(localizer.device or model.device)


def _microphones(given: Array | float, delay_law: str) -> Microphones:
    if not isinstance(given, Array):
        return Microphones(given, delay_law)
    return Microphones(given.span_m, delay_law, given if len(given) > 2 else None)


class Evaluator:
    """One test set. Each baseline runs once, however many comparisons follow."""

    def __init__(self, tracks: list[Track], microphones: Microphones) -> None:
        if not any(len(track.end_steps) for track in tracks):
            raise DatasetError("No labelled span holds a whole window. Label spans of 0.42 s or more.")
        self._tracks = tracks
        self._microphones = microphones
        self._true_rise_deg = np.concatenate([track.elevations_deg for track in tracks])
        self._true_deg = np.concatenate([track.azimuths_deg for track in tracks])
        self._grid_deg = label_grid(self._true_deg)
        self._estimates: dict[str, list[np.ndarray]] = {}

    @classmethod
    def of_dataset(
        cls,
        dataset: Dataset,
        spacing_m: float | None = None,
        delay_law: str | None = None,
        pair: tuple[int, int] | None = None,
    ) -> "Evaluator":
        """The baselines assume the dataset's array, or its spacing and delay law unless others are given."""
        spacing_m = spacing_m or dataset.spacing_m
        if spacing_m is None:
            raise SettingsError(
                f"{dataset.folder} does not state its microphones' spacing. Add --spacing-mm."
            )
        microphones = _microphones(dataset.array or spacing_m, delay_law or dataset.delay_law)
        return cls(dataset_tracks(dataset, dataset.channels(pair)), microphones)

    @classmethod
    def of_audio(
        cls,
        audio: Iterable[tuple[np.ndarray, float | Sequence[Label]]],
        spacing_m: float | Array,
        delay_law: str = "free-field",
    ) -> "Evaluator":
        """Pairs of float `(n, microphones)` samples at 16 kHz and their angle, or their labels."""
        return cls([memory_track(*piece) for piece in audio], _microphones(spacing_m, delay_law))

    def compare(
        self,
        models: Mapping[str, Model | Callable[[], Localizer]],
        baselines: Sequence[str] = DEFAULT_BASELINES,
        *,
        train: Dataset | None = None,
        pair: tuple[int, int] = (0, 1),
        try_label_grid: bool = True,
    ) -> Comparison:
        """Score the labelled windows at which every model gives an estimate: with no models, all of them.

        In place of a model there may be a function that gives a `Localizer` for each recording. One that has
        listened before must have heard whole steps.
        RTF-1NN learns from the channels `pair` of `train`. The steered methods search every degree or, with
        `try_label_grid` and if that gives them a lower error, only the angles of the label grid.
        """
        if unknown := [name for name in baselines if name not in BASELINES]:
            raise SettingsError(f"There is no baseline {unknown[0]!r}. Choose from {', '.join(BASELINES)}.")
        by_baseline = {name: self._run_baseline(name, train, pair) for name in baselines}
        by_model = {name: self._run_model(model) for name, model in models.items()}
        kept = np.ones(len(self._true_deg), bool)
        for estimates in by_model.values():
            kept &= np.isfinite(estimates[:, 0])
        if not kept.any():
            raise DatasetError(
                "No speech was found in the labelled audio. Check a file with: earward doctor FILE"
            )
        true_deg = self._true_deg[kept]

        def rise_error_deg(estimates: np.ndarray) -> np.ndarray:
            return np.abs(estimates[:, -1] - self._true_rise_deg)[kept]

        results = {
            name: Result(true_deg, each[kept, 0], each[kept, 1], self._grid_deg, False, rise_error_deg(each))
            for name, each in by_model.items()
        }
        for name, searches in by_baseline.items():
            choices = [
                Result(true_deg, each[kept, 0], None, self._grid_deg, bool(index), rise_error_deg(each))
                for index, each in enumerate(searches if try_label_grid else searches[:1])
            ]
            results[name] = min(choices, key=lambda result: result.error_deg.mean())
        tracks = np.repeat(np.arange(len(self._tracks)), [len(track.end_steps) for track in self._tracks])
        t = np.concatenate([track.end_steps for track in self._tracks]) * STEP_S
        shares = {name: float(np.isfinite(each[:, 0]).mean()) for name, each in by_model.items()}
        return Comparison(results, len(kept), self._microphones, tracks[kept], t[kept], shares)

    def _run_model(self, model: Model | Callable[[], Localizer]) -> np.ndarray:
        """`(windows, 3)`: azimuth, confidence and elevation, or NaN."""
        rows = []
        for track in self._tracks:
            localizer = listener(model, smooth=False) if isinstance(model, Model) else model()
            start_s = localizer.t
            found = {
                round((estimate.t - start_s) / STEP_S): (
                    estimate.azimuth_deg,
                    estimate.confidence,
                    estimate.elevation_deg,
                )
                for block in track.blocks()
                for estimate in localizer.process(block)
            }
            rows += [found.get(step, (None, None, None)) for step in track.end_steps.tolist()]
        return np.array(rows, float)

    def _run_baseline(self, name: str, train: Dataset | None, pair: tuple[int, int]) -> list[np.ndarray]:
        """`(windows, 2)`, azimuth and elevation: among its own candidates, then perhaps on the label grid."""
        if name in LEARNING_BASELINES:
            if train is None:
                raise SettingsError(f"{name} learns from labelled audio. Add --train DATASET.")
            labelled = (
                each for track in dataset_tracks(train, train.channels(pair)) for each in track.batches()
            )
            return self._search(RtfNearest(labelled, phase_only=name == _BY_PHASE))
        if name not in self._estimates:
            array = self._microphones.array
            grids = [DEGREE_GRID if array is None or array.is_line else np.arange(-180.0, 180)]
            grids += [] if self._grid_deg is None or name == "GCC-PHAT" else [self._grid_deg]
            angles_deg = np.unique(np.concatenate(grids))
            if array and name not in _FOR_ARRAYS:
                raise SettingsError(f"{name} is here for pairs only. Leave it out, or give --pair.")
            if array:
                self._estimates[name] = self._search(_FOR_ARRAYS[name](array, angles_deg), grids)
            elif name == "GCC-PHAT":
                self._estimates[name] = self._search(GccPhat(self._microphones))
            else:
                self._estimates[name] = self._search(_STEERED[name](self._microphones, angles_deg), grids)
        return self._estimates[name]

    def _search(self, baseline: Baseline, grids: Sequence[np.ndarray] = ()) -> list[np.ndarray]:
        allowed = [np.isin(baseline.angles_deg, grid) for grid in grids or [baseline.angles_deg]]
        found: list[list[np.ndarray]] = [[] for _ in allowed]
        for track in self._tracks:
            if isinstance(baseline, WeightedSrp | ArraySrp) and len(track.end_steps):
                baseline.background = background_power(track.blocks())
            for _, windows in track.batches():
                scores = baseline.scores(windows)
                for estimates, columns in zip(found, allowed, strict=True):
                    best = np.flatnonzero(columns)[scores[:, columns].argmax(axis=1)]
                    rises_deg = getattr(baseline, "elevations_deg", scores * np.nan)[
                        np.arange(len(best)), best
                    ]
                    estimates.append(np.stack((baseline.angles_deg[best], rises_deg), axis=1))
        return [np.concatenate(estimates) for estimates in found]
