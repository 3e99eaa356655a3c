"""What can be wrong with a take: no speech, a faulty channel, clipping, or an unlikely side."""

import logging
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from earward.audio.steps import steps_of
from earward.checks.faults import Fault, Kind
from earward.checks.wiring import WiringCheck
from earward.framing import RATE_HZ, STEP_S
from earward.hardware.array import wrapped
from earward.inference.classifier import STOCK_SPACINGS_M, Model
from earward.inference.posterior import median_deg
from earward.localizer import Localizer

log = logging.getLogger(__name__)

# These are choices, not measurements.
_SPEECH_SHARE = 0.25
_ENOUGH_SPEECH_S = 2.0  # however long the take
# Wide margins: an enclosure, a raised talker or a wrong spacing bends the stock model's angles, and that is
# what calibration is for.
_ASIDE_DEG = 15
_FAR_ASIDE_DEG = 45

_HEARD_ASIDE_DEG = 8
_HEARD_FAR_ASIDE_DEG = 35
_ASTRAY_DEG = 25
_CHECK_PLACE = "Check where you stand, and that nobody else talks."


class Problem(NamedTuple):
    text: str  # the cause and the cure
    ruinous: bool  # if False, the take is worth more than none


@dataclass(frozen=True)
class Reading:
    """What the stock model and the channel checks found in a take."""

    azimuth_deg: float  # its label
    heard_deg: float | None  # None without enough speech
    speech_s: float
    clipped: bool = False
    wiring_fault: str | None = None  # such as "channel 1 is dead"
    all_around: bool = False  # from an array that hears the whole circle

    @property
    def agreement(self) -> int:
        """1 if it was heard on the side of its label, -1 if on the other, and 0 if it does not tell."""
        if self.heard_deg is None or self.all_around or abs(self.azimuth_deg) < _ASIDE_DEG:
            return 0
        return (
            0 if abs(self.heard_deg) < _HEARD_ASIDE_DEG else int(np.sign(self.heard_deg * self.azimuth_deg))
        )


def nearest_stock_model(spacing_m: float) -> Model:
    """A dataset may have a spacing that the stock model does not cover. The nearest still tells the side."""
    nearest_m = float(np.clip(spacing_m, *STOCK_SPACINGS_M))
    if nearest_m != spacing_m:
        log.warning(
            "The stock model does not cover %g mm, so it can check takes only roughly.", 1000 * spacing_m
        )
    return Model(None, nearest_m)


def examine(
    samples: np.ndarray,
    azimuth_deg: float,
    model: Model,
    wiring: Mapping[str, Any] | None = None,
    spacing_m: float = 0,
) -> tuple[Reading, np.ndarray]:
    """Listen to a take, as a source with this `wiring` delivers it.

    Also returns its microphones alone, in their right order.
    """
    is_pair = len(model.array) == 2
    localizer = Localizer(model, smooth=False, check_channels=not is_pair, **wiring or {})
    # The spacing may be a guess, and a wider pair than expected would pass for an inverted one.
    monitor = WiringCheck(max(*STOCK_SPACINGS_M, spacing_m)) if is_pair else None
    estimates = []
    faults: list[Fault] = []
    for step in steps_of([samples]):
        estimates += (heard := localizer.process(step.T))
        if monitor and heard:
            monitor.passes(step[:2], float(np.abs(step[:2]).max()))
        elif monitor:
            monitor.rest(step[:2])
        faults += (monitor or localizer).faults
    localizer.flush()
    if monitor:
        monitor.judge_levels()
    faults += (monitor or localizer).faults
    # Quiet audio is stored in full, and from straight ahead a noiseless source gives identical channels.
    not_wiring = {Kind.CLIPPED, Kind.QUIET, Kind.IDENTICAL if azimuth_deg == 0 and is_pair else None}
    worst = next(
        (
            each._replace(left_out=False).describe(localizer.array.channels)
            for each in faults
            if each.kind not in not_wiring
        ),
        None,
    )
    clipped = any(fault.kind is Kind.CLIPPED for fault in faults)

    heard_deg = None
    speech_s = len(estimates) * STEP_S
    if speech_s >= min(_SPEECH_SHARE * len(samples) / RATE_HZ, _ENOUGH_SPEECH_S):
        heard_deg = median_deg(
            [each.azimuth_deg for each in estimates], [each.confidence + 1e-6 for each in estimates]
        )
    reading = Reading(azimuth_deg, heard_deg, speech_s, clipped, worst, model.grid.is_circle)
    return reading, localizer.microphones_of(samples)


def look_swapped(readings: Iterable[Reading]) -> bool:
    """Whether most takes were heard on the other side."""
    return sum(reading.agreement for reading in readings) < 0


def _problem_of_sound(reading: Reading) -> Problem | None:
    if reading.wiring_fault:
        return Problem(f"{reading.wiring_fault.capitalize()}. To learn why, run: earward doctor", True)
    if reading.heard_deg is None:
        amount = f"Only {reading.speech_s:.1f} s of speech" if reading.speech_s else "No speech"
        return Problem(f"{amount} was heard. Talk all through the take, at a normal level.", True)
    if reading.clipped:
        return Problem("The speech clips. Step back, or lower the capture volume in alsamixer.", False)
    return None


def find_problem_around(reading: Reading, others: Iterable[Reading]) -> Problem | None:
    """The same for an array, which may be turned or mirrored: only the other takes can show where this one belongs."""
    if (problem := _problem_of_sound(reading)) or reading.heard_deg is None:
        return problem
    labels, heard = np.reshape(
        [(each.azimuth_deg, each.heard_deg) for each in others if each.heard_deg is not None], (-1, 2)
    ).T
    if len(labels) < 2:
        return None
    for sign in (1, -1):
        misses = np.abs(wrapped(heard - sign * labels - (reading.heard_deg - sign * reading.azimuth_deg)))
        if 2 * np.count_nonzero(misses < _ASTRAY_DEG) >= len(misses):
            return None
    return Problem(f"It came from elsewhere than the other takes suggest. {_CHECK_PLACE}", False)


def find_problem(reading: Reading, swapped: bool) -> Problem | None:
    """The worst thing about a take. With `swapped`, the other side is the expected one."""
    if (problem := _problem_of_sound(reading)) or reading.heard_deg is None:
        return problem
    label = abs(reading.azimuth_deg)
    heard = abs(reading.heard_deg)
    if reading.agreement == (1 if swapped else -1):
        place = "the wrong side"
    elif label < _ASIDE_DEG and heard > _HEARD_FAR_ASIDE_DEG:
        place = "far to one side"
    elif label >= _FAR_ASIDE_DEG and heard < _HEARD_ASIDE_DEG:
        place = "straight ahead"
    else:
        return None
    return Problem(f"It came from {place}. {_CHECK_PLACE}", False)
