"""From dry speech to what the microphones hear: reverberation, then noise."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft, signal

from earward.audio.audio_file import find_audio, read_mono
from earward.errors import AudioError, SettingsError
from earward.framing import RATE_HZ
from earward_train.responses import Response
from earward_train.simulation.presets import HAT_SPACING_M, random_room
from earward_train.simulation.speech import Speech
from earward_train.simulation.venue import SimulatedVenue, Venue

_SYNTHETIC = ("white", "diffuse")
_LEVEL = 0.05
_PEAK = 0.99
_PINK_FROM_HZ = 100.0
_NOISE_TRIES = 20
_COARSE_BINS = 513
_read_noise = lru_cache(maxsize=8)(read_mono)


@dataclass(frozen=True)
class Noise:
    """`kind` is "white" (each microphone's own), "diffuse" (pink, from everywhere), or a file or folder of
    sounds, played from another direction. `snr_db` compares mean powers at the microphones."""

    kind: str | Path = "white"
    snr_db: float = 20.0

    def __post_init__(self) -> None:
        if not -30 <= self.snr_db <= 200:
            raise SettingsError(
                f"An SNR of {self.snr_db:g} dB cannot be simulated. Give --snr-db from -30 to 200."
            )
        if self.kind not in _SYNTHETIC and not self.files:
            raise SettingsError(
                f"No noise was found at {self.kind}. Give white, diffuse, an audio file or a folder."
            )

    def add_to(
        self, clean: np.ndarray, venue: Venue, azimuth_deg: float, rng: np.random.Generator
    ) -> np.ndarray:
        """Mix noise into a talker's `(n, microphones)` samples, and bring the sum to a usual recording level."""
        if self.kind == "white":
            noise = rng.standard_normal(clean.shape, np.float32)
        elif self.kind == "diffuse":
            noise = _diffuse(len(clean), venue, rng)
        else:
            response = venue.away_from(azimuth_deg, rng)
            lead = len(response.samples)  # so that the room already rings at the first sample
            noise = reverberate(self._excerpt(lead + len(clean), rng), response)[lead:]
        mixture = clean / _rms(clean) + noise * (10 ** (-self.snr_db / 20) / _rms(noise))
        return (mixture * min(_LEVEL / _rms(mixture), _PEAK / np.abs(mixture).max())).astype(np.float32)

    @cached_property
    def files(self) -> list[Path]:
        """The sounds to play, if any."""
        if self.kind in _SYNTHETIC:
            return []
        path = Path(self.kind)
        return find_audio(path) if path.is_dir() else [path] if path.exists() else []

    def _excerpt(self, length: int, rng: np.random.Generator) -> np.ndarray:
        for _ in range(_NOISE_TRIES):
            sound = _read_noise(self.files[rng.integers(len(self.files))])
            excerpt = sound.take(rng.integers(len(sound)) + np.arange(length), mode="wrap")
            if np.ptp(excerpt) > 0:
                return excerpt - excerpt.mean()
        raise AudioError(f"The noise in {self.kind} is silent. Give a recording of noise.")


class Scene(NamedTuple):
    """One talker in a random room."""

    samples: np.ndarray  # float32 (n, microphones) at 16 kHz
    azimuth_deg: float


def reverberate(dry: np.ndarray, response: Response) -> np.ndarray:
    """`(n,)` to `(n, microphones)`. What rings on after the last sample is cut off."""
    return signal.oaconvolve(dry[:, None], response.samples, axes=0)[: len(dry)]


def render(
    dry: np.ndarray, response: Response, venue: Venue, noise: Noise, rng: np.random.Generator
) -> np.ndarray:
    """Float32 `(n, microphones)`: dry speech from the position of `response`, with noise."""
    return noise.add_to(reverberate(dry, response), venue, response.azimuth_deg, rng)


def random_scenes(
    seed: int,
    speech: Speech,
    noises: list[Noise],
    *,
    seconds: float = 5.0,
    talkers: int = 1,
    voiced: bool = True,
    spacing_m: float = HAT_SPACING_M,
) -> list[list[Scene]]:
    """For each noise, the same `talkers` one by one, at random positions in `random_room(seed)`."""
    venue = SimulatedVenue(random_room(seed, spacing_m))
    rng = np.random.default_rng([seed, 3])
    clips = speech.clips(rng, seconds, voiced=voiced)
    scenes: list[list[Scene]] = [[] for _ in noises]
    for talker in range(talkers):
        response = venue.anywhere(rng)
        dry = next(clips)
        for noise, heard in zip(noises, scenes, strict=True):
            samples = render(dry, response, venue, noise, np.random.default_rng([seed, 4, talker]))
            heard.append(Scene(samples, response.azimuth_deg))
    return scenes


def _rms(samples: np.ndarray) -> float:
    return max(float(np.sqrt(np.mean(np.square(samples, dtype=float)))), 1e-30)


def _diffuse(length: int, venue: Venue, rng: np.random.Generator) -> np.ndarray:
    size = fft.next_fast_len(length, real=True)
    frequencies_hz = fft.rfftfreq(size, 1 / RATE_HZ)
    coarse_hz = np.linspace(0, RATE_HZ / 2, _COARSE_BINS)
    powers, modes = np.linalg.eigh(venue.coherence(coarse_hz))
    roots = (modes * np.sqrt(np.maximum(powers, 0))[:, None]) @ modes.swapaxes(1, 2)
    # Any rotation of white noise is white noise. This one has a pair's sum and difference for its axes.
    white = fft.idct(rng.standard_normal((roots.shape[1], size)), norm="ortho", axis=0)
    spectra = fft.rfft(white) / np.sqrt(np.maximum(frequencies_hz, _PINK_FROM_HZ))
    mixed = [
        sum(
            np.interp(frequencies_hz, coarse_hz, gains) * spectrum
            for gains, spectrum in zip(row, spectra, strict=True)
        )
        for row in roots.transpose(1, 2, 0)
    ]
    return fft.irfft(np.array(mixed), size).T[:length]
