"""While a known loudspeaker plays, only the bins that it does not explain are listened to."""

from collections import defaultdict

import numpy as np

from earward.cancelling.echo_delay import EchoDelay
from earward.cancelling.long_frames import BINS, BINS_PER_HZ, Synthesis, analyse, power
from earward.cancelling.playback import Playback
from earward.cancelling.reference_check import ReferenceCheck
from earward.cancelling.residue import NoiseFloor
from earward.cancelling.television import Television
from earward.framing import STEP_SAMPLES
from earward.hardware.mounting import Mounting
from earward.inference.analyzer import Analyzer, Heard

_PLAYING_POWER = 10 ** (-65 / 10)  # of full scale
_PLAYBACK_STEPS, _TELEVISION_STEPS = 8, 40  # for which each is taken to go on
_SURE = 0.6  # of where a window came from
_SPEECH_BINS = slice(round(150 * BINS_PER_HZ), round(4000 * BINS_PER_HZ))
_SURPRISE = 5.0  # of a bin that is let through
_SURPRISE_OVER_PLAYBACK = 8.0  # of one that shows a talker then, since the device must never hear itself
_SOMEONE = 0.04  # of the bins of speech. If fewer show a talker, those are chance.
_SOMEONE_MEMORY = 0.5


class Sieve:
    """It has an analyzer of its own, whose windows are one step behind."""

    def __init__(self, analyzer: Analyzer, mounting: Mounting) -> None:
        self.analyzer, self._mounting = analyzer, mounting
        self._microphones = count = len(analyzer.model.array)
        self._playback, self.delay = Playback(count), EchoDelay()
        self._televisions = defaultdict[int, Television](lambda: Television(count))  # by sector
        self._steps_left: dict[int, int] = {}
        self._playback_left = 0
        self.reference_check = ReferenceCheck()
        self._without = frozenset[int]()
        self._rng = np.random.default_rng(0)
        self._noise = np.exp(2j * np.pi * self._rng.random((64, count, BINS))).astype(np.complex64)
        self.reset()

    def reset(self) -> None:
        """After a gap in the audio. What was learned stays."""
        self._recent: np.ndarray | None = None  # three steps
        self._synthesis: Synthesis | None = None

    @property
    def is_playing(self) -> bool:
        """Whether the device's own loudspeaker sounds."""
        return self._playback_left > 0

    @property
    def hears_ignored(self) -> bool:
        """Whether something in an ignored sector has sounded in the last seconds."""
        return bool(self._steps_left)

    def sift(self, step: np.ndarray, without: frozenset[int], whole: Heard | None) -> Heard | None:
        """Take the microphones' rows and any reference below them, and what was heard in all of that.

        Returns the window that is someone else's, if there is one.
        """
        earlier = np.tile(step, 2) if self._recent is None else self._recent[:, STEP_SAMPLES:]
        self._recent = np.concatenate((earlier, step), axis=1)
        if without != self._without:  # What was learned was for other microphones.
            self._without = without
            self._televisions.clear()
        if len(step) > self._microphones:
            self._follow_reference(step, without)
        sector, is_elsewhere = self._source_of(whole)
        self._steps_left = {each: left - 1 for each, left in self._steps_left.items() if left > 1}
        if sector is not None:
            self._steps_left[sector] = _TELEVISION_STEPS
        if not (self._playback_left or self._steps_left):
            self._synthesis = None
            return whole

        lined_up = self._recent[: self._microphones, STEP_SAMPLES - self.delay.lead_samples :]
        spectra, surprises = analyse(lined_up[:, : 2 * STEP_SAMPLES]), []
        spectra[:, list(without)] = 0
        if self._playback_left:
            played = analyse(self.delay.delayed(2)[None])[:, 0]
            spectra, surprise = self._playback.cancel(spectra, played)
            surprises.append(surprise)
        playing = {each: self._televisions[each] for each in self._steps_left}
        for television in playing.values():
            surprise = television.surprise(spectra)
            surprises += [surprise] * television.is_known
        if not surprises:
            sifted, is_someone = whole, True
        else:
            sifted, is_someone = self._listen_past(spectra, np.min(surprises, axis=0), without)
        if sector is not None and not self._playback_left:
            playing[sector].learn()
        if not self._playback_left and (not surprises or (is_elsewhere and is_someone)):
            return whole
        return None if self._playback_left and self.delay.is_searching else sifted

    def _follow_reference(self, step: np.ndarray, without: frozenset[int]) -> None:
        self.delay.push(step[-1])
        is_loud = max(step[-1].var(), self.delay.delayed(1).var()) > _PLAYING_POWER
        self._playback_left = _PLAYBACK_STEPS if is_loud else max(self._playback_left - 1, 0)
        microphone = step[min(set(range(len(step))) - without)]
        if is_loud and self.delay.moves(microphone):
            self._playback, self._synthesis = Playback(self._microphones), None
        if is_loud:
            self.reference_check.hear(microphone, step[-1], self.delay.delay_s)

    def _source_of(self, whole: Heard | None) -> tuple[int | None, bool]:
        """The ignored sector that a window surely came from, or else whether it surely came from none."""
        if whole is None or not self._mounting.has_sectors:
            return None, False
        azimuth_deg, confidence = self.analyzer.model.grid.locate(whole.probabilities)
        sector = self._mounting.sector_of(azimuth_deg)
        return sector if confidence > _SURE / 2 else None, sector is None and confidence > _SURE

    def _listen_past(
        self, spectra: np.ndarray, surprise: np.ndarray, without: frozenset[int]
    ) -> tuple[Heard | None, bool]:
        if self._synthesis is None:
            self._synthesis, self._floor, self._share, self._quiet_steps = (
                Synthesis(self._microphones),
                NoiseFloor(),
                0.0,
                9,
            )
            self.analyzer.reset()
        passes = surprise > _SURPRISE
        tells = surprise[:, _SPEECH_BINS] > (_SURPRISE_OVER_PLAYBACK if self.is_playing else _SURPRISE)
        self._share = _SOMEONE_MEMORY * self._share + (1 - _SOMEONE_MEMORY) * tells.mean()
        self._quiet_steps = 0 if self._share > _SOMEONE else self._quiet_steps + 1
        # Steady noise fills the holes, since the voice detectors measure speech against that.
        level = np.sqrt(self._floor.follow(power(spectra).mean(axis=1)))
        filling = level * self._noise[self._rng.integers(len(self._noise), size=len(spectra))]
        kept = np.where(passes[:, None] & (self._share > _SOMEONE / 2), spectra, filling)
        (heard,) = self.analyzer.analyze([self._synthesis.push(kept)], [without])
        return heard if self._quiet_steps < 3 else None, self._quiet_steps < 2
