"""The loop of `earward listen`: source, localizer, outputs."""

import logging
import signal
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from earward.audio.sources import Block, Source
from earward.daemon.health import HealthWatch
from earward.daemon.mute import MuteSwitch
from earward.daemon.systemd import Notifier
from earward.localizer import Localizer
from earward.messages import Estimate, Event, Message, Sink, Speech, Status, TalkerCount, Talkers, Utterance
from earward.sinks.lines import LineWriter
from earward.sinks.odas_feed import OdasFeed
from earward.sinks.publisher import Publisher

if TYPE_CHECKING:
    from earward.daemon.no_angle import NoAngleExplainer

log = logging.getLogger(__name__)


class Daemon:
    """`localizer` must expect what the source delivers: its `inputs`, picked, at 16 kHz."""

    def __init__(
        self,
        source: Source,
        localizer: Localizer,
        lines: LineWriter,
        sinks: Iterable[Sink] = (),
        mute: MuteSwitch | None = None,
        feeds: Sequence[OdasFeed] = (),
        explainer: "NoAngleExplainer | None" = None,
    ) -> None:
        self._explainer = explainer
        self.stop = threading.Event()
        self._source, self._localizer, self._mute = source, localizer, mute
        self._publisher = Publisher(lines, sinks, self.stop, feeds)
        if feeds:
            localizer.observer = lambda snapshot: self._publisher.show(snapshot, source.live)
        self._count = 0
        self._health = HealthWatch(source, localizer)
        self._notifier = Notifier()
        self._muted, self._stalled = bool(mute and mute.at_first.muted), False

    def run(self) -> None:
        """Until the audio ends, `stop` is set or no output is left."""
        source, publisher = self._source, self._publisher
        publisher.publish([Status(True), self._mute.at_first] if self._mute else [Status(True)], source.live)
        publisher.publish([TalkerCount(0)] * (self._localizer.talkers > 1), source.live)
        self._notifier.notify("READY=1")
        has_ended = False
        try:
            for block in source.blocks():
                if self.stop.is_set() or publisher.unheard:
                    break
                if self._mute is not None:
                    self._follow(self._mute)
                if self._explainer:
                    self._explainer.hear(block.samples, self._muted)
                self._publish(self._listen(block))
                now = time.monotonic()
                if self._health.look(now, self._muted):
                    publisher.publish([self._health.report(publisher.dropped)], source.live)
                self._notifier.pulse(now)
            else:
                has_ended = True
        finally:
            self._notifier.notify("STOPPING=1")
            self._publish(self._localizer.flush())
            self._health.look(time.monotonic(), self._muted)
            last_words = [self._health.report(publisher.dropped)] if source.live else []
            publisher.publish([*last_words, Status(False)], source.live)
            publisher.close()
        if has_ended and not self.stop.is_set():
            self._explain_if_no_angle()

    def _explain_if_no_angle(self) -> None:
        if self._explainer and not self._health.has_warned and (line := self._explainer.explanation()):
            log.warning("%s", line)

    def _follow(self, mute: MuteSwitch) -> None:
        for change in mute.take_changes():
            if change.muted:
                self._publish([event for event in self._localizer.flush() if _tells_no_direction(event)])
            self._muted = change.muted
            self._publisher.publish([change], self._source.live)

    def _listen(self, block: Block) -> list[Event]:
        if self._muted:  # not even analysed: a robot's own motor would leave the tracker pointing at it
            return self._localizer.flush(block.lost_samples + len(block.samples))
        self._localizer.is_paused = self._source.misreading is not None
        was_stalled, self._stalled = self._stalled, self._source.stalled and self._source.live
        if block.lost_samples or (self._stalled and not was_stalled):
            return self._localizer.flush(block.lost_samples) + self._localizer.events(block.samples)
        return self._localizer.events(block.samples)

    def _publish(self, events: list[Event]) -> None:
        if self._explainer and any(isinstance(event, Estimate) for event in events):
            self._explainer.note_angle()
        if events and self._source.live:
            zero = time.time() - self._localizer.t  # found anew, as the sound card's clock drifts
            events = [replace(e, time=zero + (e.end if isinstance(e, Utterance) else e.t)) for e in events]
        self._publisher.publish(self._with_counts(events), self._source.live)

    def _with_counts(self, events: list[Event]) -> Iterator[Message]:
        for event in events:
            yield event
            if isinstance(event, Talkers) and len(event.talkers) != self._count:
                self._count = len(event.talkers)
                yield TalkerCount(self._count)


def _tells_no_direction(event: Event) -> bool:
    return isinstance(event, Speech) or (isinstance(event, Talkers) and not event.talkers)


@contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[list[int]]:
    """Set `stop` on SIGTERM or SIGINT, and note which it was. A second signal ends the process at once."""
    received: list[int] = []

    def handle(number: int, frame: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)
        stop.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
