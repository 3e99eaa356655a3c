"""Loading a set of measured responses, whatever its layout, and checking it."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from earward.audio.audio_file import duration_s, read_pair
from earward.errors import DatasetError
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.tools.datasets.dataset import LABELS_FILE, SPACING_RANGE_MM, load_dataset
from earward_train.responses.delays import fit_delay_law, labels_are_mirrored, onset
from earward_train.responses.matlab import find_matlab, read_matlab
from earward_train.responses.response import Response, check_length
from earward_train.responses.selection import rows_where
from earward_train.responses.sofa import read_sofa

_log = logging.getLogger(__name__)

_LEAD_SAMPLES = RATE_HZ // 100
_KEPT_SAMPLES = 2 * RATE_HZ  # later than this a measurement holds only its noise


@dataclass(frozen=True)
class ResponseSet:
    """Measured responses in order of angle, with the geometry that the baselines should assume for them."""

    path: Path
    responses: tuple[Response, ...]
    spacing_m: float
    delay_law: str
    array: Array | None = None  # None for a pair


def load_responses(
    path: Path | str,
    pair: tuple[int, int] | None = None,
    spacing_m: float | None = None,
    *,
    mirror: bool = False,
    array: Array | Path | str | None = None,
    where: Sequence[str] = (),
) -> ResponseSet:
    """Read a SOFA file, a folder of audio files with `labels.csv`, or a folder of MIR or Aachen MATLAB files.

    The spacing and the delay law are fitted to the direct sound, unless they are given here or in
    `dataset.json`. `mirror` reverses the sign of every angle. A folder of audio files is an array's if it has a
    `mics.csv` and no `pair` is given, or if `array` is. `where` keeps the rows with these `COLUMN=VALUE`.
    """
    path = Path(path)
    delay_law = None
    microphones = None
    if where and not (path / LABELS_FILE).is_file():
        raise DatasetError(
            f"{path} has no {LABELS_FILE} to choose responses by. Leave out --where and --test-where."
        )
    if path.suffix.lower() == ".sofa" and path.is_file():
        responses = read_sofa(path, pair or (0, 1))
    elif not path.is_dir():
        raise DatasetError(
            f"{path} is no SOFA file and no folder. Give one, or the folder of the WAV or MATLAB files."
        )
    elif (matlab_files := find_matlab(path)) and not (path / LABELS_FILE).exists():
        responses = read_matlab(matlab_files, pair)
    else:
        dataset = load_dataset(path, array=array, pair=pair)
        microphones = dataset.array
        channels = dataset.channels(pair)
        rows = rows_where(path / LABELS_FILE, where) if where else None
        responses = [
            Response(
                label.azimuth_deg,
                _read_span(recording.path, label.start_s, label.end_s, channels),
                label.elevation_deg,
            )
            for recording in dataset.recordings
            for label in recording.labels
            if rows is None or label.row in rows
        ]
        if dataset.spacing_m:
            spacing_m = spacing_m or dataset.spacing_m
            delay_law = dataset.delay_law
    if array is not None and microphones is None:
        raise DatasetError(
            f"An array's responses must be audio files with {LABELS_FILE}, and {path} is not. Use --pair."
        )
    if len({response.azimuth_deg for response in responses}) < 2:
        raise DatasetError(
            f"{path} holds fewer than two angles in front of the microphones. Give a set with more."
        )
    limit_deg = 180 if microphones and not microphones.is_line else 90
    responses = sorted(
        (_tidied(path, each, mirror, limit_deg) for each in responses), key=lambda each: each.azimuth_deg
    )
    if microphones:
        return ResponseSet(path, tuple(responses), microphones.span_m, "free-field", microphones)
    if labels_are_mirrored(responses):
        _log.warning(
            "%s: the delays contradict the sign of the angles: channel 0 hears positive angles first. "
            "A model trained on this has left and right exchanged. %s --mirror.",
            *(path, "Leave out" if mirror else "Add"),
        )
    spacing_m, delay_law = fit_delay_law(responses, spacing_m, delay_law)
    if not SPACING_RANGE_MM[0] <= spacing_m * 1000 <= SPACING_RANGE_MM[1]:
        raise DatasetError(
            f"The delays in {path} put the microphones {spacing_m * 1000:.0f} mm apart. "
            "Check that --pair names two different microphones, or give --spacing-mm."
        )
    return ResponseSet(path, tuple(responses), spacing_m, delay_law)


def _read_span(
    path: Path, start_s: float | None, end_s: float | None, channels: tuple[int, ...]
) -> np.ndarray:
    check_length(str(path), duration_s(path))
    return read_pair(path, channels)[
        round((start_s or 0) * RATE_HZ) : round(end_s * RATE_HZ) if end_s else None
    ]


def _tidied(path: Path, response: Response, mirror: bool, limit_deg: float) -> Response:
    azimuth_deg, samples = response
    if not (np.isfinite(samples).all() and samples.any(axis=0).all() and abs(azimuth_deg) <= limit_deg):
        raise DatasetError(
            f"{path}: the response at {azimuth_deg:g} degrees is silent, damaged or from behind. Remove it."
        )
    start = max(onset(samples) - _LEAD_SAMPLES, 0)
    kept = samples[start : start + _KEPT_SAMPLES]
    azimuth_deg = 0.0 - azimuth_deg if mirror and azimuth_deg != 180 else azimuth_deg
    return Response(azimuth_deg, kept / np.abs(kept).max(), response.elevation_deg)
