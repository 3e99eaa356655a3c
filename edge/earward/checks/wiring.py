"""Finds the faults of microphones and mixers that would turn into confident, false angles."""

import math
from collections import Counter
from functools import cache

import numpy as np

from earward.checks.faults import Fault, Kind
from earward.framing import RATE_HZ, STEP_S

# Set by hand, unless a line says otherwise. `benchmarks/mistakes.py --split train` shows their effect.
QUIET_DBFS = -60.0
DEAD_RATIO = 10 ** (-25 / 10)  # in the low band, where not even a head casts a shadow
_UNEQUAL_RATIO = 10 ** (-12 / 10)  # of the weaker channel
_SHADED_RATIO = 10 ** (-20 / 10)  # the same, for a wide pair, which may have a head between it
IDENTICAL_RESIDUAL = 1e-5
_ROUNDING_POWER = 1.5 * 2.0**-30 / 3  # of the difference of two differenced 16-bit signals, with a margin
NO_POWER = 1e-16
_RELATED = 0.6  # coherence in the low band, which unrelated channels reach in one step of a thousand
_FULL_SCALE = 0.98
_CLIPPED_SHARE = 0.01
_RUINED_SHARE = 0.25
_FRAME = 384
_LOW_HZ = (146, 208, 271, 333)  # above mains hum, and too low for any direction to turn the phase over
_WIDE_M = 0.12  # from this spacing on, an echo can do so for a moment
_WIDE_POLARITY_LOOKS = 8  # so there the polarity is averaged,
_WIDE_INVERTED = 0.4  # and less of it is asked for
WIDEST_M = 0.21  # From this spacing on, a talker can turn the phase over.
_SILENCE_STRIDE = 10
_RECOVERY_STEPS = 3  # until no faulty step is left in the model's window
_DOUBT_STEPS = 6  # of speech without a sign that both channels hear the same sound
_LASTING_STEPS = 16
_LEVEL_STEPS = 25  # of speech, over which levels are judged
_CALM_LOOKS = 12  # After so many sound looks in a row,
_CALM_STRIDE = 6  # it looks only at every so many steps of speech.


_SILENT = Fault(Kind.DEAD)
_UNRELATED = Fault(Kind.UNRELATED)
# Looks before a fault is reported. Generated audio has pauses of pure zeros, and noise can pass for speech.
_PATIENCE = {_SILENT: round(5 / (STEP_S * _SILENCE_STRIDE)), _UNRELATED: 20}
_USUAL_PATIENCE = 3


@cache
def _low_band() -> np.ndarray:
    """`(_FRAME, 2 * tones)`: the real and the imaginary part of each tone's filter, side by side."""
    waves = np.exp(2j * np.pi * np.outer(np.arange(_FRAME), _LOW_HZ) / RATE_HZ) * np.hanning(_FRAME)[:, None]
    return (waves - waves.mean(axis=0)).astype(np.complex64).view(np.float32)


def low_tones(samples: np.ndarray) -> np.ndarray:
    """Complex `(channels, n)`: a step's bass, which all the microphones of a device hear nearly alike."""
    return samples.reshape(-1, _FRAME).dot(_low_band()).view(np.complex64).reshape(len(samples), -1)


def variances(samples: np.ndarray) -> np.ndarray:
    """Of each row, in a third of the time that `var` takes."""
    centred = samples - np.add.reduce(samples, 1, keepdims=True) / samples.shape[1]
    return np.vecdot(centred, centred) / samples.shape[1]


def has_bass(samples: np.ndarray, tones: np.ndarray) -> bool:
    """Whether any channel has a tenth of the bass of white noise that is as loud. A telephone's sound has not."""
    of_white_noise = variances(samples) * _FRAME * 3 / 8  # That is the Hann window's energy.
    return bool(np.any(np.mean(np.abs(tones) ** 2, axis=1) > 0.1 * of_white_noise))


class WiringCheck:
    """Looks at silence once a second, and at every step of speech until the channels have passed.

    From then on it looks now and then, at each start of speech, and whenever the direction or the balance moves.

    A fault withholds angles from its first step until a step proves the channels sound. It shows in `faults`
    only once it has lasted. Levels are judged on every microphone, and the wiring on the two of `pair`.
    """

    def __init__(self, spacing_m: float, microphones: int = 2) -> None:
        self.pair = [0, 1]
        self._phase_tells = spacing_m <= WIDEST_M
        self._least_ratio = _SHADED_RATIO if spacing_m > _WIDE_M else _UNEQUAL_RATIO
        self._polarity = 0.0  # a running mean of the coherence's real part
        self._polarity_memory = _WIDE_POLARITY_LOOKS if spacing_m > _WIDE_M else 1
        self._inverted_below = -_WIDE_INVERTED if spacing_m > _WIDE_M else -_RELATED
        self._lasting = 0j
        self._speech_steps = 0
        self._suspect: Fault | None = None
        self._unclear = _DOUBT_STEPS
        self._looks = 0
        self._hold = 0
        self._silent_steps = 0
        self._level_steps = 0
        self.needs_proof = False  # At the last look, the bass did not show that the channels are related.
        self._calm_looks = 0
        self._steps_to_look = 0
        self._loudest = np.zeros(microphones)
        self._clipped: Counter[int] = Counter()
        self._wiring: tuple[Fault, ...] = ()
        self._levels: tuple[Fault, ...] = ()

    @property
    def faults(self) -> tuple[Fault, ...]:
        if not self._wiring:
            return self._levels
        return tuple(
            each._replace(sides=tuple(self.pair[side] for side in each.sides)) for each in self._wiring
        )

    def rest(self, samples: np.ndarray) -> None:
        """Take a step `(microphones, STEP_SAMPLES)` without speech."""
        self._silent_steps += 1
        self._steps_to_look = 0
        if self._hold:
            self._hold -= 1
        if self._silent_steps % _SILENCE_STRIDE == 0:
            self._judge_wiring(samples, speech=False)

    def passes(
        self,
        samples: np.ndarray,
        peak: float,
        speech: bool = True,
        is_sharp: bool = False,
        is_urgent: bool = False,
    ) -> bool:
        """Take a step that gave an estimate, and say whether to publish it. `speech` is False if unknown.

        `is_sharp` proves the channels related by other means, which a sound without bass needs.
        """
        self._steps_to_look -= 1
        if is_urgent or self._steps_to_look <= 0:
            self._judge_wiring(samples, speech, is_sharp)
            is_calm = not (self._suspect or self._unclear or self.needs_proof)
            self._calm_looks = self._calm_looks + 1 if is_calm else 0
            self._steps_to_look = _CALM_STRIDE if self._calm_looks >= _CALM_LOOKS else 1
        ruined = peak >= _FULL_SCALE and self._count_clipping(samples, peak) > _RUINED_SHARE
        self._level_steps += 1
        if speech and self._level_steps % 4 == 1:
            np.maximum(self._loudest, variances(samples), out=self._loudest)
        if self._level_steps >= _LEVEL_STEPS:
            self.judge_levels()
        if self._suspect is not None:
            self._hold = _RECOVERY_STEPS
        elif self._hold:
            self._hold -= 1
        return not (self._hold or ruined or (speech and self._unclear >= _DOUBT_STEPS))

    def _count_clipping(self, samples: np.ndarray, peak: float) -> float:
        # Resampling makes flat tops ring, so their level is full scale. A float file may be louder and whole.
        if peak > 2:
            return 0.0
        shares = np.count_nonzero(np.abs(np.abs(samples) - 1) <= 1 - _FULL_SCALE, axis=1) / samples.shape[1]
        self._clipped.update(side for side in range(len(shares)) if shares[side] > _CLIPPED_SHARE)
        return float(shares.max())

    def judge_levels(self) -> None:
        """Bring `faults` up to date with the speech since the last such call."""
        if self._level_steps < _LEVEL_STEPS // 5:
            return
        every = range(len(self._loudest))
        least = max(10 ** (QUIET_DBFS / 10), self._least_ratio * np.sort(self._loudest)[len(every) // 2])
        sides = {
            Kind.CLIPPED: tuple(side for side in every if self._clipped[side] >= 2),
            Kind.QUIET: tuple(side for side in every if 0 < self._loudest[side] < least),
        }
        self._levels = tuple(Fault(kind, found) for kind, found in sides.items() if found)
        self._level_steps = 0
        self._loudest = np.zeros(len(every))
        self._clipped = Counter()

    def _judge_wiring(self, samples: np.ndarray, speech: bool, is_sharp: bool = False) -> None:
        samples = samples[self.pair] if len(samples) > 2 else samples
        slopes = samples[:, 1:] - samples[:, :-1]  # free of DC and nearly of hum, which both channels share
        (power0, cross), (_, power1) = slopes.dot(slopes.T).tolist()
        low = low_tones(samples)
        low0, low1 = np.vecdot(low, low).real.tolist()
        weaker = min(power0, power1)

        if max(power0, power1) < NO_POWER:
            return self._suspect_of(_SILENT)
        if weaker < NO_POWER or min(low0, low1) <= DEAD_RATIO * max(low0, low1):
            dead = int(power1 < power0) if weaker < NO_POWER else int(low1 < low0)
            return self._suspect_of(Fault(Kind.DEAD, (dead,)))
        residual = 1 - cross * cross / (power0 * power1)
        rounding = min(_ROUNDING_POWER * slopes.shape[1] / weaker, 100 * IDENTICAL_RESIDUAL)
        if residual < max(IDENTICAL_RESIDUAL, rounding):
            return self._suspect_of(Fault(Kind.IDENTICAL if cross > 0 else Kind.INVERTED))
        coherence = complex(np.vdot(low[0], low[1])) / math.sqrt(low0 * low1) if self._phase_tells else 1.0
        self.needs_proof = abs(coherence) <= _RELATED
        coherence = 1.0 if is_sharp else coherence
        self._polarity += (coherence.real - self._polarity) / self._polarity_memory
        if self._polarity < self._inverted_below:
            return self._suspect_of(Fault(Kind.INVERTED))
        sound = abs(coherence) > _RELATED and min(coherence.real, self._polarity) > -0.2
        if speech:
            # A long vowel is coherent even with a late copy of itself, but at a phase that keeps changing.
            self._speech_steps += 1
            self._lasting += (coherence - self._lasting) / min(self._speech_steps, _LASTING_STEPS)
            sound &= is_sharp or abs(self._lasting) > 0.6 * _RELATED
        passing = self._suspect == _SILENT or (self._suspect and not self._wiring and not speech)
        if sound or passing:
            self._suspect = None
            self._looks = 0
            self._unclear = 0
            self._wiring = ()
        elif speech and has_bass(samples, low):
            self._unclear += 1
            if self._unclear >= _PATIENCE[_UNRELATED] and not self._wiring:
                self._suspect = _UNRELATED
                self._wiring = (_UNRELATED,)
        return None

    def _suspect_of(self, fault: Fault) -> None:
        self._looks = self._looks + 1 if fault == self._suspect else 1
        self._suspect = fault
        self._unclear = 0
        if self._looks >= _PATIENCE.get(fault, _USUAL_PATIENCE):
            self._wiring = (fault,)
