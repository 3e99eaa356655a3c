"""Follows the lines of `earward listen` or `mosquitto_sub -v`, and shows a dial for each node."""

import json
import re
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, BinaryIO

from rich.columns import Columns
from rich.console import Console, RenderableType
from rich.live import Live

from earward.errors import EarwardError
from earward.messages import Estimate, Health, Mute, Status, Talker, Talkers, Utterance
from earward.watch.dial import NodeView, draw

_LINE = re.compile(r"earward/([A-Za-z0-9_-]{1,64})/(\w+) (.*)")
_MAX_LINE_BYTES = 4096
_MAX_NODES = 64
_MAX_TALKERS = 8
_LONGEST_PAUSE_S = 1.0


def _angle(fields: dict[str, Any], view: NodeView) -> float:
    azimuth_deg = float(fields["azimuth_deg"])
    if not -180 <= azimuth_deg <= 180:
        raise ValueError(azimuth_deg)
    view.whole_circle |= abs(azimuth_deg) > 90 or "elevation_deg" in fields
    return azimuth_deg


class Dashboard:
    """Anyone on a shared broker can write these lines, so one that makes no sense is skipped."""

    def __init__(self) -> None:
        self.nodes: dict[str, NodeView] = {}
        self._lock = threading.Lock()  # rich draws on a thread of its own

    def read(self, line: str) -> float | None:
        """Take one line. Returns its `t` if it tells a direction from a recording, which has no `time`."""
        match = _LINE.search(line.strip())
        if match is None or (match[1] not in self.nodes and len(self.nodes) >= _MAX_NODES):
            return None
        name, topic, payload = match.groups()
        with self._lock:
            view = self.nodes.setdefault(name, NodeView(name))
            if topic == Status.topic:
                view.status = payload
                return None
            try:
                return self._apply(view, topic, json.loads(payload))
            except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
                return None

    def _apply(self, view: NodeView, topic: str, fields: dict[str, Any]) -> float | None:
        if topic == Estimate.topic:
            confidence = min(1.0, max(0.0, float(fields["confidence"])))
            view.azimuth_deg = _angle(fields, view)
            view.confidence = confidence
            view.heard_at = time.monotonic()
            view.elevation_deg = (
                max(-90.0, min(90.0, float(fields["elevation_deg"]))) if "elevation_deg" in fields else None
            )
            return None if "time" in fields else float(fields["t"])
        if topic == Talkers.topic:
            talkers = [
                Talker(
                    int(each["id"]) % 10**6,
                    _angle(each, view),
                    min(1.0, max(0.0, float(each["confidence"]))),
                    bool(each["active"]),
                )
                for each in fields["talkers"][:_MAX_TALKERS]
            ]
            view.talkers = talkers or [replace(each, active=False) for each in view.talkers]
            view.has_talkers = bool(talkers)
            return None if "time" in fields else float(fields["t"])
        if topic == Utterance.topic:
            view.utterances_deg.append(_angle(fields, view))
        elif topic == Mute.topic:
            view.muted = bool(fields["muted"])
        elif topic == Health.topic:
            problems = map(str, fields["problems"][:4])
            view.problems = tuple("".join(filter(str.isprintable, problem)) for problem in problems)
        return None

    def __rich__(self) -> RenderableType:
        with self._lock:
            dials = [draw(self.nodes[name], time.monotonic()) for name in sorted(self.nodes)]
        return Columns(dials) if dials else "Waiting for lines from earward listen or mosquitto_sub -v ..."


def _lines(stream: BinaryIO) -> Iterator[str]:
    while line := stream.readline(_MAX_LINE_BYTES):
        yield line.decode(errors="replace")


def watch(stream: BinaryIO, console: Console) -> None:
    """On a terminal, play recordings at their own pace, less long pauses. Elsewhere, draw only the end."""
    dashboard = Dashboard()
    last_t = None
    due = 0.0
    with Live(dashboard, console=console, refresh_per_second=10, transient=True):
        for line in _lines(stream):
            t = dashboard.read(line)
            if t is not None and console.is_terminal:
                pause_s = 0.0 if last_t is None else min(_LONGEST_PAUSE_S, max(0.0, t - last_t))
                last_t = t
                due = max(due + pause_s, time.monotonic())
                time.sleep(max(due - time.monotonic(), 0))
    if not dashboard.nodes:
        raise EarwardError(
            "No line of Earward's came in. Pipe in `earward listen`, or mosquitto_sub with -v."
        )
    console.print(dashboard)
