"""How `earward places teach` asks the running service, which holds the microphone: by two files in the state folder.

The command writes its request, and removes both files when it is done. The service writes how the teaching goes.
"""

import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from earward.files import atomic_file
from earward.messages import Teaching

# These are choices, not measurements.
ANSWER_S = 10.0  # within which a service takes a request up. An older one was left by a killed command.
_MAX_BYTES = 8192


class Request(NamedTuple):
    token: str
    name: str


class RequestFiles:
    def __init__(self, folder: Path) -> None:
        self._request = folder / "teach-request.json"
        self._reply = folder / "teach-reply.json"

    @contextmanager
    def asking(self, name: str) -> Iterator[Request]:
        request = Request(os.urandom(8).hex(), name)
        _write(self._request, {**request._asdict(), "time": time.time()})
        try:
            yield request
        finally:
            if self.stands(request):
                self._clear()

    def reply_to(self, request: Request) -> Teaching | None:
        match _read(self._reply):
            case {"token": request.token, "state": str(state), "detail": str(detail)}:
                return Teaching(request.name, state, detail)
        return None

    def stands(self, request: Request) -> bool:
        """Whether it has been neither withdrawn nor replaced."""
        return _read(self._request).get("token") == request.token

    def new_request(self) -> Request | None:
        """One that has no reply yet. It clears what a killed command left."""
        match _read(self._request):
            case {"token": str(token), "name": str(name), "time": float(asked_at)}:
                age_s = abs(time.time() - asked_at)
                request = Request(token, name)
                if age_s < ANSWER_S and self.reply_to(request) is None:
                    return request
                if age_s > 10 * ANSWER_S:
                    self._clear()
        return None

    def reply(self, request: Request, teaching: Teaching) -> None:
        with suppress(OSError):  # The command then says that it got no answer.
            _write(self._reply, {"token": request.token, "state": teaching.state, "detail": teaching.detail})

    def _clear(self) -> None:
        for path in (self._request, self._reply):
            with suppress(OSError):
                path.unlink()


def _write(path: Path, content: dict[str, object]) -> None:
    with atomic_file(path) as partial:
        partial.write_text(json.dumps(content))
        partial.chmod(0o644)  # The command and the service run as different users.


def _read(path: Path) -> dict[str, object]:
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and path.stat().st_size <= _MAX_BYTES:
            content = json.loads(path.read_bytes())
            return content if isinstance(content, dict) else {}
    return {}
