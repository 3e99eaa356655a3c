"""Writing results so that a kill or a full disk never leaves half of one.

Each write has a hidden work folder beside its target, and holds a lock in it. The kernel drops the lock when the
process dies, so a work folder whose lock is free was left by a kill, and the next command clears it.

    .partial-earward-0123456789abcdef/
        lock
        new/NAME         what is being written
        replaced/NAME    the folder that it replaces, once that is out of the way
"""

import fcntl
import logging
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from earward.errors import EarwardError, SettingsError

log = logging.getLogger(__name__)

_WORK_PREFIX = ".partial-earward-"
_TOKEN_BYTES = 8
_WORK_NAME = re.compile(re.escape(_WORK_PREFIX) + "[0-9a-f]" * 2 * _TOKEN_BYTES)
_LOCK = "lock"
_NEW = "new"
_REPLACED = "replaced"

_cleared_folders: set[Path] = set()


def refuse_overwrite(path: Path, force: bool) -> None:
    """Raise if `path` holds something and the user did not ask to replace it. An empty folder is free."""
    clear_leftovers_of(path)
    if path.is_dir():
        clear_leftovers(path)
    if not force and path.exists() and not (path.is_dir() and not any(path.iterdir())):
        raise SettingsError(f"{path} already exists. Choose another name, or add --force to replace it.")


def make_state_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as cause:
        raise SettingsError(
            f"{folder} cannot be a folder for the state ({cause.strerror}). Give --state another."
        ) from cause


@contextmanager
def exclusive(folder: Path, if_taken: EarwardError) -> Iterator[None]:
    """Hold a folder against other processes that ask for it. A kill releases it."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as cause:
            raise if_taken from cause
        except OSError:
            pass  # Some network file systems have no locks.
        yield
    finally:
        os.close(descriptor)


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path to write to. It replaces `path` only if the block ends without error."""
    with _work_folder(path) as work:
        partial = work / _NEW / path.name  # Some writers take their format from the suffix.
        yield partial
        with partial.open("rb") as written:
            os.fsync(written.fileno())
        partial.replace(path)


def write_atomically(path: Path, content: bytes | str) -> None:
    """Write bytes, or text as UTF-8, through `atomic_file`."""
    with atomic_file(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


@contextmanager
def atomic_folder(path: Path) -> Iterator[Path]:
    """Yield a temporary folder to fill. It replaces `path` only if the block ends without error.

    That takes two renames. After a kill between them, `clear_leftovers` puts the earlier folder back.
    """
    path = path.resolve()
    with _work_folder(path) as work:
        partial = work / _NEW / path.name
        partial.mkdir()
        yield partial
        if path.exists():
            (work / _REPLACED).mkdir()
            path.rename(work / _REPLACED / path.name)
        partial.rename(path)


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """Yield a private folder below `parent`. It is removed afterward or, after a kill, by the next command."""
    with _work_folder(parent / "scratch") as work:
        scratch = work / _NEW / "scratch"
        scratch.mkdir(mode=0o700)
        yield scratch


def clear_leftovers(folder: Path) -> None:
    """Remove what killed commands left in `folder`, and put back a folder that one was about to replace.

    What a live process is writing stays, and so does all that Earward did not name. Subfolders are not entered.
    It never raises: a folder that is missing or read-only is left as it is.
    """
    _clear(folder, target_name=None)


def clear_leftovers_of(path: Path) -> None:
    """The same for the folder that holds `path`, but only once in a process: it may write many files there."""
    folder = path.absolute().parent
    if folder not in _cleared_folders:
        _cleared_folders.add(folder)
        _clear(folder, path.name)


def _clear(folder: Path, target_name: str | None) -> None:
    try:
        with os.scandir(folder) as entries:
            names = [
                entry.name
                for entry in entries
                if entry.name.startswith((".partial-", ".replaced-")) and not entry.is_symlink()
            ]
    except OSError:
        return
    for name in filter(_WORK_NAME.fullmatch, names):
        with suppress(OSError), _lock_file(folder / name) as lock:
            if _take_lock(lock, folder / name):
                _remove_work_folder(folder / name)
    if not all(map(_WORK_NAME.fullmatch, names)):
        from earward.old_formats.leftovers import clear_old_leftovers

        clear_old_leftovers(folder, names, target_name, _put_back)


@contextmanager
def _work_folder(path: Path) -> Iterator[Path]:
    """Yield a new work folder beside `path`, locked until it is removed again."""
    path.parent.mkdir(parents=True, exist_ok=True)
    clear_leftovers_of(path)
    # Until it is locked, another process may take the folder for a leftover. Then a new one is made.
    while True:
        work = path.parent / (_WORK_PREFIX + os.urandom(_TOKEN_BYTES).hex())
        try:
            work.mkdir()
        except OSError as cause:
            raise OSError(cause.errno, cause.strerror, str(path)) from cause
        with ExitStack() as stack:
            try:
                lock = stack.enter_context(_lock_file(work))
            except FileNotFoundError:
                continue
            with suppress(OSError):  # Some network file systems have no locks. There nothing is cleared.
                if not _take_lock(lock, work):
                    continue
            stack.callback(_remove_work_folder, work)
            (work / _NEW).mkdir()
            yield work
            return


@contextmanager
def _lock_file(work: Path) -> Iterator[int]:
    """A file of its own, since a lock on an SMB share would keep the writer out of the locked file too."""
    descriptor = os.open(work / _LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
        with suppress(OSError):
            work.rmdir()  # NFS keeps a removed file in its folder until it is closed.


def _take_lock(descriptor: int, work: Path) -> bool:
    """False if another holds it, or has removed it meanwhile. Raises OSError where there are no locks."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return os.path.samestat(os.fstat(descriptor), (work / _LOCK).stat())
    except (BlockingIOError, FileNotFoundError):
        return False


def _remove_work_folder(work: Path) -> None:
    """Call it with the lock held."""
    if (work / _REPLACED).is_dir():
        for earlier in (work / _REPLACED).iterdir():
            # Once the new folder has moved into place, the earlier one is waste, and may be half removed.
            if (work / _NEW / earlier.name).exists():
                _put_back(earlier, work.parent / earlier.name)
    shutil.rmtree(work, ignore_errors=True)


def _put_back(earlier: Path, path: Path) -> None:
    """Under its own name or, if something else has taken that since, beside it."""
    others = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    free = next(each for each in chain([path], others) if not os.path.lexists(each))
    earlier.rename(free)
    log.warning("A command was stopped while it replaced %s. The earlier folder is kept as %s.", path, free)
