"""What a simulated room and a measurement both give: the way from one position to the microphones."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from earward.audio.pcm import check_channels, check_limits
from earward.audio.steps import Resampler
from earward.errors import DatasetError
from earward.framing import RATE_HZ

MAX_RESPONSE_S = 30


@dataclass(frozen=True, eq=False)
class Response:
    """An impulse response, and the true angle of its source. It unpacks as those two."""

    azimuth_deg: float
    samples: np.ndarray  # (n, microphones) at 16 kHz
    elevation_deg: float | None = None  # where an array can hear it, and it is known

    def __iter__(self) -> Iterator[Any]:
        return iter((self.azimuth_deg, self.samples))


def check_length(name: str, seconds: float) -> None:
    """Refuse what is too long to be an impulse response."""
    if seconds > MAX_RESPONSE_S:
        raise DatasetError(
            f"{name} lasts {seconds:.0f} s, and a response may last {MAX_RESPONSE_S}. "
            "Give impulse responses, not recordings."
        )


def resampled_pair(name: str, samples: np.ndarray, rate_hz: int, pair: tuple[int, int]) -> np.ndarray:
    """Two of the `(n, channels)`, at 16 kHz."""
    check_limits(name, rate_hz, samples.shape[1])
    check_channels(name, samples.shape[1], pair)
    check_length(name, len(samples) / rate_hz)
    margin = 0 if rate_hz == RATE_HZ else rate_hz // 200  # room for the filter to ring
    resampler = Resampler(rate_hz, pair)
    padded = np.pad(samples.astype(np.float32), ((margin, margin), (0, 0)))
    return np.concatenate((resampler.push(padded), resampler.flush()))
