"""The readers that make the voice from finished steps."""

from collections.abc import Callable, Sequence

import numpy as np

from earward.cancelling.long_frames import BINS, FRAMES
from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.messages import Talker
from earward.voice.beam import Separated, TalkerBeam
from earward.voice.beamformer import postfilter_gains
from earward.voice.output import Output
from earward.voice.parts import ALL_PARTS, Parts
from earward.voice.pieces import TalkerVoices, Voice
from earward.voice.stream import SeparatingReader

# Asked at each step for the published azimuth to listen to. It gives None while that is not known.
Aim = Callable[[], float | None]

_SILENCE = Separated(np.zeros((FRAMES, BINS), np.complex64), None, 0.0)


def _postfiltered(separated: Separated, strength: float) -> np.ndarray:
    if separated.mask is None or not strength:
        return separated.spectra
    return separated.spectra * (1 - strength + strength * postfilter_gains(separated.spectra, separated.mask))


class VoiceReader(SeparatingReader[Voice]):
    """Follows whoever talks, or else `aim`. Of several at once, it stays with the one that it has."""

    def __init__(
        self, model: Model, mounting: Mounting, aim: Aim | None = None, parts: Parts = ALL_PARTS
    ) -> None:
        super().__init__(model, mounting, parts)
        self._aim = aim
        self._beam: TalkerBeam | None = None
        self._forget_samples()

    def _forget_samples(self) -> None:
        self._output = Output()
        self._samples = np.empty(0, np.float32)

    def _separate(self, talkers: Sequence[Talker], has_sound: bool) -> None:
        separated = self._listen([each for each in talkers if each.active]) if has_sound else _SILENCE
        # A recogniser gains from the post-filter only where the beam has too few microphones for another source.
        is_wanted = self._parts.postfilter and self._separator.field.microphones == 2
        self._samples = self._output.push(_postfiltered(separated, separated.competition if is_wanted else 0))

    def _listen(self, active: list[Talker]) -> Separated:
        separator = self._separator
        aim_deg = self._aim() if self._aim else None
        aim = None if aim_deg is None else self._direction(aim_deg)
        heard = [self._direction_of(each) for each in sorted(active, key=lambda each: -each.confidence)]
        has_aim_moved = aim and self._beam and not separator.is_same(self._beam.direction, aim)
        if has_aim_moved or not separator.holds(self._beam):
            self._beam = None
        if aim and heard:
            # An aim has no elevation, so it takes that of whoever talks from there.
            there = next((each for each in heard if separator.is_same(each, aim)), None)
            known = there or (self._beam.direction if self._beam else aim)
            self._beam = separator.beam_toward(aim._replace(elevation_deg=known.elevation_deg))
        elif heard:
            same = (each for each in heard if self._beam and separator.is_same(each, self._beam.direction))
            self._beam = separator.beam_toward(next(same, heard[0]))
        for direction in heard:
            separator.note_talker(direction)
        if self._beam is None:
            return separator.newcomer(aim)
        return separator.talker(self._beam, is_singled_out=aim is not None)

    def _piece(self, start: int, kept: slice) -> Voice:
        return Voice(start, self._samples[kept])


class TalkerVoicesReader(SeparatingReader[TalkerVoices]):
    """A voice for each talker, before and after the post-filter."""

    def __init__(self, model: Model, mounting: Mounting) -> None:
        super().__init__(model, mounting, ALL_PARTS)
        self._forget_samples()

    def _forget_samples(self) -> None:
        self._outputs: dict[int, tuple[Output, Output]] = {}
        self._separated: dict[int, np.ndarray] = {}
        self._postfiltered: dict[int, np.ndarray] = {}

    def _separate(self, talkers: Sequence[Talker], has_sound: bool) -> None:
        voices = self._listen(talkers) if has_sound else [_SILENCE] * len(talkers)
        self._outputs = {each.id: self._outputs.get(each.id) or (Output(), Output()) for each in talkers}
        self._separated = {}
        self._postfiltered = {}
        for talker, voice in zip(talkers, voices, strict=True):
            before, after = self._outputs[talker.id]
            self._separated[talker.id] = before.push(voice.spectra)
            self._postfiltered[talker.id] = after.push(_postfiltered(voice, 1.0))

    def _listen(self, talkers: Sequence[Talker]) -> list[Separated]:
        beams: list[TalkerBeam] = []
        for talker in talkers:
            beams.append(self._separator.beam_toward(self._direction_of(talker), taken=beams))
        for talker in talkers:
            if talker.active:
                self._separator.note_talker(self._direction_of(talker))
        return [self._separator.talker(beam) for beam in beams]

    def _piece(self, start: int, kept: slice) -> TalkerVoices:
        return TalkerVoices(
            start,
            kept.stop - kept.start,
            {talker: samples[kept] for talker, samples in self._separated.items()},
            {talker: samples[kept] for talker, samples in self._postfiltered.items()},
        )
