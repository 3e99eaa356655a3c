"""`places.sqlite` in the state folder. Commands may change it while the service runs: each change is a transaction."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from earward.errors import PlaceError
from earward.hardware.device_file import Hardware
from earward.places import tables
from earward.places.memory import PlaceMemory

FILE_NAME = "places.sqlite"
MAX_BYTES = 32 * 2**20  # several times what the bounds on the fingerprints allow
_BUSY_S = 5.0
_START_AFRESH = (
    "It is left as it is. Restore it from a backup, or start afresh with `earward places forget --all`."
)


def _new_revision() -> str:
    return os.urandom(8).hex()


class Store:
    """Each memory that it gives has the `revision` that it was read at, and can be saved only over that."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME

    def load(self) -> PlaceMemory | None:
        """None if nothing is stored. It changes nothing."""
        if self.stamp() is None:
            return None
        with self._transaction("DEFERRED") as database:
            return self._read(database)

    def load_for(self, hardware: Hardware, size: int) -> PlaceMemory:
        return self._fitted(self.load(), hardware, size)

    def revision(self) -> str | None:
        """It changes whenever a place is taught, renamed or forgotten. None if nothing is stored."""
        if self.stamp() is None:
            return None
        with self._transaction("DEFERRED") as database:
            return self._stored_revision(database)

    @contextmanager
    def editing(self, empty: PlaceMemory | None = None) -> Iterator[PlaceMemory]:
        """Yield what is stored, and store it again unless the block raises.

        `empty` says for which hardware it must be. Without it there must be a store.
        """
        if empty is not None:
            self._create_file()
        elif self.stamp() is None:
            raise self._nothing_stored()
        with self._transaction("IMMEDIATE") as database:
            memory = self._read(database)
            if empty is not None:
                memory = self._fitted(memory, empty.hardware, empty.size)
            if memory is None:
                raise self._nothing_stored()
            yield memory
            revision = _new_revision()
            tables.write(database, memory, revision)
        memory.revision = revision

    def save(self, memory: PlaceMemory) -> bool:
        """Store what was learned since it was read. False if a command has changed the store, which then wins."""
        self._create_file()
        revision = memory.revision or _new_revision()
        with self._transaction("IMMEDIATE") as database:
            if self._stored_revision(database) != memory.revision:
                return False
            tables.write(database, memory, revision)
        memory.revision = revision
        return True

    def forget_all(self) -> None:
        """It also clears a store that cannot be read."""
        if self.stamp() is None:
            raise self._nothing_stored()
        try:
            with self.editing() as memory:
                memory.forget_all()
        except PlaceError:
            for path in (self.path.with_name(f"{FILE_NAME}-journal"), self.path):
                path.unlink(missing_ok=True)

    def _nothing_stored(self) -> PlaceError:
        return PlaceError(f"{self.path.parent} holds no places. Give --state the folder that listen uses.")

    def _fitted(self, memory: PlaceMemory | None, hardware: Hardware, size: int) -> PlaceMemory:
        """Fingerprints from other hardware are dropped if none has a name, since then nobody made them."""
        if memory and memory.hardware.matches(hardware) and memory.size == size:
            memory.hardware = hardware._replace(name=hardware.name or memory.hardware.name)
            return memory
        if memory and memory.places:
            theirs = "another shape of array" if memory.hardware.matches(hardware) else memory.hardware
            raise PlaceError(
                f"The places in {self.path} are for {theirs}, not {hardware}. Give the options that they were taught "
                "with, another --state, or start afresh with `earward places forget --all`."
            )
        fresh = PlaceMemory(hardware, size)
        if memory:  # No id is used twice.
            fresh.revision = memory.revision
            fresh.last_place_id = memory.last_place_id
            fresh.spots.last_id = memory.spots.last_id
        return fresh

    def stamp(self) -> tuple[int, int] | None:
        """It changes with any write, and costs only a `stat`. None if there is no file."""
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        except OSError as cause:
            raise self._unusable(cause.strerror) from cause
        if not self.path.is_file() or status.st_size > MAX_BYTES:
            raise PlaceError(f"{self.path} is no store of Earward's. Move it away, or give another --state.")
        return status.st_ino, status.st_mtime_ns

    def _unusable(self, reason: object) -> PlaceError:
        return PlaceError(
            f"{self.path} cannot be used ({reason}). Check its permissions and the free space. "
            "The service's folder needs sudo."
        )

    def _create_file(self) -> None:
        """It is private, as it tells when people were where. One that root makes belongs to the folder's owner."""
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        except OSError as cause:
            raise self._unusable(cause.strerror) from cause
        try:
            descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        except FileExistsError:
            return
        except OSError as cause:
            raise self._unusable(cause.strerror) from cause
        with suppress(OSError):
            folder = self.path.parent.stat()
            os.fchown(descriptor, folder.st_uid, folder.st_gid)
        os.close(descriptor)

    @contextmanager
    def _transaction(self, kind: str) -> Iterator[sqlite3.Connection]:
        address = f"{self.path.absolute().as_uri()}?mode=rw"
        try:
            with closing(
                sqlite3.connect(address, timeout=_BUSY_S, isolation_level=None, uri=True)
            ) as database:
                database.execute("PRAGMA secure_delete = ON")  # What is deleted is overwritten with zeros.
                database.execute(f"BEGIN {kind}")
                yield database
                database.execute("COMMIT")
        except (sqlite3.DatabaseError, UnicodeDecodeError) as cause:
            code = getattr(cause, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise self._damaged() from cause
            raise self._unusable(cause) from cause

    def _damaged(self) -> PlaceError:
        return PlaceError(f"{self.path} is damaged. {_START_AFRESH}")

    def _stored_revision(self, database: sqlite3.Connection) -> str | None:
        """None for a file with nothing in it yet."""
        if not database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            return None
        (application,) = database.execute("PRAGMA application_id").fetchone()
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if application != tables.APPLICATION_ID:
            raise self._damaged()
        if version > tables.FORMAT_VERSION:
            raise PlaceError(f"{self.path} has format {version}, from a newer Earward. Upgrade Earward.")
        try:
            return tables.read_revision(database)
        except (KeyError, TypeError, ValueError) as cause:
            raise self._damaged() from cause

    def _read(self, database: sqlite3.Connection) -> PlaceMemory | None:
        if self._stored_revision(database) is None:
            return None
        if database.execute("PRAGMA quick_check(1)").fetchone() != ("ok",):
            raise self._damaged()
        try:
            return tables.read(database)
        except (KeyError, TypeError, ValueError, OverflowError) as cause:
            raise self._damaged() from cause
