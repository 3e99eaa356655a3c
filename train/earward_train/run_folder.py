"""Taking a run's folder for training: new, resumed or replaced, and by one process at a time."""

import json
import logging
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from earward.errors import SettingsError
from earward.files import clear_leftovers, exclusive, refuse_overwrite, write_atomically
from earward_train.old_formats import checkpoints as old
from earward_train.request import Request, difference
from earward_train.run import RUN_FILE

log = logging.getLogger(__name__)

# Raise it when a stage's checkpoint changes its meaning, and let `old_formats` take up the earlier ones.
CHECKPOINT_VERSION = 3
REQUEST_FILE = "request"


class CannotResumeError(SettingsError):
    """`cause` is the message's first sentence, for a command that has another cure than --force."""

    def __init__(self, cause: str, cure: str) -> None:
        super().__init__(f"{cause} {cure}, or add --force to start again.")
        self.cause = cause


@contextmanager
def checkpoints_in(folder: Path, request: Request, force: bool) -> Iterator[Path]:
    """Yield the folder for a run's checkpoints, and remove it if the block ends without error.

    Checkpoints that are already there are kept if they were made for the same `request`, by any release.
    """
    if folder.is_file():
        raise SettingsError(f"{folder} is a file. Give the name of a folder for the run.")
    folder.mkdir(parents=True, exist_ok=True)
    with exclusive(
        folder, SettingsError(f"Another training is writing to {folder}. Stop it, or choose another.")
    ):
        checkpoints = folder / "checkpoints"
        clear_leftovers(checkpoints)
        if (checkpoints / REQUEST_FILE).is_file():
            _resume_or_restart(checkpoints, request, force)
        else:
            _refuse_other_contents(checkpoints, force)
            _write_request(checkpoints, request)
        yield checkpoints
        _remove_work(checkpoints)  # The request goes last: without it the rest would pass for a user's files.
        shutil.rmtree(checkpoints)


def _refuse_other_contents(checkpoints: Path, force: bool) -> None:
    folder = checkpoints.parent
    if checkpoints.exists() and _has_work(checkpoints):
        raise SettingsError(f"{checkpoints} is not Earward's. Choose another folder for the run.")
    if not checkpoints.exists() or (folder / RUN_FILE).exists():
        refuse_overwrite(folder, force)


def _resume_or_restart(checkpoints: Path, request: Request, force: bool) -> None:
    folder = checkpoints.parent
    stored = (checkpoints / REQUEST_FILE).read_bytes()
    try:
        _check_request(folder, stored, request)
    except CannotResumeError:
        if _has_work(checkpoints) and not force:
            raise
        refuse_overwrite(folder / RUN_FILE, force)
    else:
        if not (reason := _why_unusable(checkpoints, stored, request)):
            log.info("resuming the unfinished run in %s", folder)
            return
        log.info("The unfinished run in %s is done again from its start: %s.", folder, reason)
    _remove_work(checkpoints)
    _write_request(checkpoints, request)


def _why_unusable(checkpoints: Path, stored: bytes, request: Request) -> str | None:
    """Why no stage can go on from these checkpoints, though their request is this one. None if they serve."""
    stock_id = None if old.is_digest(stored) else json.loads(stored).get("stock")
    if stock_id != request.stock_id:
        return "it was fitted to a stock network that has since been replaced"
    return old.why_unusable(checkpoints, stored, request)


def _check_request(folder: Path, stored: bytes, request: Request) -> None:
    """Raise unless `stored` is this request."""
    run = f"The unfinished run in {folder}"
    if old.is_digest(stored):
        begun = old.request_behind(stored, request)
        if begun is None:
            raise CannotResumeError(
                f"{run} was begun with other data or options, and the release that began it did not note which.",
                "Repeat its command on the same data to resume it",
            )
        found = difference(begun.stored(), request.stored())
    else:
        try:
            content = json.loads(stored)
            if content["format"] > CHECKPOINT_VERSION:
                raise CannotResumeError(
                    f"{run} was begun by a newer Earward.", "Upgrade Earward to resume it"
                )
            found = difference(content, request.stored())
        except (ValueError, LookupError, TypeError, RecursionError) as cause:
            raise CannotResumeError(f"{run} has a damaged checkpoints/request.", "Copy it again") from cause
    if found:
        raise CannotResumeError(f"{run} was begun {found}.", "Give it the same again to resume it")


def _write_request(checkpoints: Path, request: Request) -> None:
    content = {"format": CHECKPOINT_VERSION, **request.stored()}
    write_atomically(checkpoints / REQUEST_FILE, json.dumps(content) + "\n")


def _has_work(checkpoints: Path) -> bool:
    return any(each.name != REQUEST_FILE and not each.name.startswith(".") for each in checkpoints.iterdir())


def _remove_work(checkpoints: Path) -> None:
    for path in list(checkpoints.iterdir()):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        elif path.name != REQUEST_FILE:
            path.unlink()
