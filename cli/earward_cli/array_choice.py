"""From --array, or a model that has one, to the array and the capture device that are meant."""

import logging
from dataclasses import replace
from pathlib import Path

from earward.audio.sources import Source, SourceSettings
from earward.errors import SettingsError
from earward.hardware.array import Array
from earward.hardware.array_boards import (
    ARRAY_BOARDS,
    AUTO,
    array_board,
    board_like,
    boards_called,
    find_array,
)
from earward.hardware.array_file import array_file_in
from earward.hardware.boards import Board

log = logging.getLogger(__name__)


def _options(boards: list[Board]) -> str:
    return " or ".join(f"--array {board.name}" for board in boards)


def _by_device(settings: SourceSettings) -> tuple[str, Board]:
    """The capture device's lasting name, and the array that it is."""
    from earward.audio.sources.devices import choose_device, list_devices

    devices = list_devices()
    known = [each for each in devices if each.arrays]
    device = choose_device(devices if settings.device or not known else known, settings.device)
    if len(device.arrays) == 1:
        return device.lasting_name, device.arrays[0]
    if device.arrays:
        raise SettingsError(
            f"Several arrays are called {device.name!r}. Say which it is: {_options(device.arrays)}"
        )
    names = ", ".join(board.name for board in ARRAY_BOARDS)
    raise SettingsError(
        f"{device.name!r} is no array that Earward knows. Give --array a mics.csv, or one of: {names}"
    )


def _of_model(path: Path | None) -> Array | None:
    if path is None:
        return None
    from earward.inference.model_file import open_graph

    return open_graph(path, "classifier")[1].array


def with_array(
    settings: SourceSettings, wanted: str | None, swap: bool, source: str | None, model: Path | None
) -> SourceSettings:
    """For a file, auto is the mics.csv beside it."""
    board = array_board(wanted) if wanted else None
    if wanted == AUTO and source is None:
        device, board = _by_device(settings)
        settings = replace(settings, device=device)
        array = board.array
    elif (
        wanted == AUTO and source not in (None, "-") and (beside := array_file_in(Path(source or "").parent))
    ):
        array = find_array(beside)
    else:
        array = _of_model(model) if wanted is None else find_array(wanted)
    if array is None:
        return settings
    if source is None and array.width:
        board = board or board_like(array)
    return replace(
        settings, array=array.mirrored() if swap else array, is_mirrored=swap, board=settings.board or board
    )


def suggest_array(source: Source) -> None:
    """One line, where two microphones of a known array are all that is used, or the audio is not the array's."""
    if source.array and 0 < source.array.width < source.channels and source.reference is None:
        message = "%s has %d channels, where %s has %d. If it is from another array, correct --array."
        log.warning(message, source.name, source.channels, source.array, source.array.width)
    if source.array is None and (boards := boards_called(source.lasting_name or "")):
        log.warning(
            "%s looks like an array, and only a pair of it is used. For all of it, add %s",
            source.name,
            _options(boards),
        )
