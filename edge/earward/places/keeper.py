"""Keeps a listener's `PlaceMemory` and the store in step. Trouble with the store never stops the listening."""

import logging
import time
from pathlib import Path

from earward.errors import PlaceError
from earward.hardware.array import Array
from earward.hardware.device_file import Hardware
from earward.places.fingerprint import Fingerprint, vector_size
from earward.places.memory import PlaceMemory
from earward.places.store import Store
from earward.state_folder import StateFolder

log = logging.getLogger(__name__)


class PlaceKeeper:
    """Without a folder nothing is written. Nor is it while another Earward uses the folder."""

    def __init__(self, folder: Path | None, hardware: Hardware, array: Array) -> None:
        self._hardware = hardware
        self._size = vector_size(array)
        self._claim = StateFolder.claim(folder) if folder else None
        self._store = Store(folder) if folder else None
        self._stamp: tuple[int, int] | None = None  # of the store, when it was last looked at
        self._is_unsaved = False
        self._told = ""
        self.trouble: PlaceError | None = None
        self.folder = folder
        self.memory = self._load()

    @property
    def may_write(self) -> bool:
        return self._claim is None or self._claim.is_writer

    def id_of(self, name: str) -> int:
        """For an option that cannot do without the place."""
        if self.trouble:
            raise self.trouble
        return self.memory.id_of(name)

    def warn_of_trouble(self) -> None:
        """Once for each kind."""
        trouble = str(self.trouble or "")
        if trouble and trouble != self._told:
            log.warning("%s Directions go on.", trouble)
        self._told = trouble

    def refresh(self) -> None:
        """Take up what a command has changed. What was learned since the last save is then dropped."""
        try:
            if self._store and (stamp := self._store.stamp()) != self._stamp:
                self._stamp = stamp
                if self.trouble or self._store.revision() != self.memory.revision:
                    self.memory = self._load()
        except PlaceError as error:
            self.trouble = error
        self.warn_of_trouble()

    def learn(self, fingerprint: Fingerprint, published_deg: float) -> None:
        self.memory.learn(fingerprint, time.time(), published_deg)
        self._is_unsaved = True

    def note_heard(self, place: int) -> None:
        if place in self.memory.places:
            self.memory.places[place].heard_at = time.time()
            self._is_unsaved = True

    def teach(self, name: str, fingerprint: Fingerprint, published_deg: float) -> str | None:
        """It is stored at once. Returns the name of a place that this one cannot be told from."""
        if self._store is None:
            return self.memory.teach(name, fingerprint, time.time(), published_deg)
        self.save()
        with self._store.editing(PlaceMemory(self._hardware, self._size)) as memory:
            alike = memory.teach(name, fingerprint, time.time(), published_deg)
        self.memory = memory
        return alike

    def save(self) -> None:
        """Drop what has expired, and write the store if anything has changed."""
        self._is_unsaved |= self.memory.expire(time.time())
        if not (self._store and self._is_unsaved and self.may_write):
            return
        try:
            if not self._store.save(self.memory):
                self.memory = self._load()
            else:
                self._is_unsaved = False
                self.trouble = None
        except PlaceError as error:
            self.trouble = error
        self.warn_of_trouble()

    def _load(self) -> PlaceMemory:
        """If the store is refused, it gives an empty memory. That has no revision, and so cannot be saved over it."""
        self._is_unsaved = False
        self.trouble = None
        try:
            if self._store:
                self._stamp = self._store.stamp()
                return self._store.load_for(self._hardware, self._size)
        except PlaceError as error:
            self.trouble = error
        return PlaceMemory(self._hardware, self._size)
