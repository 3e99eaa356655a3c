"""From --array, or a model that has one, to the array and the capture device that are meant."""

import logging
from collections.abc import Sequence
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


def _options(boards: Sequence[Board]) -> str:
    return " or ".join(f"--array {board.name}" for board in boards)


def _only_one(boards: Sequence[Board], device_name: str) -> Board:
    if len(boards) == 1:
        return boards[0]
    if boards:
        raise SettingsError(f"Several arrays are called {device_name!r}. Say which it is: {_options(boards)}")
    names = ", ".join(board.name for board in ARRAY_BOARDS)
    raise SettingsError(
        f"{device_name!r} is no array that Earward knows. Give --array a mics.csv, or one of: {names}"
    )


def _connected_array(wanted_device: str | None) -> Board:
    """The array that the device is. Without --device, a busy one counts too, so that it is waited for."""
    from earward.audio.sources.device_choice import choose_device
    from earward.audio.sources.devices import list_devices, system_cards

    devices = list_devices()
    if wanted_device is not None:
        device = choose_device(devices, wanted_device)
        return _only_one(device.arrays, device.name)
    names = [each.name for each in devices if each.is_sound_card] + [card.name for card in system_cards()]
    for name in names:
        if boards := boards_called(name):
            return _only_one(boards, name)
    known = ", ".join(board.name for board in ARRAY_BOARDS)
    raise SettingsError(
        f"No sound card here is an array that Earward knows: {known}. Check `arecord -l`, or give --array a mics.csv."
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
    is_a_file = source not in (None, "-")
    if wanted == AUTO and source is None:
        board = _connected_array(settings.device)
        array = board.array
    elif wanted == AUTO and is_a_file and (beside := array_file_in(Path(source or "").parent)):
        array = find_array(beside)
    elif wanted is None:
        array = _of_model(model)
    else:
        array = find_array(wanted)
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
