"""Teaches a place from the next utterance, while the listening goes on."""

import logging
from collections import deque
from dataclasses import dataclass, field

from earward.errors import PlaceError
from earward.hardware.mounting import Mounting
from earward.messages import Teaching
from earward.places.keeper import PlaceKeeper
from earward.places.names import checked_name
from earward.places.request import Request, RequestFiles
from earward.places.take import PATIENCE_S, Take
from earward.places.turns import Heard

log = logging.getLogger(__name__)

_EARLY_S = 0.5  # A choice: speech that began so long before the asking still counts.


@dataclass
class _Job:
    name: str
    asked_t: float
    request: Request | None  # if a command asked
    take: Take = field(default_factory=Take)


class Teacher:
    """Its methods return what there is to tell. Only `ask` may be called from another thread."""

    def __init__(self, keeper: PlaceKeeper, mounting: Mounting) -> None:
        self._keeper = keeper
        self._mounting = mounting
        self._files = RequestFiles(keeper.folder) if keeper.folder and keeper.may_write else None
        self._asked: deque[tuple[str, Request | None]] = deque(maxlen=1)
        self._job: _Job | None = None

    @property
    def is_waiting(self) -> bool:
        return self._job is not None

    def ask(self, name: str) -> None:
        """It replaces any teaching that still waits. A name that cannot be used gives a failed `Teaching`."""
        self._asked.append((name, None))

    def poll_requests(self) -> list[Teaching]:
        if self._files and (request := self._files.new_request()):
            self._asked.append((request.name, request))
        if self._files and self._job and self._job.request and not self._files.stands(self._job.request):
            return self._fail("The command was stopped, so nothing was taught.")
        return []

    def follow(self, t: float, is_muted: bool = False) -> list[Teaching]:
        """Begin what was asked for, and end what has waited too long."""
        told = []
        if self._asked:
            told += self._fail("Another teaching has begun, so nothing was taught.")
            name, request = self._asked.pop()
            told += self._begin(_Job(name, t, request), is_muted)
        if is_muted:
            told += self._fail("Earward is muted, so nothing was taught. Unmute it first.")
        if self._job and t - self._job.asked_t > PATIENCE_S:
            told += self._finish(self._job)
        return told

    def hear(self, heard: Heard, t: float) -> list[Teaching]:
        job = self._job
        start = heard.utterance.start if heard.utterance else t - heard.fingerprint.seconds
        if job is None or start < job.asked_t - _EARLY_S:
            return []
        job.take.add(heard)
        return self._finish(job) if job.take.is_enough else []

    def end(self) -> list[Teaching]:
        """There is no more audio."""
        return self._finish(self._job) if self._job else []

    def _begin(self, job: _Job, is_muted: bool) -> list[Teaching]:
        self._job = job
        try:
            job.name = checked_name(job.name)
        except PlaceError as error:
            job.name = ""
            return self._fail(str(error))
        if self._keeper.trouble:
            return self._fail(str(self._keeper.trouble))
        if not self._keeper.may_write:
            return self._fail("Another Earward uses the state, so this one can teach nothing. Ask that one.")
        return [] if is_muted else self._tell(job, "waiting", f"Say a sentence from {job.name!r} now.")

    def _finish(self, job: _Job) -> list[Teaching]:
        try:
            fingerprint = job.take.fingerprint("The audio")
            published_deg = self._mounting.published(fingerprint.azimuth_deg)
            alike = self._keeper.teach(job.name, fingerprint, published_deg)
        except PlaceError as error:
            return self._fail(str(error))
        self._job = None
        return self._tell(job, "taught", job.take.report(job.name, published_deg, alike))

    def _fail(self, detail: str) -> list[Teaching]:
        job = self._job
        self._job = None
        return self._tell(job, "failed", detail) if job else []

    def _tell(self, job: _Job, state: str, detail: str) -> list[Teaching]:
        teaching = Teaching(job.name, state, detail)
        log.log(logging.WARNING if state == "failed" else logging.INFO, "%s", detail)
        if self._files and job.request and self._files.stands(job.request):
            self._files.reply(job.request, teaching)
        return [teaching]
