"""Random numbers as the stock model's scenes need them."""

import numpy as np


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is as likely in each octave."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def stated_spacing_m(rng: np.random.Generator, spacing_m: float) -> float:
    """What a user gives for this spacing. Boards and mounts make bare microphones act a little larger."""
    kind = rng.random()
    growth = (
        rng.uniform(0.995, 1.08) if kind < 0.86 else np.exp(rng.normal(0.03, 0.05 if kind < 0.95 else 0.2))
    )
    return spacing_m / float(growth)


def skew_samples(rng: np.random.Generator, *, faults: bool) -> float:
    """Unequal microphones give a little skew. With `faults`, a sound card may lose samples at 16 or 48 kHz."""
    kind, slight = rng.random(), rng.normal(0, 0.02 if rng.random() < 0.8 else 0.1)
    if faults and kind < 0.2:
        return slight + float(rng.choice((1, 1, 1 / 3, 2, rng.uniform(0, 2.2))) * rng.choice((-1, 1)))
    return slight
