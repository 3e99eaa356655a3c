"""Keeping the mute across restarts, in `mute.json`: apart from what was learned, which may be thrown away."""

import json
import logging
from collections.abc import Collection, Sequence
from pathlib import Path

from earward.files import atomic_file
from earward.state_folder import StateFolder

log = logging.getLogger(__name__)

FORMAT_VERSION = 1
FILE_NAME = "mute.json"
MAX_BYTES = 4096


class MuteFile:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._folder: StateFolder | None = None  # claimed by `restore`

    @property
    def _is_read_only(self) -> bool:
        return self._folder is not None and not self._folder.is_writer

    def holders(self) -> set[str] | None:
        """Who holds the mute, or None if there is a file that cannot be understood. It changes nothing."""
        try:
            return self._read()
        except (OSError, ValueError, RecursionError):
            return None

    def _read(self) -> set[str] | None:
        if not self.path.exists():
            return set()
        if not self.path.is_file() or self.path.stat().st_size > MAX_BYTES:
            return None
        match json.loads(self.path.read_bytes()):
            case {"format": version, "holders": list(holders)} if version == FORMAT_VERSION:
                return set(holders) if all(isinstance(each, str) for each in holders) else None
        return None

    def restore(self, sources: Sequence[str]) -> frozenset[str]:
        """The holds that `sources` can still release. In doubt it is muted, on behalf of the first of them.

        If another process writes the folder, all of its holds count.
        """
        if sources or self.path.parent.is_dir():
            self._folder = StateFolder.claim(self.path.parent)
        holders = self.holders()
        if holders is None:
            outcome = (
                f"Earward starts muted; unmute it by {sources[0]}, or delete the file"
                if sources
                else "nothing is muted"
            )
            log.warning("%s is damaged, unreadable or from a newer release, so %s.", self.path, outcome)
            return frozenset(sources[:1])
        if holders and self._is_read_only:
            log.info("Muted, as the other Earward is. Unmute that one, and then start this one again.")
            return frozenset(holders)
        if orphans := sorted(holders.difference(sources)):
            names = ", ".join(repr(each[:20]) for each in orphans)
            log.warning(
                "The mute by %s is dropped: that is no longer configured, and so could never lift it.", names
            )
            self.save(holders.intersection(sources))
        if kept := sorted(holders.intersection(sources)):
            log.info(
                "Still muted by %s. If that cannot lift it, stop Earward and delete %s.",
                " and ".join(kept),
                self.path,
            )
        return frozenset(kept)

    def save(self, holders: Collection[str]) -> None:
        if self._is_read_only:
            return
        try:
            with atomic_file(self.path) as partial:
                partial.write_text(json.dumps({"format": FORMAT_VERSION, "holders": sorted(holders)}) + "\n")
                partial.chmod(0o644)  # It holds no secret, and doctor runs as another user than the service.
        except OSError as error:
            log.warning(
                "%s cannot be written (%s), so a restart will undo this change of the mute. Check its permissions "
                "and the free space.",
                *(self.path, error.strerror),
            )
