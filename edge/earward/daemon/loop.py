"""The loop of `earward listen`: source, localizer, outputs."""

import logging
import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from earward.audio.sources import Block, Source
from earward.daemon.health import HealthWatch
from earward.framing import RATE_HZ
from earward.localizer import Localizer
from earward.messages import (
    Estimate,
    Event,
    Places,
    Speech,
    Status,
    TalkerCount,
    Talkers,
    Teaching,
    Utterance,
)
from earward.sinks.lines import LineWriter
from earward.sinks.publisher import Publisher

if TYPE_CHECKING:
    from earward.daemon.heading_inbox import HeadingInbox
    from earward.daemon.mute import MuteSwitch
    from earward.daemon.no_angle import NoAngleExplainer
    from earward.daemon.systemd import Notifier
    from earward.sinks.audio_stream import AudioStream

log = logging.getLogger(__name__)


def _notifier() -> "Notifier | None":
    if not os.environ.get("NOTIFY_SOCKET"):
        return None
    from earward.daemon.systemd import Notifier

    return Notifier()


class Daemon:
    """`localizer` must expect what the source delivers: its `inputs`, picked, at 16 kHz.

    The `streams` get its audio. They follow the mute by themselves, and are closed by whoever opened them.
    """

    def __init__(
        self,
        source: Source,
        localizer: Localizer,
        lines: LineWriter,
        sinks: Iterable[Any] = (),
        mute: "MuteSwitch | None" = None,
        explainer: "NoAngleExplainer | None" = None,
        stop: threading.Event | None = None,
        streams: "Iterable[AudioStream]" = (),
        headings: "HeadingInbox | None" = None,
    ) -> None:
        self.stop = stop or threading.Event()
        self._source = source
        self._localizer = localizer
        self._mute = mute
        self._explainer = explainer
        self._headings = headings
        self._lines = lines
        self._streams = tuple(streams)
        self._publisher = Publisher(lines, sinks, self.stop)
        self._health = HealthWatch(source, localizer)
        self._notifier = _notifier()
        self._talker_count = 0
        self._is_muted = mute is not None and mute.at_first.muted
        self._is_stalled = False

    def run(self) -> None:
        """Until the audio ends, `stop` is set or no output is left."""
        self._start()
        try:
            for block in self._source.blocks():
                if self.stop.is_set() or self._is_unheard():
                    return
                self._take(block)
        finally:
            self._finish()
        if self._explainer and not (self.stop.is_set() or self._health.has_warned):
            explanation = self._explainer.explanation()
            if explanation:
                log.warning("%s", explanation)

    def _is_unheard(self) -> bool:
        """Whether the last output is gone. Lines that the voice has pushed to stderr are not one."""
        if self._publisher.has_sinks or not all(each.has_ended for each in self._streams):
            return False
        return self._lines.closed or any(each.is_stdout for each in self._streams)

    def _start(self) -> None:
        self._publish([Status(True)])
        if self._mute:
            self._publish([self._mute.at_first])
        if self._localizer.talkers > 1:
            self._publish([TalkerCount(0)])
        if self._notifier:
            self._notifier.notify("READY=1")

    def _take(self, block: Block) -> None:
        if self._mute:
            self._follow(self._mute)
        if self._explainer:
            self._explainer.hear(block.samples, self._is_muted)
        if self._headings:
            end_s = self._localizer.t + (block.lost_samples + len(block.samples)) / RATE_HZ
            self._headings.hand_over(self._localizer, end_s, self._source.live)
        self._publish_events(self._listen(block))
        now = time.monotonic()
        if self._health.look(now, self._is_muted):
            self._publish([self._health.report(self._publisher.dropped)])
        if self._notifier:
            self._notifier.pulse(now)

    def _finish(self) -> None:
        if self._notifier:
            self._notifier.notify("STOPPING=1")
        self._publish_events(self._localizer.flush(is_mute=self._is_muted))
        self._health.look(time.monotonic(), self._is_muted)
        if self._source.live:
            self._publish([self._health.report(self._publisher.dropped)])
        self._publish([Status(False)])
        self._publisher.close()

    def _follow(self, mute: "MuteSwitch") -> None:
        for change in mute.take_changes():
            if change.muted:
                held_back = self._localizer.flush(is_mute=True)
                self._publish_events([each for each in held_back if _may_follow_a_mute(each)])
            self._is_muted = change.muted
            self._publish([change])

    def _listen(self, block: Block) -> list[Event]:
        if self._is_muted:  # not even analysed: a robot's own motor would leave the tracker pointing at it
            return self._localizer.flush(block.lost_samples + len(block.samples), is_mute=True)
        self._localizer.is_paused = self._source.misreading is not None
        was_stalled = self._is_stalled
        self._is_stalled = self._source.stalled and self._source.live
        if block.lost_samples or (self._is_stalled and not was_stalled):
            return self._localizer.flush(block.lost_samples) + self._localizer.events(block.samples)
        return self._localizer.events(block.samples)

    def _publish_events(self, events: list[Event]) -> None:
        if self._explainer and any(isinstance(event, Estimate) for event in events):
            self._explainer.note_angle()
        if events and self._source.live:
            start = time.time() - self._localizer.t  # found anew, as the sound card's clock drifts
            events = [_with_time(event, start) for event in events]
        self._publish(self._with_counts(events))
        for stream in self._streams:
            stream.send(events, round(self._localizer.t * RATE_HZ), self._source.live)

    def _publish(self, messages: Iterable[Any]) -> None:
        self._publisher.publish(messages, self._source.live)

    def _with_counts(self, events: list[Event]) -> Iterator[Event | TalkerCount]:
        for event in events:
            yield event
            if isinstance(event, Talkers) and len(event.talkers) != self._talker_count:
                self._talker_count = len(event.talkers)
                yield TalkerCount(self._talker_count)


def _with_time(event: Event, start: float) -> Event:
    """`start` is the Unix time of the first sample. A reader's message need have no time."""
    if isinstance(event, Places | Teaching) or not hasattr(event, "time"):
        return event
    return replace(event, time=start + (event.end if isinstance(event, Utterance) else event.t))


def _may_follow_a_mute(event: Event) -> bool:
    """Of what a flush gives: that nobody talks, and what tells nothing of the sound."""
    return isinstance(event, Speech | Places | Teaching) or getattr(event, "talkers", None) == ()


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
