"""One voice out of the long frames: a tracked talker's, or that of whoever starts to talk."""

from typing import NamedTuple

import numpy as np

from earward.cancelling.long_frames import BINS
from earward.framing import STEP_S
from earward.hardware.array import wrapped
from earward.voice.beamformer import MaxSnrBeamformer
from earward.voice.front_end import Frames
from earward.voice.masks import SourceModel, talker_mask
from earward.voice.sound_field import Direction, SoundField

# Set by hand, and tried on the scenes of `benchmarks/voice.py --split train`.
_MEMORY_S = 6.0
_BACKGROUND_MEMORY_S = 8.0
_NEWCOMER_MEMORY_S = 0.5
# For how many frames geometry counts in a shape. An array has more to learn, and its geometry tells more.
_PAIR_PRIOR_FRAMES = 9
_ARRAY_PRIOR_FRAMES = 100
# The same in a covariance, where a frame at its bin's usual level counts 1.
_COVARIANCE_PRIOR = np.float32(0.1)
_NEWCOMER_COVARIANCE_PRIOR = np.float32(1e-3)
_SOFTENING = np.float32(0.6)  # an exponent on the post-filter's mask, unless both classes have a direction
_REVERBERATION = 0.5  # that is expected of a source, over its direct sound
_RIVALS_REVERBERATION = 0.2  # Less, so that a pair's two priors differ enough.
# The rest's directionality, from where it is diffuse to where it is surely a source.
_DIRECTIONAL = (0.15, 0.33)
_LEAST_ADAPTIVE = 0.6  # of the weights, in a diffuse field. The remainder is delay and sum.
_AUDIBLE = 0.1  # of a talker's power: a background that counts in full
# These are choices, not measurements.
_POWER_STEP = 0.1  # of the way to the background's present power
_DIRECTION_STEPS = 16  # of which a direction is the mean
_RIVAL_STEPS = round(3.0 / STEP_S)  # for which another talker is taken to go on


class Separated(NamedTuple):
    spectra: np.ndarray  # (frames, BINS)
    mask: np.ndarray | None  # the same shape, for the post-filter. Delay and sum has none.
    competition: float  # from 0 to 1: how surely another source sounds


def _prior_frames(field: SoundField) -> int:
    return _PAIR_PRIOR_FRAMES if field.microphones == 2 else _ARRAY_PRIOR_FRAMES


def _competition(field: SoundField, rest: SourceModel) -> float:
    return float(np.interp(field.directionality(rest.covariance), _DIRECTIONAL, (0, 1)))


def _filtered(frames: Frames, weights: np.ndarray) -> np.ndarray:
    return (frames.spectra * weights.conj()).sum(axis=1)


def _plain_weights(field: SoundField, steering: np.ndarray | None) -> np.ndarray:
    """Those of delay and sum or, with no direction, of the first microphone."""
    if steering is None:
        return field.identity[0].repeat(BINS, axis=1).astype(np.complex64)
    return steering / np.float32(field.microphones)


def delay_and_sum(field: SoundField, frames: Frames, steering: np.ndarray | None) -> Separated:
    return Separated(_filtered(frames, _plain_weights(field, steering)), None, 0.0)


class OpenBeam:
    """Until there is a track, whatever departs from the background is taken for the talker. It keeps the first word."""

    def __init__(self, field: SoundField) -> None:
        self._field = field
        self._diffuse = _prior_frames(field) * field.diffuse
        self._newcomer = SourceModel(field.microphones, _NEWCOMER_MEMORY_S)
        self._beamformer = MaxSnrBeamformer(field.microphones)
        self.background = SourceModel(field.microphones, _BACKGROUND_MEMORY_S)
        self._background_power = 0.0

    def background_share(self, talk: Frames) -> float:
        """How far it counts beside this talk. A faint one would only slow the learning of a rival."""
        return self._background_power / max(_AUDIBLE * talk.power, self._background_power, 1e-30)

    def learn_background(self, frames: Frames) -> None:
        """Nobody talked in these."""
        self._background_power += _POWER_STEP * (frames.power - self._background_power)
        self.background.learn(
            frames, np.ones_like(frames.weights), self.background.fit(frames, self._diffuse)
        )

    def separate(self, frames: Frames, steering: np.ndarray | None, has_loudspeaker: bool) -> Separated:
        """With a `steering`, only a newcomer from there is wanted."""
        field = self._field
        competition = 1.0 if has_loudspeaker else _competition(field, self.background)
        if not competition:
            return delay_and_sum(field, frames, steering)
        expected = field.diffuse if steering is None else field.source(steering, _REVERBERATION)
        fit = self._newcomer.fit(frames, _prior_frames(field) * expected)
        mask = talker_mask(fit, self.background.fit(frames, self._diffuse))
        self._newcomer.learn(frames, mask, fit)
        plain = _plain_weights(field, steering)
        talker = self._newcomer.covariance + _NEWCOMER_COVARIANCE_PRIOR * expected
        adaptive = self._beamformer.weights(talker, self.background.covariance, plain)
        weights = plain + competition * (adaptive - plain)
        return Separated(_filtered(frames, weights), mask**_SOFTENING, competition)


class TalkerBeam:
    """It learns a talker and all the rest from their own sound, starting from the direction and the background."""

    def __init__(
        self, field: SoundField, direction: Direction, background: SourceModel, share: float
    ) -> None:
        self._field = field
        self._talker = SourceModel(field.microphones, _MEMORY_S)
        self._rest = SourceModel(field.microphones, _MEMORY_S)
        self._rest.start_from(background, share)
        self._beamformer = MaxSnrBeamformer(field.microphones)
        self._rest_prior = field.diffuse
        self._rival_count = 0
        self._rival_steps_left = 0
        self._direction_count = 0
        self.direction = direction
        self.steering = field.steering(direction)

    def turn_toward(self, direction: Direction) -> None:
        self._direction_count = min(self._direction_count + 1, _DIRECTION_STEPS)
        azimuth_deg, elevation_deg = self.direction
        turn_deg = float(wrapped(direction.azimuth_deg - azimuth_deg))
        self.direction = Direction(
            azimuth_deg + turn_deg / self._direction_count,
            elevation_deg + (direction.elevation_deg - elevation_deg) / self._direction_count,
        )
        self.steering = self._field.steering(self.direction)

    def note_rival(self, steering: np.ndarray) -> None:
        """Someone else talks from there. The prior of the rest is the mean of the latest such sources."""
        self._rival_count = min(self._rival_count + 1, _RIVAL_STEPS)
        self._rival_steps_left = _RIVAL_STEPS
        rival = self._field.source(steering, self._reverberation)
        self._rest_prior = self._rest_prior + (rival - self._rest_prior) / self._rival_count

    @property
    def _reverberation(self) -> float:
        return _RIVALS_REVERBERATION if self._rival_count and self._field.microphones == 2 else _REVERBERATION

    def learn(self, frames: Frames) -> np.ndarray:
        """Returns their mask."""
        weight = _prior_frames(self._field)
        talker = self._talker.fit(frames, weight * self._field.source(self.steering, self._reverberation))
        rest = self._rest.fit(frames, weight * self._rest_prior)
        mask = talker_mask(talker, rest)
        self._talker.learn(frames, mask, talker)
        self._rest.learn(frames, 1 - mask, rest)
        return mask

    def separate(self, frames: Frames, is_contested: bool) -> Separated:
        """`is_contested` says that another source is to be expected, whatever the frames show."""
        field = self._field
        mask = self.learn(frames)
        has_rival = self._rival_steps_left > 0
        self._rival_steps_left = max(self._rival_steps_left - 1, 0)
        competition = 1.0 if is_contested or has_rival else _competition(field, self._rest)
        plain = _plain_weights(field, self.steering)
        talker = self._talker.covariance + _COVARIANCE_PRIOR * field.source(self.steering, _REVERBERATION)
        adaptive = self._beamformer.weights(talker, self._rest.covariance, plain)
        share = _LEAST_ADAPTIVE + (1 - _LEAST_ADAPTIVE) * competition
        weights = plain + share * (adaptive - plain)
        return Separated(_filtered(frames, weights), mask if has_rival else mask**_SOFTENING, competition)
