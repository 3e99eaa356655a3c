"""The folder of `--state`, whose `device.json` and `mute.json` only one process at a time may write.

The lock keeps nobody from opening a file. So another command may read the folder, or write a file of its own there
through `earward.files`, while the service runs.
"""

import logging
import os
import threading
import weakref
from contextlib import ExitStack
from pathlib import Path

from earward.errors import SettingsError
from earward.files import clear_leftovers, exclusive, make_state_folder

log = logging.getLogger(__name__)

# By the process, since a forked one inherits this, and by the folder's device and inode, since it may have many names.
_claims: "weakref.WeakValueDictionary[tuple[int, int, int], StateFolder]" = weakref.WeakValueDictionary()
_claiming = threading.Lock()


def is_in_use(path: Path) -> bool:
    """Whether a running Earward has claimed the folder."""
    taken = SettingsError()
    try:
        with exclusive(path, taken):
            return False
    except SettingsError:
        return True
    except FileNotFoundError:
        return False


class StateFolder:
    """A process's claim on the folder. It lasts until nothing refers to it, or the process ends in any way."""

    def __init__(self, path: Path) -> None:
        self.is_writer = True
        lock = ExitStack()
        try:
            lock.enter_context(exclusive(path, SettingsError()))
        except SettingsError:
            self.is_writer = False
            return
        except OSError:
            return  # It cannot even be opened, and each of its files will warn of that.
        if not os.access(path, os.W_OK):
            lock.close()  # A user who may only read the service's folder must not keep the service out of it.
        weakref.finalize(self, lock.close)
        clear_leftovers(path)

    @classmethod
    def claim(cls, path: Path) -> "StateFolder":
        """Make the folder if need be. All who claim it within one process share the right to write."""
        make_state_folder(path)
        status = path.stat()
        key = (os.getpid(), status.st_dev, status.st_ino)
        with _claiming:
            earlier = _claims.get(key)
            if earlier and earlier.is_writer:
                return earlier
            folder = cls(path)
            _claims[key] = folder
        if not folder.is_writer and earlier is None:
            log.warning(
                "%s is in use by another Earward, so this one reads it and saves nothing. "
                "Stop the other first, or give this one a --state of its own.",
                path,
            )
        return folder
