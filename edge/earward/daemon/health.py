"""Watches a running source and localizer: warns of new problems, and writes the health messages."""

import logging
import time

from earward.audio.sources import Source
from earward.checks.faults import (
    MAY_BE_HOUSED,
    POOR_FIT,
    REFERENCE_CURE,
    REFERENCE_IS_A_MICROPHONE,
    ROTATED,
    Fault,
    Kind,
    firmware_cure,
    is_natural,
    too_long,
)
from earward.hardware.device import CHECK_WIRING, Device
from earward.localizer import Localizer
from earward.messages import Health

log = logging.getLogger(__name__)

# These are choices, not measurements.
PERIOD_S = 60.0
_REPEAT_WARNING_S = 600.0
_BAD_SAMPLES_LINGER_S = 10.0

_NO_AUDIO = "no audio"
_BAD_SAMPLES = "samples are not numbers"
_POOR_FIT = "speech does not fit the calibrated room"
_MOVED = "the device seems to have been moved"
_BEYOND_REACH = "the delays do not fit the microphones"
_STALE_HEADING = "the heading is stale"
_CURES = {
    _STALE_HEADING: "There are no bearings until the next. Give five or more a second, also while it stays.",
    REFERENCE_IS_A_MICROPHONE: REFERENCE_CURE,
    _BEYOND_REACH: CHECK_WIRING,
    _BAD_SAMPLES: "They are skipped. For raw audio, check --format.",
    _MOVED: "No place is named until a known one is heard again. Put it back exactly as it stood, or else "
    "run `earward places forget --all` and teach them anew.",
    _POOR_FIT: "If the device was moved or put in a case, calibrate again.",
}


class HealthWatch:
    def __init__(self, source: Source, localizer: Localizer) -> None:
        self._source = source
        self._localizer = localizer
        self._problems: tuple[str, ...] = ()
        self._warned_at: dict[str, float] = {}
        self._bad_samples = 0
        self._bad_until = 0.0
        self._reported: tuple[str, ...] | None = None
        self._is_rotated = False
        self._told_of_delay = False
        self._cures = dict(_CURES)
        self._told = localizer.prior
        self._last_device: Device | None = None
        self._wall_s = time.monotonic()
        self._cpu_s = time.process_time()

    @property
    def has_warned(self) -> bool:
        return bool(self._warned_at)

    def _find_problems(self, muted: bool) -> tuple[str, ...]:
        localizer = self._localizer
        if self._source.stalled:
            return (_NO_AUDIO,)
        if muted:  # Even a problem that comes or goes would tell of the sound.
            return () if _NO_AUDIO in self._problems else self._problems
        if (misreading := self._source.misreading) and misreading.is_sure:  # All else would follow from it.
            self._cures[misreading.problem] = misreading.cure
            return (misreading.problem,)
        faults = () if misreading else localizer.faults
        faults = tuple(fault for fault in faults if not is_natural(fault, self._source.board))
        self._cures |= {str(fault): self._cure(fault) for fault in faults}
        problems = tuple(map(str, faults))
        if localizer.bad_samples > self._bad_samples:
            self._bad_samples = localizer.bad_samples
            self._bad_until = localizer.t + _BAD_SAMPLES_LINGER_S
        if localizer.t < self._bad_until:
            problems += (_BAD_SAMPLES,)
        if not faults and localizer.device and localizer.device.is_beyond_reach(localizer.spacing_m):
            problems += (_BEYOND_REACH,)
        if localizer.is_reference_a_microphone:
            problems += (REFERENCE_IS_A_MICROPHONE,)
        if localizer.is_heading_stale:
            problems += (_STALE_HEADING,)
        if localizer.is_moved:
            problems += (_MOVED,)
        fit = localizer.room_fit
        return (*problems, _POOR_FIT) if fit is not None and fit < POOR_FIT else problems

    def _cure(self, fault: Fault) -> str:
        needed_m = self._localizer.needed_spacing_m
        spacing_m = self._localizer.spacing_m
        if fault.kind is Kind.APART and needed_m:
            return f"{too_long(needed_m, spacing_m).capitalize()}. {fault.cause}"
        cause = firmware_cure(fault, self._source.board) or fault.cause
        return f"{cause} Run `earward doctor` on this source for the cure.".lstrip()

    def _known_device(self) -> Device | None:
        device = self._localizer.device
        return device if device and device.is_known(self._localizer.spacing_m) else None

    def _tell_of_device(self) -> None:
        if self._localizer.is_rotated != self._is_rotated:
            self._is_rotated = self._localizer.is_rotated
            if self._is_rotated:
                log.warning("%s: %s. Earward has put them back.", self._source.name, ROTATED)
        needed_m = None if self._told_of_delay else self._localizer.needed_spacing_m
        if needed_m and not (self._source.misreading or self._localizer.faults):
            self._told_of_delay = True
            log.info(
                "%s: %s. %s", self._source.name, too_long(needed_m, self._localizer.spacing_m), MAY_BE_HOUSED
            )
        if self._localizer.device is self._last_device:
            return
        self._last_device = self._localizer.device
        if (device := self._known_device()) and device.is_unlike(self._told):
            words = device.describe(self._localizer.spacing_m)
            log.info(
                "%s %s. Earward allows for that; if it is a surprise, check %s.",
                self._source.name,
                words,
                "--array" if self._source.array else "--spacing-mm and --pair",
            )
            self._told = device

    def look(self, now: float, muted: bool = False) -> bool:
        """Warn of what is new, and return whether a health message is due at the monotonic time `now`."""
        self._tell_of_device()
        problems = self._find_problems(muted)
        if problems != self._problems:
            for problem in set(problems) - {*self._problems, _NO_AUDIO}:  # a source tells of its own stalls
                if now >= self._warned_at.get(problem, -_REPEAT_WARNING_S) + _REPEAT_WARNING_S:
                    log.warning("%s: %s. %s", self._source.name, problem, self._cures[problem])
                    self._warned_at[problem] = now
            self._problems = problems
        return self._source.live and (problems != self._reported or now - self._wall_s >= PERIOD_S)

    def report(self, dropped_messages: int) -> Health:
        wall_s = time.monotonic()
        cpu_s = time.process_time()
        cpu_percent = 100 * (cpu_s - self._cpu_s) / max(wall_s - self._wall_s, 1.0)
        self._wall_s = wall_s
        self._cpu_s = cpu_s
        self._reported = self._problems
        device = self._known_device()
        return Health(
            t=self._localizer.t,
            problems=self._problems,
            overruns=self._source.overruns,
            restarts=self._source.restarts,
            bad_samples=self._localizer.bad_samples,
            dropped_messages=dropped_messages,
            cpu_percent=round(cpu_percent, 1),
            room_fit=self._localizer.room_fit,
            time=time.time(),
            device=device.describe(self._localizer.spacing_m) if device else None,
            size_mm=round(1000 * device.size_m, 1) if device else None,
            skew_samples=round(device.skew_samples, 2) + 0.0 if device else None,
        )
