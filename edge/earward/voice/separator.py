"""Keeps a beam for each direction from which someone has lately talked, and the background for when nobody does."""

from collections import deque
from collections.abc import Collection

from earward.inference.posterior import AngleGrid
from earward.voice.beam import OpenBeam, Separated, TalkerBeam, delay_and_sum
from earward.voice.front_end import Frames
from earward.voice.parts import Parts
from earward.voice.sound_field import Direction, SoundField

# Set by hand, and tried on the scenes of `benchmarks/voice.py --split train`.
_TRACKER_LAG_STEPS = 3  # from a talker's first sound to their track
_HOLD_S = 2.5  # for which a beam outlasts its talker, whom the tracker often loses under a television
_SAME_DEG = 20.0
_MOST_BEAMS = 6  # A choice: those of four talkers, and two that wait.


class Separator:
    """For one set of microphones."""

    def __init__(self, field: SoundField, grid: AngleGrid, parts: Parts) -> None:
        self.field = field
        self._grid = grid
        self._is_adaptive = parts.mask and field.microphones > 1
        self._keeps_first_word = parts.first_word
        self._open = OpenBeam(field)
        self._used_at: dict[TalkerBeam, float] = {}
        self._earlier: deque[Frames] = deque(maxlen=_TRACKER_LAG_STEPS)
        self._frames: Frames | None = None
        self._steps_without_talker = 0
        self._has_loudspeaker = False
        self._t = 0.0

    def push(self, frames: Frames, t: float, has_talker: bool, has_loudspeaker: bool) -> None:
        """The background is learned some steps late, when it is known that no track began with them."""
        self._steps_without_talker = 0 if has_talker else self._steps_without_talker + 1
        if self._frames is not None:
            self._earlier.append(self._frames)
        if self._is_adaptive and self._steps_without_talker > _TRACKER_LAG_STEPS:
            self._open.learn_background(self._earlier[0])
        self._frames = frames
        self._has_loudspeaker = has_loudspeaker
        self._t = t
        self._used_at = {beam: used_at for beam, used_at in self._used_at.items() if t - used_at < _HOLD_S}

    def holds(self, beam: TalkerBeam | None) -> bool:
        return beam in self._used_at

    def is_same(self, one: Direction, other: Direction) -> bool:
        return self._apart_deg(one, other) < _SAME_DEG

    def _apart_deg(self, one: Direction, other: Direction) -> float:
        return float(self._grid.apart_deg(one.azimuth_deg, other.azimuth_deg))

    def beam_toward(self, direction: Direction, taken: Collection[TalkerBeam] = ()) -> TalkerBeam:
        """The nearest that is not `taken`, or else a new one, which catches up on what the tracker missed."""
        near = [
            each for each in self._used_at if each not in taken and self.is_same(each.direction, direction)
        ]
        beam = min(near, key=lambda each: self._apart_deg(each.direction, direction), default=None)
        if beam is None:
            if len(self._used_at) >= _MOST_BEAMS:
                del self._used_at[min(self._used_at, key=self._used_at.__getitem__)]
            assert self._frames is not None
            share = self._open.background_share(
                max((self._frames, *self._earlier), key=lambda each: each.power)
            )
            beam = TalkerBeam(self.field, direction, self._open.background, share)
            for frames in self._earlier if self._is_adaptive else ():
                beam.learn(frames)
        beam.turn_toward(direction)
        self._used_at[beam] = self._t
        return beam

    def note_talker(self, direction: Direction) -> None:
        """To the beams that point elsewhere, they are a rival."""
        if others := [each for each in self._used_at if not self.is_same(each.direction, direction)]:
            steering = self.field.steering(direction)
            for beam in others:
                beam.note_rival(steering)

    def talker(self, beam: TalkerBeam, is_singled_out: bool = False) -> Separated:
        """Of the frames that were pushed last. Ask once for each beam. Whoever singles one out expects others."""
        assert self._frames is not None
        if not self._is_adaptive:
            return delay_and_sum(self.field, self._frames, beam.steering)
        return beam.separate(self._frames, self._has_loudspeaker or is_singled_out)

    def newcomer(self, direction: Direction | None) -> Separated:
        """The same for whoever starts to talk, from that direction or from any."""
        assert self._frames is not None
        steering = None if direction is None else self.field.steering(direction)
        if not (self._is_adaptive and self._keeps_first_word):
            return delay_and_sum(self.field, self._frames, steering)
        return self._open.separate(self._frames, steering, self._has_loudspeaker)
