"""`earward places teach`: from a recording or the microphone, or by way of the service that holds the microphone."""

import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from earward.audio.sources import Source
from earward.daemon.mute_file import MuteFile
from earward.errors import PlaceError
from earward.hardware.device_file import Hardware, UnusableState, read_device
from earward.inference.classifier import Model
from earward.localizer import Localizer
from earward.pipeline import Reader
from earward.places.fingerprint import vector_size
from earward.places.frames import FrameStage
from earward.places.memory import PlaceMemory
from earward.places.request import ANSWER_S, RequestFiles
from earward.places.store import Store
from earward.places.take import PATIENCE_S, PLENTY_S, Take
from earward.places.turns import Turns
from earward.step import Gap, Step

# These are choices, not measurements.
_LONGEST_FILE_S = 120.0  # More of it is not read.
_POLL_S = 0.1


class _TakeReader(Reader):
    def __init__(self, turns: Turns, is_live: bool) -> None:
        self.take = Take()
        self._turns = turns
        self._look_back_s = PLENTY_S if is_live else 0.0

    def read(self, step: Step) -> tuple[()]:
        for heard in self._turns.hear(step, self._look_back_s):
            self.take.add(heard)
        return ()

    def flush(self, gap: Gap) -> tuple[()]:
        for heard in self._turns.ended(gap.events, gap.t):
            self.take.add(heard)
        self._turns.clear()
        return ()


def teach_from(
    source: Source,
    model: Model,
    hardware: Hardware,
    name: str,
    state: Path,
    offset_deg: float,
    say: Callable[[str], None],
) -> None:
    """A recording is used whole. Live audio is listened to until there is enough."""
    store = Store(state)
    size = vector_size(model.array)
    store.load_for(hardware, size)  # If it refuses, nobody has spoken in vain.
    if source.live and MuteFile(state).holders() != set():
        raise PlaceError(
            f"Earward is muted, so nothing was taught. Unmute it, or delete {MuteFile(state).path}."
        )
    with suppress(UnusableState):
        if model.can_adapt and (device := read_device(state, hardware)):
            model = model.for_device(device)
    localizer = Localizer(model, offset_deg=offset_deg, **source.wiring)
    frames = FrameStage(model.array)
    reader = _TakeReader(Turns(frames, localizer.mounting), source.live)
    localizer.pipeline.add(frames)
    localizer.pipeline.readers.append(reader)
    if source.live:
        say(f"Say a sentence from {name!r} now.")
    _listen(source, localizer, reader.take)
    source.refuse_misreading()
    if localizer.faults and not reader.take.is_enough:
        raise PlaceError(
            f"{source.name}: {localizer.faults[0]}, so nothing was taught. Run `earward doctor` on it."
        )
    fingerprint = reader.take.fingerprint(source.name)
    published_deg = localizer.mounting.published(fingerprint.azimuth_deg)
    with store.editing(PlaceMemory(hardware, size)) as memory:
        alike = memory.teach(name, fingerprint, time.time(), published_deg)
    say(reader.take.report(name, published_deg, alike))


def _listen(source: Source, localizer: Localizer, take: Take) -> None:
    deadline = time.monotonic() + PATIENCE_S
    for block in source.blocks():
        if block.lost_samples:
            localizer.flush(block.lost_samples)
        localizer.events(block.samples)
        if localizer.t >= _LONGEST_FILE_S or (
            source.live and (take.is_enough or time.monotonic() > deadline)
        ):
            break
    localizer.flush()


def teach_by_service(name: str, state: Path, say: Callable[[str], None]) -> None:
    files = RequestFiles(state)
    deadline = time.monotonic() + ANSWER_S
    is_waiting = False
    with files.asking(name) as request:
        while time.monotonic() < deadline:
            time.sleep(_POLL_S)
            reply = files.reply_to(request)
            if not files.stands(request):
                raise PlaceError(
                    "Another teaching has begun, so nothing was taught. Teach one place at a time."
                )
            if reply is None or (is_waiting and reply.state == "waiting"):
                continue
            if reply.state == "failed":
                raise PlaceError(reply.detail)
            say(reply.detail)
            if reply.state == "taught":
                return
            is_waiting = True
            deadline = time.monotonic() + PATIENCE_S + ANSWER_S
    raise PlaceError(
        f"The Earward that uses {state} does not answer. It may have no audio, or --no-places. "
        "See its log, or stop it and teach again."
    )
