"""Random numbers as the stock model's scenes need them."""

import numpy as np

from earward.hardware.array import SPANS_M, Array, Shape, unit_vectors
from earward.hardware.device import BENDS, Device, Doubt
from earward.hardware.housing import Housing

# These were set by hand; no tuning of them is on record.
_MOST_OPEN_GROWTH = 1.06
_THICK_SHELL_SHARE = 0.25


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """A draw that is as likely in each octave."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def stated_spacing_m(rng: np.random.Generator, spacing_m: float, size_m: float) -> float:
    """What a user gives for a device with this spacing, which acts as one of `size_m`.

    Mounts make bare microphones act a little larger, and a housing's ports may lie far outside the board.
    """
    if size_m > _MOST_OPEN_GROWTH * spacing_m and rng.random() < _THICK_SHELL_SHARE:
        return spacing_m / rng.uniform(1.05, 1.25)
    kind = rng.random()
    growth = (
        rng.uniform(0.995, 1.08) if kind < 0.86 else np.exp(rng.normal(0.03, 0.05 if kind < 0.95 else 0.2))
    )
    return spacing_m / float(growth)


def described(rng: np.random.Generator, spacing_m: float, size_m: float) -> Device:
    """The same device, from a user or a board's name that also says whether it is open or housed."""
    if size_m > _MOST_OPEN_GROWTH * spacing_m:
        return Device.measuring(stated_spacing_m(rng, spacing_m, size_m), Housing.HOUSED)
    error = rng.normal(0, 0.005) if rng.random() < 0.85 else rng.normal(-0.02, 0.03)
    return Device.measuring(spacing_m * float(np.exp(error)), Housing.OPEN)


def skew_samples(rng: np.random.Generator, *, faults: bool) -> float:
    """Unequal microphones give a little skew. With `faults`, a sound card may lose samples at 16 or 48 kHz."""
    kind = rng.random()
    slight = rng.normal(0, 0.02 if rng.random() < 0.8 else 0.1)
    if faults and kind < 0.2:
        return slight + float(rng.choice((1, 1, 1 / 3, 2, rng.uniform(0, 2.2))) * rng.choice((-1, 1)))
    return slight


def estimated(rng: np.random.Generator, device: Device) -> Device:
    """What adaptation or calibration may make of it: an estimate that errs as much as it says."""
    common = log_uniform(rng, 0.4, 2.5)
    doubt = Doubt(*(common * usual * np.exp(rng.normal(0, 0.4)) for usual in (0.022, 0.12, 0.05)))
    size, bend, skew = rng.laplace(0, doubt).clip(-4 * np.array(doubt), 4 * np.array(doubt))
    return Device(device.size_m * np.exp(size), np.clip(device.bend + bend, *BENDS), skew, doubt)


def _scattered(rng: np.random.Generator, count: int, sides: tuple[float, float, float]) -> np.ndarray:
    """Within a box, and not in a huddle."""
    while True:
        places = rng.uniform(-1, 1, (count, 3)) * sides
        if np.sort(np.linalg.norm(places[:, None] - places, axis=2))[:, 1].min() > 1.2 / count:
            return places


def random_array(rng: np.random.Generator) -> Array:
    """Mostly the rings and bars that are sold, and some of whatever a maker may build."""
    kind = rng.choice(("ring", "line", "flat", "upright", "solid"), p=(0.56, 0.17, 0.1, 0.04, 0.13))
    span_m = rng.uniform(0.06, 0.11) if rng.random() < 0.5 else log_uniform(rng, 0.03, SPANS_M[1])
    count = int(rng.choice((3, 4, 5, 6, 7, 8), p=(0.17, 0.44, 0.04, 0.2, 0.03, 0.12)))
    if kind == "ring":
        places = unit_vectors(np.arange(count) * 360 / count)
        places = np.vstack((places, np.zeros((int(5 < count < 8 and rng.random() < 0.35), 3))))
    elif kind == "line":
        count = int(rng.choice((2, 3, 4, 6, 8), p=(0.1, 0.1, 0.6, 0.1, 0.1)))
        span_m = rng.uniform(0.19, SPANS_M[1]) if count == 2 else span_m * rng.choice((1, 1.6))
        gaps = rng.uniform(1, rng.choice((1, 4)), count)
        places = np.outer(gaps.cumsum(), (1, 0, 0))
    elif kind == "solid":
        places = _scattered(rng, max(count, 4), (1, 1, rng.uniform(0.4, 1)))
        if rng.random() < 0.7:
            places /= np.linalg.norm(places, axis=1, keepdims=True)
    else:
        depth = rng.uniform(0.4, 1)
        places = _scattered(rng, count, (1, depth, 0) if kind == "flat" else (1, 0, depth))
    places *= 1000 * min(span_m, SPANS_M[1]) / np.linalg.norm(places[:, None] - places, axis=2).max()
    array = Array.of(range(len(places)), places)
    is_as_meant = array.shape == {"ring": Shape.FLAT}.get(kind, kind)
    return array if is_as_meant else random_array(rng)
