"""A rigid sphere as a housing, by the exact series for plane waves, for any microphones on its surface."""

from functools import lru_cache

import numpy as np
from scipy import special

from earward.hardware.geometry import SOUND_SPEED_M_S

_SPARE_ORDERS = 5


def orders(radius_m: float, highest_hz: float) -> int:
    """How many terms of the series matter."""
    return int(2 * np.pi * highest_hz * radius_m / SOUND_SPEED_M_S) + _SPARE_ORDERS


@lru_cache(maxsize=4)
def mode_strengths(radius_m: float, highest_hz: float, bins: int) -> np.ndarray:
    """`(orders, bins)` from DC up. Summed with Legendre polynomials of the incidence, they give the pressure."""
    coarse = np.linspace(1e-3, 2 * np.pi * highest_hz * radius_m / SOUND_SPEED_M_S, 400)
    order = np.arange(orders(radius_m, highest_hz))[:, None]
    slope = special.spherical_jn(order, coarse, True) - 1j * special.spherical_yn(order, coarse, True)
    spans = np.linspace(0, coarse[-1], bins)
    return np.array(
        [np.interp(spans, coarse, row) for row in (2 * order + 1) * 1j ** (order - 1) / coarse**2 / slope]
    )


def sphere_coherence(frequencies_hz: np.ndarray, radius_m: float, cosine: float = -1.0) -> np.ndarray:
    """Of a diffuse field, from DC up, between two points. `cosine` is that of the angle between them."""
    powers = np.abs(mode_strengths(radius_m, float(frequencies_hz[-1]), len(frequencies_hz))) ** 2
    order = np.arange(len(powers))
    return (special.eval_legendre(order, cosine) / (2 * order + 1)) @ powers / (1 / (2 * order + 1) @ powers)
