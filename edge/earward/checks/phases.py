"""Pairs whose channels differ, but no longer by a delay. Every talker then reads as 0, and surely so.

Two microphones hear the bass alike and the treble differently. Crossed capsules in one place differ as much in the
bass as in the treble. A codec that is short of bits keeps the bass's delay, and puts much of the treble exactly
in phase.
"""

import math

import numpy as np

from earward.checks.faults import Fault, Kind
from earward.framing import FREQUENCIES_HZ
from earward.inference.evidence import RADIANS_PER_SAMPLE

_OVER_FLOOR_CUE = 1
_BASS = slice(*np.searchsorted(FREQUENCIES_HZ, (180, 510)))
_BELOW_1_KHZ = slice(*np.searchsorted(FREQUENCIES_HZ, (180, 1010)))
_TREBLE = slice(*np.searchsorted(FREQUENCIES_HZ, (1510, 5510)))
_LOW_TREBLE = slice(*np.searchsorted(FREQUENCIES_HZ, (1510, 3760)))  # what audio at 8 kHz still has
_IN_PHASE_RAD = 0.06
_SHOULDER_RAD = (0.2, 0.5)

# The thresholds lie between the clusters of clean, XY and coded validation runs of benchmarks/mistakes.py.
_LOUD = 0.5  # of the cue: 14 dB over the steady background, where hiss hardly moves the phase
_ENOUGH_TREBLE_BINS = 120
_ENOUGH_BASS_BINS = 40
_XY_LEAST_SCATTER = 0.035  # of the bass's phases: one less their coherence
_XY_SURE_SCATTER = 0.13
_XY_SCATTER_SHARE = 0.6  # of the treble's scatter
_XY_TREBLE_COSINE = 0.45
# Beyond it, a head between the microphones can look like crossed capsules, or a codec at work.
_WIDEST_M = 0.12
_CODEC_EXCESS = 0.05
_CODEC_BASS_LEAD_SAMPLES = 0.2
_CODEC_QUIET_SHARE = 0.2  # of the quiet treble that is in phase
_MONO_SHARE = 0.6
_DISTINCT_COSINE = 0.95
_DELAYED_COSINE = 0.1
_PATIENCE_VOTES = 3
_PROOF_VOTES = 6
_CALM_STRIDE = 6  # steps, while the talkers stay too near 0 to prove a delay
_FIRST_STEPS = 4  # of speech. By then this check and that for duplicate channels have had something to go by.
_AHEAD_DEG = 5.0


class PhaseCheck:
    """It votes whenever it has gathered enough loud bins. Once the treble has proven a delay, it costs nothing."""

    def __init__(self, spacing_m: float) -> None:
        self._is_close = spacing_m <= _WIDEST_M
        self._steps = 0
        self._sums = np.zeros((7, len(FREQUENCIES_HZ)), np.float32)
        self._votes = 0  # for a fault, less those against
        self._proofs = 0
        self._clean_votes = 0  # in a row, with no vote for a fault pending
        self._kind: Kind | None = None
        self.fault: Fault | None = None
        self.is_suspect = False
        self.are_distinct = False  # The channels differ by more than one microphone's would.

    def hear(self, cues: np.ndarray, phasors: np.ndarray, azimuth_deg: float) -> None:
        """Take the features of a step of speech, and the likeliest direction."""
        self._steps += 1
        is_calm = self._clean_votes >= _PROOF_VOTES
        if self._proofs >= _PROOF_VOTES or (is_calm and self._steps % _CALM_STRIDE):
            return
        self._gather(cues, phasors)
        loud = self._sums[0]
        kind = self._judge()
        if loud[_TREBLE].sum() >= _ENOUGH_TREBLE_BINS and loud[_BASS].sum() >= _ENOUGH_BASS_BINS:
            self._vote(kind)
        is_unproven = self._steps <= _FIRST_STEPS and abs(azimuth_deg) <= _AHEAD_DEG
        self.is_suspect = self._votes > 0 or (kind is not None and not is_calm) or is_unproven

    def _gather(self, cues: np.ndarray, phasors: np.ndarray) -> None:
        cos, sin, _ = phasors
        is_loud = cues[_OVER_FLOOR_CUE] > _LOUD
        is_in_phase = cos > math.cos(_IN_PHASE_RAD)
        is_shoulder = (cos < math.cos(_SHOULDER_RAD[0])) & (cos > math.cos(_SHOULDER_RAD[1]))
        of_loud_bins = is_loud * np.array([np.ones_like(cos), cos, sin, is_in_phase, is_shoulder])
        of_quiet_bins = ~is_loud * np.array([np.ones_like(cos), is_in_phase])
        self._sums += np.concatenate((of_loud_bins, of_quiet_bins)).sum(axis=1)

    def _mean_cosine(self, band: slice) -> float:
        count, cosines = self._sums[:2, band].sum(axis=1).tolist()
        return cosines / (count + 1)

    def _judge(self) -> Kind | None:
        """Above the band of the audio, bins hold only the bass's leakage, which is in phase. So that proves nothing."""
        kind = self._judge_by(_TREBLE)
        return kind if kind is not None and self._judge_by(_LOW_TREBLE) is not None else None

    def _judge_by(self, treble: slice) -> Kind | None:
        counts, cos, sin = self._sums[:3]
        sizes = np.hypot(cos, sin)
        loud, _, _, in_phase, shoulder, quiet, quiet_in_phase = self._sums[:, treble].sum(axis=1).tolist()
        if quiet_in_phase > _MONO_SHARE * (quiet + 50):
            return Kind.CODED
        if not self._is_close:
            return None
        # A real pair's phases scatter smoothly about 0, so their density there is little above that on the shoulder.
        spike = (in_phase - shoulder * _IN_PHASE_RAD / (_SHOULDER_RAD[1] - _SHOULDER_RAD[0])) / (loud + 20)
        slopes = RADIANS_PER_SAMPLE[_BELOW_1_KHZ]
        lead_samples = sin[_BELOW_1_KHZ] @ slopes / (sizes[_BELOW_1_KHZ] @ slopes**2 + 0.1)
        treble_cosine = self._mean_cosine(treble)
        has_spike = spike * (1 - treble_cosine) ** 0.5 > _CODEC_EXCESS
        has_delayed_bass = abs(lead_samples) > _CODEC_BASS_LEAD_SAMPLES
        has_quiet_in_phase = quiet_in_phase > _CODEC_QUIET_SHARE * (quiet + 50)
        if has_spike and (has_delayed_bass or has_quiet_in_phase):
            return Kind.CODED
        bass_scatter = 1 - (sizes[_BASS].sum() + 1) / (counts[_BASS].sum() + 1)
        usual_scatter = min(_XY_SCATTER_SHARE * (1 - treble_cosine), _XY_SURE_SCATTER)
        if bass_scatter > max(_XY_LEAST_SCATTER, usual_scatter) and treble_cosine > _XY_TREBLE_COSINE:
            return Kind.COINCIDENT
        return None

    def _vote(self, kind: Kind | None) -> None:
        treble_cosine = self._mean_cosine(_TREBLE)
        self.are_distinct = treble_cosine < _DISTINCT_COSINE
        self._sums[:] = 0
        if kind is not None:
            self._kind = kind
            self._votes = min(self._votes + 1, 2 * _PATIENCE_VOTES)
            self._proofs = 0
        elif treble_cosine < _DELAYED_COSINE:
            self._votes = max(self._votes - 1, 0)
            self._proofs += 1
        elif self.fault is None:  # A talker at 0 clears a suspicion, but cannot disprove a fault.
            self._votes = max(self._votes - 1, 0)
        self._clean_votes = 0 if self._votes else self._clean_votes + 1
        if self._votes == 0:
            self.fault = None
        elif self._votes >= _PATIENCE_VOTES and self._kind and self.fault is None:
            self.fault = Fault(self._kind)
