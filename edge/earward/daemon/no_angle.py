"""Says why a file, or a pipe that ended, gave no angle."""

from collections.abc import Callable
from typing import Any

import numpy as np

from earward.audio.pcm import NO_REFERENCE
from earward.audio.sources import Source
from earward.audio.steps import StepCutter
from earward.checks.wiring import QUIET_DBFS
from earward.framing import RATE_HZ, STEP_S, STEP_SAMPLES, WINDOW_S
from earward.localizer import Localizer
from earward.messages import Estimate

_SHORTEST_S = WINDOW_S + 2 * STEP_S  # A window, and a step at each end that it fills only in part.
_BASS_HZ = (125, 400)
_MIDDLE_HZ = (600, 3400)
# The bass over the middle, in power per hertz. On 41 files of the training speech it was +6 dB or more, and -4 dB or
# less behind a fourth-order band-pass of 600 to 3400 Hz. White noise has 0 dB.
_THIN_DB = -3.0
# Choices, not measurements: a stretch holds a sentence, and all of a pair's together take 2 MB.
_STRETCH_SAMPLES = 3 * RATE_HZ
_STRETCHES = 5


class _LoudestStretches:
    """Keeps them in bounded memory. It goes by the first `microphones` channels, and keeps them all."""

    def __init__(self, microphones: int) -> None:
        self._microphones = microphones
        self._kept: list[tuple[float, np.ndarray]] = []  # each with its energy, in the order of time
        self._fresh: list[np.ndarray] = []
        self._fresh_samples = 0

    def push(self, samples: np.ndarray) -> None:
        """Take `(n, channels)`."""
        if len(samples):
            self._fresh.append(samples.copy())
            self._fresh_samples += len(samples)
        if self._fresh_samples >= _STRETCH_SAMPLES:
            self._end_stretch()

    def joined(self) -> np.ndarray:
        """`(n, channels)`, with zeros for what was not a number. Something must have been pushed."""
        if self._fresh:
            self._end_stretch()
        return np.concatenate([stretch for _, stretch in self._kept])

    def _end_stretch(self) -> None:
        stretch = np.nan_to_num(np.concatenate(self._fresh), copy=False, posinf=0, neginf=0)
        self._fresh.clear()
        self._fresh_samples = 0
        loudest = max(stretch[:, channel].var(dtype=float) for channel in range(self._microphones))
        self._kept.append((float(loudest) * len(stretch), stretch))
        if len(self._kept) > _STRETCHES:
            del self._kept[int(np.argmin([energy for energy, _ in self._kept]))]


def _lacks_bass(steps: np.ndarray) -> bool:
    """From `(steps, STEP_SAMPLES)`."""
    powers = np.sum(np.abs(np.fft.rfft(steps * np.hanning(STEP_SAMPLES))) ** 2, axis=0)
    frequencies_hz = np.fft.rfftfreq(STEP_SAMPLES, 1 / RATE_HZ)
    bass = powers[slice(*np.searchsorted(frequencies_hz, _BASS_HZ))].mean()
    middle = powers[slice(*np.searchsorted(frequencies_hz, _MIDDLE_HZ))].mean()
    return bool(bass < 10 ** (_THIN_DB / 10) * middle)


class NoAngleExplainer:
    """Keeps the loudest of the audio until the first angle. If none comes, it listens to that again.

    Args:
        new_localizer: makes one like the daemon's, but without ignored sectors. It takes further arguments.
        vad, has_sectors: as in the daemon's localizer.
    """

    def __init__(
        self, source: Source, new_localizer: Callable[..., Localizer], *, vad: bool, has_sectors: bool
    ) -> None:
        self._source = source
        self._new_localizer = new_localizer
        self._vad = vad
        self._has_sectors = has_sectors
        self._loudest: _LoudestStretches | None = _LoudestStretches(len(source.microphones))
        self._heard_s = 0.0
        self._muted_s = 0.0

    def hear(self, samples: np.ndarray, is_muted: bool) -> None:
        """Take the source's next `(n, inputs)`. Muted audio is not kept."""
        if is_muted:
            self._muted_s += len(samples) / RATE_HZ
        elif self._loudest:
            self._heard_s += len(samples) / RATE_HZ
            self._loudest.push(samples)

    def note_angle(self) -> None:
        self._loudest = None

    def explanation(self) -> str | None:
        """One line with the cause and the cure, or None if there was an angle."""
        if self._loudest is None:
            return None
        return f"{self._source.name} gave no angle: {self._cause(self._loudest)}"

    def _cause(self, loudest: _LoudestStretches) -> str:
        if self._muted_s:
            total_s = self._muted_s + self._heard_s
            return (
                f"Earward was muted for {self._muted_s:.1f} of its {total_s:.1f} s. "
                "Lift the mute, or leave out the --state that holds it."
            )
        if self._heard_s < _SHORTEST_S:
            return f"it is too short, at {self._heard_s:.2f} s. Give a second of speech or more."
        samples = loudest.joined()
        steps = StepCutter().push(samples[:, : len(self._source.microphones)]).astype(float)
        steps -= steps.mean(axis=2, keepdims=True)
        powers = steps.var(axis=2).max(axis=0)
        if not powers.any():
            return "it is digital silence. Check the mixer, the privacy switch and the channels that were recorded."
        if cause := self._why_withheld(samples):
            return cause
        level_dbfs = 10 * np.log10(powers.max())
        if level_dbfs < QUIET_DBFS:
            return (
                f"it is too quiet, with {level_dbfs:.0f} dBFS at its loudest. Talk nearer, or raise the gain."
            )
        if self._vad:
            cause = "no speech was found in it. For the direction of any sound, add --no-vad."
        else:
            cause = "no sound in it has a direction. Run `earward doctor` on it."
        if _lacks_bass(steps[:, powers.argmax()]):
            cause += (
                " It also lacks the bass below 600 Hz, as a telephone does. If you can, record it unfiltered."
            )
        return cause

    def _why_withheld(self, samples: np.ndarray) -> str | None:
        """What kept speech from being published, if there was any."""
        if misreading := self._source.misreading:
            return f"perhaps {misreading.problem}. {misreading.cure}"
        if self._has_sectors and self._gives_angles(samples):
            return "all that was heard came from an ignored sector. Check --ignore."
        may_have_reference = len(self._source.inputs) > len(self._source.microphones)
        if may_have_reference and self._gives_angles(samples, reference=NO_REFERENCE):
            return "all that was heard was taken for the device's own playback. Check --reference."
        if self._gives_angles(samples, check_channels=False, reference=NO_REFERENCE):
            return "its speech is too brief, or its channels are in doubt. Run `earward doctor` on a longer take."
        return None

    def _gives_angles(self, samples: np.ndarray, **changes: Any) -> bool:
        localizer = self._new_localizer(**changes)
        events = localizer.events(samples) + localizer.flush()
        return any(isinstance(event, Estimate) for event in events)
