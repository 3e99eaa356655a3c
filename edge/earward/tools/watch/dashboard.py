"""Follows the lines of `earward listen` or `mosquitto_sub -v`, and shows a dial for each node."""

import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

from rich.columns import Columns
from rich.console import Console, RenderableType
from rich.live import Live

from earward.errors import EarwardError
from earward.messages import (
    Estimate,
    Health,
    Message,
    Mute,
    Place,
    Status,
    Talker,
    Talkers,
    Utterance,
    parse_line,
)
from earward.tools.watch.dial import NodeView, draw

_MAX_LINE_BYTES = 4096
_MAX_NODES = 64
_MAX_TALKERS = 8
_MAX_PROBLEMS = 4
_MAX_NAME = 64
_LONGEST_PAUSE_S = 1.0


def _directions(message: Message) -> Sequence[Estimate | Utterance | Talker]:
    if isinstance(message, Talkers):
        return message.talkers[:_MAX_TALKERS]
    if isinstance(message, Estimate | Utterance):
        return [message]
    return []


def _clipped(value: float, lowest: float, highest: float) -> float:
    return max(lowest, min(highest, value))


def _printable(text: str) -> str:
    return "".join(filter(str.isprintable, text))


def _show(view: NodeView, message: Message) -> None:
    """Bring the view up to date, with values that fit on the dial."""
    for direction in _directions(message):
        if abs(direction.azimuth_deg) > 90 or direction.elevation_deg is not None:
            view.whole_circle = True
    if isinstance(message, Estimate):
        view.azimuth_deg = message.azimuth_deg
        view.confidence = _clipped(message.confidence, 0.0, 1.0)
        view.heard_at = time.monotonic()
        elevation_deg = message.elevation_deg
        view.elevation_deg = None if elevation_deg is None else _clipped(elevation_deg, -90.0, 90.0)
    elif isinstance(message, Talkers):
        talkers = [replace(each, id=each.id % 10**6) for each in message.talkers[:_MAX_TALKERS]]
        view.talkers = talkers or [replace(each, active=False) for each in view.talkers]
        view.has_talkers = bool(talkers)
    elif isinstance(message, Utterance):
        view.utterances_deg.append(message.azimuth_deg)
    elif isinstance(message, Place):
        name = "elsewhere" if message.place is None else _printable(message.place[:_MAX_NAME])
        talker = None if message.talker is None else message.talker % 10**6
        listed = {each.id for each in view.talkers}
        view.places = {each: view.places[each] for each in view.places.keys() & listed} | {talker: name}
    elif isinstance(message, Status):
        view.status = message.payload()
    elif isinstance(message, Mute):
        view.muted = message.muted
    elif isinstance(message, Health):
        problems = message.problems[:_MAX_PROBLEMS]
        view.problems = tuple(map(_printable, problems))


class Dashboard:
    """Anyone on a shared broker can write these lines, so one that makes no sense is skipped."""

    def __init__(self) -> None:
        self.nodes: dict[str, NodeView] = {}
        self._lock = threading.Lock()  # rich draws on a thread of its own

    def read(self, line: str) -> float | None:
        """Take one line. Returns its `t` if it tells a direction from a recording, which has no `time`."""
        parsed = parse_line(line)
        if parsed is None:
            return None
        node, message = parsed
        if node not in self.nodes and len(self.nodes) >= _MAX_NODES:
            return None
        if any(abs(direction.azimuth_deg) > 180 for direction in _directions(message)):
            return None
        with self._lock:
            _show(self.nodes.setdefault(node, NodeView(node)), message)
        if isinstance(message, Estimate | Talkers) and message.time is None:
            return message.t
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
