"""Examines a short recording, and says what is wrong with the microphones and how to mend it."""

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from earward.audio.sources import Source
from earward.audio.steps import StepCutter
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
from earward.checks.wiring import QUIET_DBFS
from earward.errors import AudioError
from earward.framing import RATE_HZ, STEP_S
from earward.hardware.array import wrapped
from earward.inference.classifier import Model
from earward.inference.posterior import median_deg
from earward.localizer import Localizer
from earward.messages import Estimate
from earward.tools.doctor.cures import MIRRORED, SWAPPED, cure
from earward.tools.doctor.device import Stored, device_findings
from earward.tools.doctor.finding import Finding

# These are choices, not measurements.
_SIDE_DEG = 10.0
_LOPSIDED_DEG = 25.0
_SKEW = [
    "If you stood equally far to each side, the sound card delivers one channel late: a skew.",
    "listen learns a skew and takes it out, unless --no-adapt is given. With --state it knows it from the start.",
]
_WALK_SHARE = 0.25  # of each half, in which the talker is still on the way
_FEWEST_ESTIMATES = 3
_BUSY_PERCENT = 70.0


def capture(source: Source, seconds: float, prompt: Callable[[str], None] | None = None) -> np.ndarray:
    """Up to `seconds` as `(n, inputs)`. `prompt` is told "left" at the start, and "right" halfway."""
    wanted = round(seconds * RATE_HZ)
    blocks = []
    count = 0
    prompts = [(wanted // 2, "right"), (0, "left")]
    for block in source.blocks():
        if source.stalled and source.live:
            raise AudioError(
                f"{source.name} stopped delivering audio. Check its privacy switch and its overlay."
            )
        if prompt is not None and prompts and count >= prompts[-1][0]:
            prompt(prompts.pop()[1])
        blocks.append(block.samples)
        count += len(block.samples)
        if count >= wanted:
            break
    if count < RATE_HZ // 2:
        raise AudioError(f"{source.name} holds under half a second of audio. Record a few seconds of speech.")
    return np.concatenate(blocks)[:wanted]


def _loudest_dbfs(samples: np.ndarray) -> np.ndarray:
    steps = StepCutter().push(samples)
    powers = np.nan_to_num(steps.astype(float), posinf=0, neginf=0).var(axis=2).max(axis=0)
    with np.errstate(divide="ignore"):
        return 10 * np.log10(powers)


class Examination:
    """Runs what `listen` would run over `samples` from `source`, and notes everything on the way."""

    def __init__(
        self, source: Source, samples: np.ndarray, model: Model, stored: Stored, adapt: bool = True
    ) -> None:
        self._source = source
        self._model = model
        self._seconds = len(samples) / RATE_HZ
        self._stored = stored
        self._adapt = adapt and model.can_adapt
        start = model.for_device(stored.device) if stored.device and adapt else model
        localizer = Localizer(start, adapt=self._adapt, **source.wiring)
        self._localizer = localizer
        self._levels_dbfs = _loudest_dbfs(samples[:, : len(source.microphones)])
        self._estimates: list[Estimate] = []
        self._faults: dict[Fault, None] = {}
        self._needed_m: float | None = None
        started = time.process_time()
        for step in StepCutter().push(samples):
            self._estimates += localizer.process(step.T)
            self._faults |= dict.fromkeys(localizer.faults)
            self._needed_m = localizer.needed_spacing_m or self._needed_m
        self._cpu_percent = 100 * (time.process_time() - started) / self._seconds
        self._room_fit = localizer.room_fit
        localizer.flush()
        self._faults |= dict.fromkeys(localizer.faults)
        all_of = partial(
            Fault, sides=tuple(range(len(source.microphones))), channels=localizer.array.channels
        )
        if self._levels_dbfs.max() == -np.inf:
            self._faults[all_of(Kind.DEAD)] = None
        elif self._estimates:
            self._faults.pop(all_of(Kind.DEAD), None)  # only a pause of digital silence
        elif not self._faults and self._levels_dbfs.max() < QUIET_DBFS:
            self._faults[all_of(Kind.QUIET)] = None
        self._faults = {fault: None for fault in self._faults if not is_natural(fault, source.board)}

    def findings(self, sides: bool) -> Iterator[Finding]:
        """With `sides`, the talker was on the left in the first half and on the right in the second."""
        yield from self._audio()
        if (misreading := self._source.misreading) and misreading.is_sure:
            yield Finding("samples", misreading.problem, False, [misreading.cure])
            return
        yield from self._channels()
        yield from self._reference()
        yield self._speech()
        yield self._sides() if sides else Finding("left/right", "not checked: that needs --sides", None)
        if self._model.can_adapt:
            yield from device_findings(
                self._stored, self._localizer.device, self._model.spacing_m, self._adapt
            )
        yield self._load()
        yield self._fit()

    def _cure(self, problem: str) -> list[str]:
        board = self._source.board
        if board:
            return cure(problem, board.codecs, self._source.card)
        return cure(problem, () if len(self._model.array) > 2 else None, self._source.card)

    def _audio(self) -> Iterator[Finding]:
        source = self._source
        board = f", {source.board.title}" if source.board else ""
        layout = f"{self._seconds:.1f} s, {source.rate_hz} Hz, {source.channels} channels"
        yield Finding("source", f"{source.name}{board}: {layout}")
        if source.overruns:
            advice = ["Stop other heavy programs, and check the power supply."]
            yield Finding("capture", f"audio was lost {source.overruns} times", False, advice)
        if bad := self._localizer.bad_samples:
            yield Finding("samples", f"{bad} are not numbers", False, ["For raw audio, check --format."])

    def _channels(self) -> Iterator[Finding]:
        channels = self._source.microphones
        levels = [
            f"channel {n} {level:.0f} dBFS" for n, level in zip(channels, self._levels_dbfs, strict=True)
        ]
        yield Finding("levels", f"{', '.join(levels)} at their loudest", None if self._faults else True)
        for fault in self._faults:
            advice, *commands = self._cure(fault.kind)
            advice = firmware_cure(fault, self._source.board) or advice
            yield Finding("channels", str(fault), False, [f"{fault.detail} {advice}".strip(), *commands])
        if self._needed_m and (self._localizer.needed_spacing_m or self._faults):
            text = too_long(self._needed_m, self._model.spacing_m)
            yield Finding("delays", text, None, [] if self._faults else [MAY_BE_HOUSED])
        if not self._faults and self._estimates:
            yield Finding(
                "channels",
                f"{'both' if len(channels) == 2 else 'all'} alive, distinct, in phase and unclipped",
            )
        if self._localizer.is_rotated:
            yield Finding("order", f"{ROTATED}; listen puts them back")

    def _reference(self) -> Iterator[Finding]:
        if (playback := self._localizer.playback) is None:
            return
        if self._localizer.is_reference_a_microphone:
            yield Finding("reference", REFERENCE_IS_A_MICROPHONE, False, [REFERENCE_CURE])
        elif not playback.steps:
            yield Finding("reference", "silent: play something to check it", None)
        elif playback.delay_s is None:
            advice = ["Turn the loudspeaker on, and check that --reference is the channel that feeds it."]
            yield Finding(
                "reference", "it carries sound, but the microphones do not hear that", False, advice
            )
        else:
            text = f"sounds for {playback.steps * STEP_S:.0f} s, and is heard {1000 * playback.delay_s:z.0f} ms later"
            yield Finding(
                "reference",
                text,
                True,
                ["If nothing was playing, that channel is a microphone: give --reference none."],
            )

    def _speech(self) -> Finding:
        if not self._estimates and self._faults:
            return Finding("speech", "no direction until the channels are mended", None)
        if not self._estimates:
            return Finding("speech", "none was heard", False, ["Run this again, and talk all the while."])
        angles_deg = np.array([each.azimuth_deg for each in self._estimates])
        middle = median_deg(angles_deg)
        low, high = wrapped(middle + np.percentile(wrapped(angles_deg - middle), (10, 90)))
        spread = f"median {middle:+z.0f} degrees, most from {low:+z.0f} to {high:+z.0f}"
        return Finding("speech", f"{len(self._estimates)} estimates, {spread}")

    def _sides(self) -> Finding:
        half_s = self._seconds / 2
        halves = [
            [each.azimuth_deg for each in self._estimates if _WALK_SHARE <= each.t / half_s - half <= 1]
            for half in (0, 1)
        ]
        again = ["Run this again. Talk from a metre away, well to one side and then well to the other."]
        if min(map(len, halves)) < _FEWEST_ESTIMATES:
            return Finding(
                "left/right", "too little speech from one side", None if self._faults else False, again
            )
        left, right = map(median_deg, halves)
        heard = f"left read {left:+z.0f} degrees and right {right:+z.0f}"
        if self._model.grid.is_circle:
            return self._way_round(left, right)
        if left < -_SIDE_DEG and right > _SIDE_DEG:
            device = self._localizer.device
            if abs(left + right) > _LOPSIDED_DEG:
                return Finding("left/right", f"lopsided: {heard}", None, _SKEW)
            if device and device.is_skewed and not self._stored.device:
                return Finding("left/right", f"lopsided until a skew is taken out; then {heard}", None, _SKEW)
            return Finding("left/right", heard)
        if left > _SIDE_DEG and right < -_SIDE_DEG:
            return Finding("left/right", f"the channels are swapped: {heard}", False, self._cure(SWAPPED))
        return Finding("left/right", f"cannot be told apart: {heard}", False, again)

    def _way_round(self, first_deg: float, second_deg: float) -> Finding:
        """An array's front may point anywhere, so only the way that the talker went round it can be wrong."""
        turn_deg = wrapped(second_deg - first_deg)
        heard = f"first {first_deg:+z.0f} degrees, then {second_deg:+z.0f}"
        if not 2 * _SIDE_DEG < abs(turn_deg) < 180 - _SIDE_DEG:
            again = "Run this again. Talk from one place, and then from a quarter turn further clockwise."
            return Finding("left/right", f"cannot be told apart: {heard}", False, [again])
        if turn_deg < 0:
            return Finding("left/right", f"the array is mirrored: {heard}", False, self._cure(MIRRORED))
        hint = [f"To have 0 degrees at the first place, add --offset-deg {-first_deg:z.0f}."]
        return Finding("left/right", f"clockwise: {heard}", True, hint if abs(first_deg) > _SIDE_DEG else [])

    def _load(self) -> Finding:
        text = f"{self._cpu_percent:.1f} % of one core for this audio"
        if self._cpu_percent < _BUSY_PERCENT:
            return Finding("load", text)
        return Finding("load", text, False, ["Use the stock or a compact model, and check the cooling."])

    def _fit(self) -> Finding:
        if self._model.is_stock:
            return Finding(
                "room fit", f"none for the stock model, at {1000 * self._model.spacing_m:.4g} mm", None
            )
        if len(self._model.array) > 2:
            return Finding("room fit", "none for an array", None)
        if self._room_fit is None:
            return Finding(
                "room fit", "unknown: it needs more speech, and the decoder beside the model", None
            )
        if self._room_fit >= POOR_FIT:
            return Finding("room fit", f"{self._room_fit:.2f}")
        advice = ["The device was probably moved or put in a case. Calibrate again."]
        return Finding("room fit", f"{self._room_fit:.2f}, below {POOR_FIT:g}", False, advice)
