"""The page of an analysis: one HTML file that needs no other, but for the recording that it plays."""

import os
from collections.abc import Sequence
from html import escape
from pathlib import Path
from string import Template
from urllib.parse import quote

from earward.tools.analysis.figures import colour_of, degrees, direction_plot, view_from_above
from earward.tools.analysis.result import Analysis, Person, Turn, clock
from earward.tools.cells import printable

_FILES = Path(__file__).with_name("page_files")


def page(analysis: Analysis, warnings: Sequence[str], folder: Path) -> str:
    """For a file in that folder."""
    template, style, script = (
        (_FILES / name).read_text("utf-8") for name in ("page.html", "page.css", "page.js")
    )
    return Template(template).substitute(
        style=style,
        script=script,
        name=_text(analysis.path.name),
        summary=summary(analysis),
        duration_s=f"{analysis.duration_s:.3f}",
        warnings="".join(f"<p>{_text(each)}</p>" for each in warnings),
        sources=_sources(analysis.path, folder),
        hidden="" if analysis.people else "hidden",
        timelines="".join(_timeline(analysis, each) for each in analysis.people),
        directions=direction_plot(analysis),
        angles=_angle_note(analysis),
        view=view_from_above(analysis),
        shares="".join(_share(analysis, each) for each in analysis.people),
    )


def summary(analysis: Analysis) -> str:
    """For example "3 talkers take 14 turns in 2:05"."""
    length = clock(analysis.duration_s)
    if not analysis.people:
        return f"nobody talks in {length}"
    who = "1 talker takes" if len(analysis.people) == 1 else f"{len(analysis.people)} talkers take"
    return f"{who} {len(analysis.turns)} turn{'s' * (len(analysis.turns) > 1)} in {length}"


def _text(text: str) -> str:
    return escape(printable(text))


def _name(analysis: Analysis, person: Person) -> str:
    return _text(analysis.label_of(person.number)) if person.place else f"Talker {person.number}"


def _sources(recording: Path, folder: Path) -> str:
    """Where the recording is now, and then beside the page, in case the two are moved together."""
    relative = os.path.relpath(recording.parent.resolve() / recording.name, folder.resolve())
    return "".join(
        f'<source src="./{quote(os.fsencode(each))}">' for each in dict.fromkeys((relative, recording.name))
    )


def _turn(analysis: Analysis, turn: Turn, name: str) -> str:
    left = 100 * turn.start_s / analysis.duration_s
    width = 100 * turn.duration_s / analysis.duration_s
    title = f"{name}, {clock(turn.start_s)} to {clock(turn.end_s)}, from {degrees(turn.azimuth_deg)}"
    return (
        f'<button class="turn" style="left:{left:.4f}%;width:{width:.4f}%" title="{title}" '
        f'data-start="{turn.start_s:.3f}" data-end="{turn.end_s:.3f}"></button>'
    )


def _badge(person: Person) -> str:
    return f'<span class="badge" style="--colour:{colour_of(person)}">{person.number}</span>'


def _timeline(analysis: Analysis, person: Person) -> str:
    name = _name(analysis, person)
    turns = "".join(_turn(analysis, each, name) for each in analysis.turns if each.talker == person.number)
    return (
        f'<div class="row timeline" style="--colour:{colour_of(person)}">'
        f'<div class="label" title="{name}">{_badge(person)}<bdi>{name}</bdi></div>'
        f'<div class="track">{turns}</div></div>\n'
    )


def _share(analysis: Analysis, person: Person) -> str:
    percent = 100 * person.talk_s / sum(each.talk_s for each in analysis.people)
    bar = f'<div class="bar" style="--colour:{colour_of(person)};width:{percent:.1f}%"></div>'
    return (
        f'<tr><th scope="row">{_badge(person)}<bdi>{_name(analysis, person)}</bdi></th>'
        f"<td>{degrees(person.azimuth_deg)}</td><td>{clock(person.talk_s)}</td>"
        f'<td class="share">{percent:.0f}&nbsp;%{bar}</td></tr>\n'
    )


def _angle_note(analysis: Analysis) -> str:
    note = "0° is in front of the microphones. Seen from above, positive angles go clockwise."
    if analysis.array.is_line:
        note += " Microphones in a line cannot tell front from back, so everybody is drawn on one side."
    return note
