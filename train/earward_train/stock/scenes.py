"""Random sessions of what a real device hears: talkers, a room, noise, and imperfect microphones."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy import fft

from earward.audio.audio_file import read_mono
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward_train.stock import sounds
from earward_train.stock.acoustics import (
    RESPONSE_SAMPLES,
    Room,
    random_position,
    random_room,
    refined,
    response,
)
from earward_train.stock.bodies import Body
from earward_train.stock.draws import log_uniform

SESSION_CLIPS = 16
CLIP_STEPS = 25
CLIP_SAMPLES = CLIP_STEPS * STEP_SAMPLES
# Sources start this much before the clip, so that it opens in full reverberation.
_SOURCE_SAMPLES = CLIP_SAMPLES + RESPONSE_SAMPLES
_FREQUENCIES_HZ = fft.rfftfreq(_SOURCE_SAMPLES, 1 / RATE_HZ).astype(np.float32)
# Set by hand. Noise also comes from vents and floors, so it need not run level where the echoes do.
_ISOTROPIC_NOISE_SHARE = 0.7


class Clip(NamedTuple):
    """One training example."""

    samples: np.ndarray  # (microphones, CLIP_SAMPLES), int16
    speaking: np.ndarray  # (CLIP_STEPS,): whether the talker's direct sound is there to be heard
    direction: np.ndarray  # (3,): of the talker, in the array's frame


Sounds = Sequence[Sequence[np.ndarray]]  # in collections, such as adults and children


def load_at_speeds(paths: Sequence[Path], speeds: Sequence[float]) -> list[np.ndarray]:
    """Each file played at each speed, which makes new voices and new tunes of it.

    The quick resampler also dulls the treble, as many microphones and codecs do.
    """
    sources = map(read_mono, paths)
    return [soxr.resample(source, RATE_HZ * speed, RATE_HZ, "LQ") for source in sources for speed in speeds]


def _excerpt(rng: np.random.Generator, collections: Sounds) -> np.ndarray:
    """A small collection gets more than its share, since it is there for what it adds."""
    shares = np.sqrt([sum(map(len, each)) for each in collections])
    sources = collections[rng.choice(len(collections), p=shares / shares.sum())]
    source = sources[int(rng.integers(len(sources)))]
    if len(source) < _SOURCE_SAMPLES:
        source = np.pad(source, (int(rng.integers(_SOURCE_SAMPLES // 2)), 0))
    start = rng.integers(max(1, len(source) - _SOURCE_SAMPLES))
    return np.resize(source[start : start + _SOURCE_SAMPLES], _SOURCE_SAMPLES)


def _unit(signal: np.ndarray) -> np.ndarray:
    """Scaled to unit power, as samples or as a spectrum."""
    return signal * float(np.vdot(signal, signal).real / signal.size + 1e-20) ** -0.5


def _through(rng: np.random.Generator, transfer: np.ndarray, source: np.ndarray) -> np.ndarray:
    """The spectra `(microphones, bins)` at the microphones, at unit power."""
    colour = sounds.colouring(rng, len(_FREQUENCIES_HZ), (-1.5, 1.5), 2)
    return _unit(fft.rfft(source.astype(np.float32)) * colour * transfer)


def _transfer(rng: np.random.Generator, room: Room, position_m: np.ndarray) -> np.ndarray:
    return fft.rfft(response(rng, room, position_m), _SOURCE_SAMPLES)


def _loudspeaker(rng: np.random.Generator) -> np.ndarray:
    """The narrow band of a phone, a laptop or a call."""
    bass = (_FREQUENCIES_HZ / log_uniform(rng, 200, 900)) ** int(rng.integers(2, 5))
    treble = (_FREQUENCIES_HZ / log_uniform(rng, 3000, 12_000)) ** 8
    return bass / (1 + bass) / (1 + treble)


@cache
def _long_white() -> np.ndarray:
    return _unit(np.random.default_rng(0).standard_normal(1 << 22, np.float32).view(np.complex64))


def _white(rng: np.random.Generator, count: int) -> np.ndarray:
    """Spectra at unit power. Cutting them from a long one is several times quicker than drawing them."""
    start = rng.integers(len(_long_white()) - count * len(_FREQUENCIES_HZ))
    return _long_white()[start : start + count * len(_FREQUENCIES_HZ)].reshape(count, -1)


def _gain(rng: np.random.Generator, low_snr_db: float, high_snr_db: float) -> float:
    return 10 ** (-rng.uniform(low_snr_db, high_snr_db) / 20)


def _microphones(rng: np.random.Generator, count: int) -> np.ndarray:
    """Unequal frequency responses, at times with the short echoes of an enclosure."""
    coarse_hz = _FREQUENCIES_HZ[::20]
    cutoff_hz = log_uniform(rng, 15, 120) * np.exp(rng.normal(0, 0.12, (count, 1)))
    coarse = 1j * coarse_hz / (1j * coarse_hz + cutoff_hz)
    gains_db = (
        rng.normal(0, rng.choice((0.5, 1, 4)), (count, 1)) + rng.normal(0, 1, (count, 1)) * coarse_hz / 8000
    )
    ripples = rng.normal(0, rng.choice((0.005, 0.03)), (count, 3)) @ np.sin(
        np.outer((1, 2, 3), coarse_hz * np.pi / 8000)
    )
    coarse *= 10 ** (gains_db / 20) * np.exp(1j * ripples)
    if rng.random() < 0.15:
        echoes = np.exp(-2j * np.pi * coarse_hz * rng.uniform(1e-4, 1.5e-3, (count, 3, 1)))
        coarse *= 1 + (rng.normal(0, rng.uniform(0.03, 0.15), (count, 3, 1)) * echoes).sum(axis=1)
    return refined(coarse, len(_FREQUENCIES_HZ))


def _step_power(samples: np.ndarray) -> np.ndarray:
    return samples[..., -CLIP_SAMPLES:].reshape(-1, CLIP_STEPS, STEP_SAMPLES).var(axis=-1).mean(axis=0)


class _Background(NamedTuple):
    """What is in the air besides the talker, whose power is 1."""

    kind: str  # "source", "babble", "diffuse" or "white"
    gain: float
    transfer: np.ndarray  # a source's way to the microphones, or the colour of diffuse noise


def _background(rng: np.random.Generator, room: Room, alone: bool) -> _Background:
    kind = rng.random()
    colour = sounds.colouring(rng, len(_FREQUENCIES_HZ), (-7, 1), rng.uniform(0, 3))
    if kind < (0.8 if alone else 0.33):
        return _Background("source", _gain(rng, -1, 15), _transfer(rng, room, random_position(rng, room)))
    if kind < 0.75 or alone:
        return _Background("babble" if rng.random() < 0.15 else "diffuse", _gain(rng, 0, 30), colour)
    return _Background("white", _gain(rng, 3, 40), colour)


class SceneMaker:
    """Draws clips from dry speech and recorded noises."""

    def __init__(self, speech: Sounds, noises: Sounds) -> None:
        self._speech = speech
        self._noises = noises

    def _interferer(self, rng: np.random.Generator, alone: bool) -> np.ndarray:
        if rng.random() < (0.1 if alone else 0.03):
            return sounds.tone(rng, _SOURCE_SAMPLES)
        if self._noises and rng.random() < (0.65 if alone else 0.5):
            return _excerpt(rng, self._noises)
        source = (sounds.music if rng.random() < 0.6 else sounds.fan)(rng, _SOURCE_SAMPLES)
        return _starting_late(rng, source) if alone and rng.random() < 0.5 else source

    def _noise(
        self, rng: np.random.Generator, room: Room, background: _Background, alone: bool
    ) -> np.ndarray:
        count = len(room.body.array)
        if background.kind == "source":
            spectra = _through(rng, background.transfer, self._interferer(rng, alone))
        elif background.kind == "babble":
            crowds = [sum(_unit(_excerpt(rng, self._speech)) for _ in range(7)) for _ in range(count)]
            spectra = room.diffuse(fft.rfft(np.array(crowds, np.float32)))
        else:
            spectra = _white(rng, count)
            spectra = spectra if background.kind == "white" else room.diffuse(spectra * background.transfer)
        return _unit(spectra) * background.gain

    def _talker(self, rng: np.random.Generator, transfer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectra at the microphones, and in which steps the dry voice sounds."""
        dry = _excerpt(rng, self._speech)
        if rng.random() < 0.15:  # Read speech has few pauses; a room has many.
            dry = _starting_late(rng, dry)
        band = _loudspeaker(rng) if rng.random() < 0.12 else 1
        return _through(rng, transfer * band, dry), _step_power(dry) > 0.01 * dry.var()

    def session(self, rng: np.random.Generator, body: Body, clips: int = SESSION_CLIPS) -> Iterator[Clip]:
        """Clips from one device in one room. About one in eight has no talker."""
        room = random_room(rng, body)
        count = len(body.array)
        microphones = _microphones(rng, count) if rng.random() < 0.75 else 1
        if rng.random() < 0.05:  # recorded at 8 or 11 kHz
            microphones = microphones * (rng.choice((3800, 5200)) > _FREQUENCIES_HZ)
        # In some rooms people keep to a few seats, and in some the noise never changes.
        seats = [
            random_position(rng, room) for _ in range(rng.choice((1, 2, 4, clips), p=(0.08, 0.05, 0.07, 0.8)))
        ]
        transfers = [_transfer(rng, room, seat) for seat in seats]
        steady = _background(rng, room, False) if rng.random() < 0.6 else None
        noise_room = replace(room, late_losses=np.zeros(3)) if rng.random() < _ISOTROPIC_NOISE_SHARE else room
        for index in range(clips):
            alone = rng.random() < 0.12
            seat = index % len(seats)
            talker, voiced = self._talker(rng, transfers[seat] * (not alone))
            background = _background(rng, room, alone) if alone or not steady else steady
            noise = self._noise(rng, noise_room, background, alone)
            audible = _step_power(fft.irfft(talker[0])) > 0.2 * _step_power(fft.irfft(noise[0]))
            samples = _recorded(rng, (talker + noise + _white(rng, count) * _gain(rng, 20, 65)) * microphones)
            yield Clip(samples, voiced & audible, room.direction(seats[seat]))


def _starting_late(rng: np.random.Generator, source: np.ndarray) -> np.ndarray:
    return source * np.clip((np.arange(len(source)) - rng.uniform(0.3, 0.7) * len(source)) / 800, 0, 1)


def _recorded(rng: np.random.Generator, spectra: np.ndarray) -> np.ndarray:
    """16-bit samples, at times with hum, DC or clipping."""
    samples = fft.irfft(spectra)[:, -CLIP_SAMPLES:] * _SOURCE_SAMPLES**0.5
    if rng.random() < 0.12:
        mains = sounds.hum(rng, CLIP_SAMPLES, rng.choice((50, 60)))
        samples += mains * rng.uniform(0.5, 1, (len(samples), 1)) * _gain(rng, 5, 35)
    if rng.random() < 0.12:
        samples += rng.normal(0, 3, (len(samples), 1))
    peak = np.abs(samples).max() * (rng.uniform(0.2, 0.8) if rng.random() < 0.06 else 1)
    return np.rint(np.clip(samples * float(1 / peak), -1, 1) * 32767).astype(np.int16)
