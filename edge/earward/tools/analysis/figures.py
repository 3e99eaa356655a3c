"""The page's two drawings, as SVG: directions over time, and the view from above."""

import numpy as np

from earward.hardware.array import wrapped
from earward.tools.analysis.result import Analysis, Person

# A choice: each is dark enough to carry white digits. A number goes with the colour wherever it can.
_COLOURS = ("#4477aa", "#c2543a", "#228833", "#aa3377", "#8a7a14", "#332288", "#2a8a80", "#666666")
_SIDES = {0: "front", 90: "right", -90: "left", -180: "back"}
# In the units of the view from above, which is 320 across.
_RIM = 112.0
_SEAT_RADIUS = 14.0
_ARRAY_RADIUS = 12.0


def colour_of(person: Person) -> str:
    return _COLOURS[(person.number - 1) % len(_COLOURS)]


def degrees(azimuth_deg: float) -> str:
    whole = round(float(wrapped(azimuth_deg)))
    if whole in (0, 180, -180):
        return f"{abs(whole)}°"
    return f"{whole:+}°".replace("-", "\u2212")


def direction_plot(analysis: Analysis) -> str:
    """A row of the timeline. Its edges lie where nobody sits, so that no talker is torn in two."""
    reach_deg = 90 if analysis.array.is_line else 180
    middle_deg = (
        analysis.mounting.published(0) if analysis.array.is_line else _opposite_the_widest_gap(analysis)
    )
    margin_deg = reach_deg / 12

    def height(azimuth_deg: float) -> float:
        return 50 - 50 * float(wrapped(azimuth_deg - middle_deg)) / (reach_deg + margin_deg)

    marks = [
        each for each in range(-180, 180, reach_deg // 2) if abs(wrapped(each - middle_deg)) <= reach_deg
    ]
    labels = "".join(
        f'<span style="top:{height(each):.1f}%">{_SIDES.get(each, "")} {degrees(each)}</span>'
        for each in marks
    )
    lines = f'<path class="grid" d="{"".join(f"M0 {height(each):.1f}H100" for each in marks)}"/>'
    scale = 100 / analysis.duration_s
    for person in analysis.people:
        strokes = "".join(
            f"M{scale * turn.start_s:.4f} {height(turn.azimuth_deg):.1f}H{scale * turn.end_s:.4f}"
            for turn in analysis.turns
            if turn.talker == person.number
        )
        lines += f'<path stroke="{colour_of(person)}" d="{strokes}"/>'
    return (
        f'<div class="row directions"><div class="label">{labels}</div><div class="track">'
        f'<svg viewBox="0 0 100 100" preserveAspectRatio="none" role="img" aria-label="Directions over time">'
        f"{lines}</svg></div></div>"
    )


def _opposite_the_widest_gap(analysis: Analysis) -> float:
    """Or straight ahead, if nobody sits near the back."""
    angles_deg = np.sort([each.azimuth_deg for each in analysis.people])
    if np.abs(angles_deg).max(initial=0) < 160:
        return 0.0
    gaps_deg = np.diff(angles_deg, append=angles_deg[0] + 360)
    return float(angles_deg[gaps_deg.argmax()] + gaps_deg.max() / 2 + 180)


def _point(azimuth_deg: float, radius: float) -> np.ndarray:
    azimuth = np.radians(azimuth_deg)
    return radius * np.array([np.sin(azimuth), -np.cos(azimuth)])


def _at(point: np.ndarray, prefix: str = "", suffix: str = "") -> str:
    return f'{prefix}x{suffix}="{point[0]:.1f}" {prefix}y{suffix}="{point[1]:.1f}"'


def view_from_above(analysis: Analysis) -> str:
    parts = [_field(analysis)]
    for azimuth_deg, side in _SIDES.items():
        parts.append(f'<text class="side" {_at(_point(azimuth_deg, _RIM + 31))}>{side}</text>')
    seats = _seats(analysis)
    for person, seat in zip(analysis.people, seats, strict=True):
        parts.append(f'<line {_at(seat, suffix="2")} stroke="{colour_of(person)}"/>')
    for person, seat in zip(analysis.people, seats, strict=True):
        parts.append(f'<circle {_at(seat, "c")} r="{_SEAT_RADIUS}" fill="{colour_of(person)}"/>')
        parts.append(f'<text class="number" {_at(seat)}>{person.number}</text>')
    parts.append(f'<circle class="device" r="{_ARRAY_RADIUS + 7}"/>')
    level_m = analysis.array.positions_m[:, :2]
    for x, y in level_m * _ARRAY_RADIUS / max(np.linalg.norm(level_m, axis=1).max(), 1e-6):
        microphone = _point(analysis.mounting.published(np.degrees(np.arctan2(x, y))), np.hypot(x, y))
        parts.append(f'<circle class="microphone" {_at(microphone, "c")} r="3"/>')
    return f'<svg viewBox="-165 -160 330 320" role="img" aria-label="The talkers from above">{"".join(parts)}</svg>'


def _field(analysis: Analysis) -> str:
    """The directions that the microphones can report."""
    if not analysis.array.is_line:
        return f'<circle class="field" r="{_RIM}"/>'
    first, last = (_point(analysis.mounting.published(0) + each, _RIM) for each in (-90, 90))
    arc = f"M{first[0]:.1f} {first[1]:.1f}A{_RIM} {_RIM} 0 0 1 {last[0]:.1f} {last[1]:.1f}Z"
    return f'<path class="field" d="{arc}"/>'


def _seats(analysis: Analysis) -> list[np.ndarray]:
    """On the rim, or further in where that is taken."""
    radii = np.arange(_RIM, _ARRAY_RADIUS + 2 * _SEAT_RADIUS, -2.2 * _SEAT_RADIUS)
    seats: list[np.ndarray] = []
    for person in analysis.people:
        choices = [_point(person.azimuth_deg, radius) for radius in radii]
        free = (
            each for each in choices if all(np.hypot(*(each - seat)) > 2 * _SEAT_RADIUS for seat in seats)
        )
        seats.append(next(free, choices[-1]))
    return seats
