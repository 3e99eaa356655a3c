"""Sounds that are not speech, synthesised so that the stock model meets more kinds than a few files hold."""

import numpy as np
from scipy import fft

from earward.framing import RATE_HZ
from earward_train.stock.draws import log_uniform

_TABLE_SAMPLES = 2048


def colouring(
    rng: np.random.Generator, bins: int, slopes_db: tuple[float, float], ripple_db: float
) -> np.ndarray:
    """A random smooth gain from DC to Nyquist, with a slope per octave in the given range."""
    knots = np.linspace(0, 7, 12)
    gain_db = knots * rng.uniform(*slopes_db) + rng.normal(0, ripple_db, len(knots))
    octaves = np.log2(np.maximum(np.linspace(0, 128, bins, dtype=np.float32), 1))
    return np.interp(octaves, knots, 10 ** (gain_db / 20)).astype(np.float32)


def _coloured_noise(rng: np.random.Generator, samples: int) -> np.ndarray:
    spectrum = fft.rfft(rng.standard_normal(samples, np.float32))
    noise = fft.irfft(spectrum * colouring(rng, len(spectrum), (-7, 3), 4), samples)
    return noise / noise.std()


def _periodic(partials: np.ndarray, pitch_hz: float, cycles: np.ndarray) -> np.ndarray:
    """A wave with these harmonic amplitudes, less those that would alias, at the given phases."""
    audible = partials[: max(1, int(0.48 * RATE_HZ / pitch_hz))]
    table = fft.irfft(np.concatenate(([0], audible)), _TABLE_SAMPLES).astype(np.float32)
    return table[(cycles * _TABLE_SAMPLES).astype(np.int64) % _TABLE_SAMPLES] / table.std()


def _timbre(rng: np.random.Generator) -> np.ndarray:
    numbers = np.arange(1, 60)
    amplitudes = numbers ** -rng.uniform(0.5, 3) * np.exp(rng.normal(0, 0.6, len(numbers)))
    return amplitudes * np.exp(2j * np.pi * rng.random(len(numbers)))


def tone(rng: np.random.Generator, samples: int) -> np.ndarray:
    """A test tone, beep, buzzer or sweep."""
    pitch_hz = log_uniform(rng, 80, 5000)
    seconds = np.arange(samples) / RATE_HZ
    glide = np.exp(rng.normal(0, 0.5) * (rng.random() < 0.3) * (seconds - seconds[-1] / 2))
    partials = _timbre(rng) if rng.random() < 0.4 else np.ones(1)
    wave = _periodic(partials, pitch_hz, np.cumsum(np.minimum(pitch_hz * glide, 7800)) / RATE_HZ)
    if rng.random() < 0.6:
        wave *= (seconds * log_uniform(rng, 0.3, 5) + rng.random()) % 1 < rng.uniform(0.3, 0.8)
    return wave


def hum(rng: np.random.Generator, samples: int, pitch_hz: float) -> np.ndarray:
    """A motor or the mains."""
    return _periodic(_timbre(rng), pitch_hz, np.arange(samples) * pitch_hz / RATE_HZ)


def fan(rng: np.random.Generator, samples: int) -> np.ndarray:
    """Steady coloured noise, with some whine and flutter."""
    flutter = 1 + rng.uniform(0, 0.3) * np.sin(np.arange(samples) * log_uniform(rng, 2, 200) / RATE_HZ)
    whine = log_uniform(rng, 0.01, 1) * hum(rng, samples, log_uniform(rng, 40, 600))
    return _coloured_noise(rng, samples) * flutter + whine


def music(rng: np.random.Generator, samples: int) -> np.ndarray:
    """A few pitched instruments and drums on one beat."""
    mix = np.zeros(samples, np.float32)
    beat = int(rng.uniform(0.1, 0.35) * RATE_HZ)
    for _ in range(rng.integers(2, 7)):
        is_drum = rng.random() < 0.35
        hit = _coloured_noise(rng, 4096)
        timbre = _timbre(rng)
        root_hz = log_uniform(rng, 50, 900)
        gain = log_uniform(rng, 0.15, 1)
        stride = beat * rng.choice((1, 1, 2, 4))
        seconds = np.arange(len(hit) if is_drum else min(stride * rng.integers(1, 3), RATE_HZ)) / RATE_HZ
        decay_s = log_uniform(rng, 0.01, 0.12) if is_drum else log_uniform(rng, 0.08, 2)
        envelope = np.exp(-seconds / decay_s) * np.minimum(seconds / log_uniform(rng, 0.001, 0.03), 1)
        envelope *= gain * np.minimum(seconds[::-1] / 0.02, 1)
        vibrato = rng.choice((0, 0, 0.0003)) * np.sin(2 * np.pi * 5.5 * seconds)
        for start in range(beat * rng.integers(2), samples, stride):
            if rng.random() < 0.75:
                pitch_hz = root_hz * 2 ** (rng.integers(13) / 12)
                wave = hit if is_drum else _periodic(timbre, pitch_hz, pitch_hz * (seconds + vibrato))
                note = (wave * envelope * rng.uniform(0.5, 1))[: samples - start]
                mix[start : start + len(note)] += note
    return mix
