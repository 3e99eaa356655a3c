"""What the direct sound of measured responses says about the microphones, and about the labels."""

from collections.abc import Sequence

import numpy as np

from earward.framing import RATE_HZ
from earward.tools.datasets.dataset import DELAY_LAWS
from earward_train.responses.response import Response

# These span the direct sound, ahead of the first echoes. They were set by hand.
_BEFORE_SAMPLES = 32
_AFTER_SAMPLES = 64

_FFT_SAMPLES = 256
_INTERPOLATION = 16
_BAND_HZ = (300, 7000)  # set by hand


def onset(samples: np.ndarray) -> int:
    """The sample at which the direct sound reaches the nearer microphone."""
    levels = np.abs(samples).max(axis=1)
    return int(np.argmax(levels >= levels.max() / 4))


def direct_delay_s(samples: np.ndarray) -> float:
    """How much earlier channel 1 gets the direct sound than channel 0."""
    start = onset(samples)
    spectra = np.fft.rfft(
        samples[max(start - _BEFORE_SAMPLES, 0) : start + _AFTER_SAMPLES], _FFT_SAMPLES, axis=0
    )
    cross = spectra[:, 0] * spectra[:, 1].conj()
    frequencies_hz = np.fft.rfftfreq(_FFT_SAMPLES, 1 / RATE_HZ)
    phasors = np.exp(1j * np.angle(cross)) * ((frequencies_hz > _BAND_HZ[0]) & (frequencies_hz < _BAND_HZ[1]))
    correlation = np.fft.fftshift(np.fft.irfft(phasors, _FFT_SAMPLES * _INTERPOLATION))
    return float(np.argmax(correlation) - len(correlation) // 2) / (_INTERPOLATION * RATE_HZ)


def labels_are_mirrored(responses: Sequence[Response]) -> bool:
    """Whether channel 0 hears first what the labels put on channel 1's side."""
    return sum(direct_delay_s(samples) * azimuth_deg for azimuth_deg, samples in responses) < 0


def fit_delay_law(
    responses: Sequence[Response], spacing_m: float | None = None, delay_law: str | None = None
) -> tuple[float, str]:
    """The spacing and law that explain the delays best, by absolute error. What is given is kept."""
    oblique = [response for response in responses if response.azimuth_deg]
    angles_deg = np.abs([response.azimuth_deg for response in oblique])
    delays_s = np.abs([direct_delay_s(response.samples) for response in oblique])
    fits = []
    for law in [delay_law] if delay_law else DELAY_LAWS:
        per_metre_s = DELAY_LAWS[law](angles_deg, 1.0)
        fitted_m = float(np.quantile(delays_s / per_metre_s, 0.5, weights=per_metre_s, method="inverted_cdf"))
        fits.append((np.abs(delays_s - fitted_m * per_metre_s).sum(), spacing_m or round(fitted_m, 4), law))
    return min(fits, key=lambda fit: fit[0])[1:]
