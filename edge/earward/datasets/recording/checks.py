"""What can be wrong with a take: no speech, a faulty channel, clipping, or an unlikely side."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from earward.audio.steps import steps_of
from earward.diagnosis.channel_checks import ChannelMonitor, Fault, Kind
from earward.framing import RATE_HZ, STEP_S
from earward.localizer import Localizer
from earward.model import STOCK_SPACINGS_M, Model

log = logging.getLogger(__name__)

_SPEECH_SHARE = 0.25
_ENOUGH_SPEECH_S = 2.0  # however long the take
# Wide margins: an enclosure, a raised talker or a wrong spacing bends the stock model's angles, and that is
# what calibration is for.
_ASIDE_DEG, _FAR_ASIDE_DEG = 15, 45
_HEARD_ASIDE_DEG, _HEARD_FAR_ASIDE_DEG = 8, 35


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

    @property
    def agreement(self) -> int:
        """1 if it was heard on the side of its label, -1 if on the other, and 0 if it does not tell."""
        if self.heard_deg is None or abs(self.azimuth_deg) < _ASIDE_DEG:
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
    pair: tuple[int, int] = (0, 1),
    spacing_m: float = 0,
) -> Reading:
    """Listen to a take, float32 `(n, 2)` at 16 kHz, which came from the source's channels `pair`."""
    localizer = Localizer(model, smooth=False, check_channels=False)
    # The spacing may be a guess, and a wider pair than expected would pass for an inverted one.
    monitor = ChannelMonitor(max(*STOCK_SPACINGS_M, spacing_m))
    estimates = []
    faults: list[Fault] = []
    for step in steps_of([samples]):
        if heard := localizer.process(step.T):
            estimates += heard
            monitor.trust(step, float(np.abs(step).max()))
        else:
            monitor.rest(step)
        faults += monitor.faults
    monitor.judge_levels()
    faults += monitor.faults
    # Quiet audio is stored in full, and from straight ahead a noiseless source gives identical channels.
    not_wiring = {Kind.CLIPPED, Kind.QUIET, Kind.IDENTICAL if azimuth_deg == 0 else None}
    wiring = next((fault.describe(pair) for fault in faults if fault.kind not in not_wiring), None)
    clipped = any(fault.kind is Kind.CLIPPED for fault in faults)

    speech_s = len(estimates) * STEP_S
    if speech_s < min(_SPEECH_SHARE * len(samples) / RATE_HZ, _ENOUGH_SPEECH_S):
        return Reading(azimuth_deg, None, speech_s, clipped, wiring)
    angles, weights = zip(*((each.azimuth_deg, each.confidence + 1e-6) for each in estimates), strict=True)
    median_deg = np.quantile(angles, 0.5, weights=weights, method="inverted_cdf")
    return Reading(azimuth_deg, float(median_deg), speech_s, clipped, wiring)


def look_swapped(readings: Iterable[Reading]) -> bool:
    """Whether most takes were heard on the other side."""
    return sum(reading.agreement for reading in readings) < 0


def find_problem(reading: Reading, swapped: bool) -> Problem | None:
    """The worst thing about a take. With `swapped`, the other side is the expected one."""
    if reading.wiring_fault:
        return Problem(f"{reading.wiring_fault.capitalize()}. To learn why, run: earward doctor", True)
    if reading.heard_deg is None:
        amount = f"Only {reading.speech_s:.1f} s of speech" if reading.speech_s else "No speech"
        return Problem(f"{amount} was heard. Talk all through the take, at a normal level.", True)
    if reading.clipped:
        return Problem("The speech clips. Step back, or lower the capture volume in alsamixer.", False)

    label, heard = abs(reading.azimuth_deg), abs(reading.heard_deg)
    if reading.agreement == (1 if swapped else -1):
        place = "the wrong side"
    elif label < _ASIDE_DEG and heard > _HEARD_FAR_ASIDE_DEG:
        place = "far to one side"
    elif label >= _FAR_ASIDE_DEG and heard < _HEARD_ASIDE_DEG:
        place = "straight ahead"
    else:
        return None
    return Problem(f"It came from {place}. Check where you stand, and that nobody else talks.", False)
