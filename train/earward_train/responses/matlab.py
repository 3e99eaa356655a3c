"""The MATLAB files of two public databases. Each file holds one position, and its name gives the angle."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy import io

from earward.errors import DatasetError
from earward_train.responses.delays import labels_are_mirrored
from earward_train.responses.response import Response, resampled_pair

# ..._(Reverberation_0.610s)_3-3-3-8-3-3-3_2m_345.mat
_MIR_NAME = re.compile(r"(?P<setup>.*_[\d-]+_\dm)_(?P<angle>\d{3})", re.IGNORECASE)
# air_binaural_ROOM_CHANNEL_HEAD_DISTANCE_AZIMUTH.mat, and then the type of microphone in the Aula Carolina
_AACHEN_NAME = re.compile(
    r"air_binaural_(?P<room>stairway|aula_carolina)_(?P<left>[01])_(?P<setup>[01]_\d)_(?P<angle>\d+)(_\d)?",
    re.IGNORECASE,
)
_MIR_RATE_HZ = 48_000
_MIR_CENTRE_PAIR = (3, 4)
_MAX_FILE_BYTES = 256 * 2**20


def find_matlab(folder: Path) -> list[Path]:
    """The MATLAB files directly in a folder."""
    return sorted(path for path in folder.glob("*.[Mm][Aa][Tt]") if not path.name.startswith("."))


def read_matlab(files: list[Path], pair: tuple[int, int] | None) -> list[Response]:
    """One set-up of the MIR database (Hadad et al., 2014) or of Aachen's (Jeub et al., 2009)."""
    for pattern, read in ((_MIR_NAME, _read_mir), (_AACHEN_NAME, _read_aachen)):
        matches = {file: match for file in files if (match := pattern.fullmatch(file.stem))}
        if matches:
            _check_one_setup(matches)
            return read(matches, pair)
    raise DatasetError(
        f"{files[0].name} is not named like a file of MIR, or like one of Aachen's with an azimuth. "
        "Keep their names, or export the responses as WAV files with a labels.csv."
    )


def _check_one_setup(matches: dict[Path, re.Match[str]]) -> None:
    setups = {(match.groupdict().get("room"), match["setup"]): file for file, match in matches.items()}
    if len(setups) > 1:
        first, second, *_ = setups.values()
        raise DatasetError(
            f"{first.name} and {second.name} differ in room, array or distance. "
            "Copy the files of one set-up into a folder of their own."
        )


def _read_mir(matches: dict[Path, re.Match[str]], pair: tuple[int, int] | None) -> list[Response]:
    responses = []
    for file, match in matches.items():
        samples, _ = _load(file, "impulse_response")
        pair_samples = resampled_pair(str(file), samples, _MIR_RATE_HZ, pair or _MIR_CENTRE_PAIR)
        responses.append(Response((int(match["angle"]) + 180.0) % 360 - 180, pair_samples))
    # The names run from 270 through 000 to 090, but do not say toward which microphone: the delays do.
    if labels_are_mirrored(responses):
        return [Response(0.0 - azimuth_deg, samples) for azimuth_deg, samples in responses]
    return responses


def _read_aachen(matches: dict[Path, re.Match[str]], pair: tuple[int, int] | None) -> list[Response]:
    """By its `load_air.m`: channel 1 is the left ear, and the azimuth is 0 left, 90 ahead and 180 right."""
    ears: dict[int, dict[bool, Path]] = defaultdict(dict)
    for file, match in matches.items():
        ears[int(match["angle"])][match["left"] == "1"] = file
    pair = pair or (0, 1)
    responses = []
    for angle, files in ears.items():
        if len(files) < 2:
            raise DatasetError(
                f"{next(iter(files.values()))} holds one ear. Put the other channel's file beside it."
            )
        (left, rate_hz), (right, _) = (_load(files[is_left], "h_air") for is_left in (True, False))
        length = min(left.size, right.size)
        samples = np.stack((left.ravel()[:length], right.ravel()[:length]), axis=1)
        azimuth_deg = angle - 90.0 if pair[1] else 90.0 - angle
        responses.append(Response(azimuth_deg, resampled_pair(str(files[True]), samples, rate_hz, pair)))
    return responses


def _load(file: Path, name: str) -> tuple[np.ndarray, int]:
    """A matrix, and the rate that Aachen's files state beside it (0 for others)."""
    if file.stat().st_size > _MAX_FILE_BYTES:
        raise DatasetError(
            f"{file} is past the limit of {_MAX_FILE_BYTES // 2**20} MiB. Is it the right file?"
        )
    try:
        content = io.loadmat(file, variable_names=(name, "air_info"), simplify_cells=True)
        return np.atleast_2d(content[name]).astype(float), round(
            content["air_info"]["fs"]
        ) if name == "h_air" else 0
    except Exception as cause:  # scipy raises half a dozen kinds for a damaged file
        raise DatasetError(
            f"{file} is damaged, or holds no {name}. Fetch it again from its database."
        ) from cause
