"""What a killed command of release 0.2 or earlier left behind.

Those wrote NAME.SUFFIX as .partial-NAME-PID.SUFFIX, set a folder aside as .replaced-PID.SUFFIX, and held no lock.
"""

import logging
import re
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

log = logging.getLogger(__name__)

_PARTIAL = re.compile(r"\.partial-(?P<stem>.+)-(?P<ending>[0-9]{1,7}(?P<suffix>\.[^.]+)?)")
_REPLACED = re.compile(r"\.replaced-[0-9]{1,7}(\.[^.]+)?")
# A user's own file could be named in that way. So its NAME must be one of these, or the one that is being written.
_TARGETS = re.compile(
    r".+\.(onnx|pt|npy|npz|clips)|(take|speech)-[0-9]+\.wav|(labels|truth|mics)\.csv|labels\.csv\.[0-9]+\.bak"
    r"|(dataset|device|mute|experiment)\.json|(labels|positions|reverberation)\.(csv|md|png)|report\.html"
)
# With no lock to ask, only time shows that the writer is dead. This is a generous choice, not a measured one.
_ABANDONED_S = 3600


def clear_old_leftovers(
    folder: Path, names: list[str], target_name: str | None, put_back: Callable[[Path, Path], None]
) -> None:
    """Of these `names` in the folder. `put_back` gives a folder that was set aside its name again."""
    set_aside = set(filter(_REPLACED.fullmatch, names))
    for match in filter(None, map(_PARTIAL.fullmatch, names)):
        partial = folder / match[0]
        name = match["stem"] + (match["suffix"] or "")
        replaced = f".replaced-{match['ending']}"
        with suppress(OSError):
            if partial.is_dir():
                if replaced in set_aside and not (folder / name).exists():
                    put_back(folder / replaced, folder / name)
                    set_aside.remove(replaced)
                if name == target_name and _is_abandoned(partial):
                    shutil.rmtree(partial)
            elif (name == target_name or _TARGETS.fullmatch(name)) and _is_abandoned(partial):
                partial.unlink()
    for replaced in sorted(set_aside):
        # It may be waste, or the only copy of a dataset, and nothing tells which.
        log.warning(
            "%s looks like a folder that an earlier release was replacing. Delete it, or rename it to keep it.",
            folder / replaced,
        )


def _is_abandoned(partial: Path) -> bool:
    newest_s = max(each.lstat().st_mtime for each in (partial, *partial.rglob("*")))
    return time.time() - newest_s > _ABANDONED_S
