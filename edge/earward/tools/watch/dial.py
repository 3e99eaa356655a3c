"""Draws what one node last said as a dial of characters."""

import math
from collections import deque
from dataclasses import dataclass, field

from rich.panel import Panel
from rich.text import Text

from earward.messages import Talker

# These are choices, not measurements.
FRESH_S = 0.7
_RADIUS_ROWS = 7
_ASPECT = 2.1  # a character's height over its width
_HALF_WIDTH = 20
_SURE = 0.8
_FAIR = 0.5
_TALKER_COLOURS = ("green", "blue", "yellow", "magenta")
_NEEDLE_STROKES = "|/-\\"


@dataclass
class NodeView:
    name: str
    status: str = ""
    azimuth_deg: float | None = None
    elevation_deg: float | None = None
    confidence: float = 0.0
    heard_at: float = -math.inf  # on the viewer's monotonic clock
    talkers: list[Talker] = field(default_factory=list)  # or, once they have gone, the last that there were
    has_talkers: bool = False
    places: dict[int | None, str] = field(default_factory=dict)  # by talker; None where only one is followed
    muted: bool = False
    problems: tuple[str, ...] = ()
    utterances_deg: deque[float] = field(default_factory=lambda: deque(maxlen=4))
    whole_circle: bool = False  # for an array, or once a mounting offset has taken an angle past 90 degrees


def _cell(azimuth_deg: float, radius_rows: float) -> tuple[int, int]:
    angle = math.radians(azimuth_deg)
    return -round(radius_rows * math.cos(angle)), round(_ASPECT * radius_rows * math.sin(angle))


def _needle(azimuth_deg: float, tip: str, style: str) -> dict[tuple[int, int], tuple[str, str]]:
    """One stroke per row, or per column where it lies flat."""
    stroke = _NEEDLE_STROKES[round(azimuth_deg / 45) % 4]
    reach = _RADIUS_ROWS * (abs(math.cos(math.radians(azimuth_deg))) if stroke != "-" else _ASPECT)
    strokes = {
        _cell(azimuth_deg, _RADIUS_ROWS * step / reach): (stroke, style) for step in range(1, round(reach))
    }
    return strokes | {_cell(azimuth_deg, _RADIUS_ROWS): (tip, style)}


def _style_of(talker: Talker) -> str:
    return f"{'bold' if talker.active else 'dim'} {_TALKER_COLOURS[(talker.id - 1) % len(_TALKER_COLOURS)]}"


def _face(view: NodeView, style: str) -> Text:
    limit = 180 if view.whole_circle else 90
    cells = {_cell(angle, _RADIUS_ROWS): (".", "dim") for angle in range(-limit, limit + 1, 5)}
    for angle in range(-135 if view.whole_circle else -90, limit + 1, 45):
        label = f"{angle:+d}" if angle % 180 else str(angle)
        row, column = _cell(angle, _RADIUS_ROWS + (1.7 if abs(angle) == 90 else 1.3))
        cells |= {(row, column - len(label) // 2 + index): (mark, "") for index, mark in enumerate(label)}
    cells |= {_cell(angle, _RADIUS_ROWS): ("x", "cyan") for angle in view.utterances_deg}
    for talker in view.talkers:
        cells |= _needle(talker.azimuth_deg, str(talker.id)[-1], _style_of(talker))
    if view.azimuth_deg is not None and not view.talkers:
        cells |= _needle(view.azimuth_deg, "O", style)
    cells[0, 0] = ("+", "")
    face = Text(no_wrap=True)
    for row in range(-_RADIUS_ROWS - 1, _RADIUS_ROWS + 2 if view.whole_circle else 1):
        for column in range(-_HALF_WIDTH, _HALF_WIDTH + 1):
            face.append(*cells.get((row, column), (" ", "")))
        face.append("\n")
    return face


def draw(view: NodeView, now: float) -> Panel:
    """The needle is bright during speech, and its colour shows the confidence. x marks recent utterances."""
    speaking = now - view.heard_at < FRESH_S and not view.muted and view.status != "offline"
    colour = "green" if view.confidence >= _SURE else "yellow" if view.confidence >= _FAIR else "red"
    style = f"bold {colour}" if speaking else "dim"
    state = (
        "offline"
        if view.status == "offline"
        else "muted"
        if view.muted
        else "speech"
        if speaking
        else "quiet"
    )
    body = _face(view, style)
    body.append(f"\n{state:<9}", "bold" if speaking else "")
    if view.azimuth_deg is not None:
        body.append(f"{view.azimuth_deg:+6.1f} deg   confidence {view.confidence:4.0%}", style)
    if view.elevation_deg is not None:
        body.append(f"\n{'':<9}{view.elevation_deg:+6.1f} deg up", style)
    if None in view.places:
        body.append(f"\n{'place':<9}{view.places[None]}", "bold" if speaking else "")
    for talker in view.talkers:
        doing = "talking" if talker.active else "pausing" if view.has_talkers else "gone"
        body.append(
            f"\n{f'talker {talker.id}':<9}{talker.azimuth_deg:+6.1f} deg   {doing}", _style_of(talker)
        )
        if talker.id in view.places:
            body.append(f"\n{'':<9}{view.places[talker.id]}", _style_of(talker))
    body.append("\nutterances " + " ".join(f"{angle:+5.0f}" for angle in view.utterances_deg), "cyan")
    for problem in view.problems:
        body.append(f"\n{problem}", "red")
    return Panel(body, title=Text(view.name), width=2 * _HALF_WIDTH + 5)
