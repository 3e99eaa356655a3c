"""Drawing RTF phase sequences from a decoder. It needs numpy alone, so it runs on the base install."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np

from earward.errors import ModelError, SettingsError
from earward.files import atomic_file
from earward.framing import FRAME_SAMPLES, RATE_HZ
from earward.hardware.array import Array, wrapped
from earward.hardware.geometry import leading_delay_s, steering
from earward.inference.decoder import Decoder
from earward.inference.model_file import decoder_path

FORMAT_VERSION = 1
FRAMES = 31
MAX_SEQUENCES = 4000

_INTERPOLATION = 16
LAGS_SAMPLES = np.arange(-FRAME_SAMPLES // 2, FRAME_SAMPLES // 2, 1 / _INTERPOLATION)

_cdf = np.vectorize(NormalDist().cdf, otypes=[float])
_inverse_cdf = np.vectorize(NormalDist().inv_cdf, otypes=[float])


def _truncated_normal(mean: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shares = rng.uniform(_cdf((-np.pi - mean) / spread), _cdf((np.pi - mean) / spread))
    return (mean + spread * _inverse_cdf(np.clip(shares, 1e-15, 1 - 1e-15))).clip(-np.pi, np.pi)


def _normal(mean: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return rng.normal(mean, spread)


def _noisy_phasor(mean: np.ndarray, spread: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    return np.angle(rng.normal(np.cos(mean), spread) + 1j * rng.normal(np.sin(mean), spread))


# By architecture: the likelihood's name, and how to draw from it.
_LIKELIHOODS = {
    "paper": ("truncated normal", _truncated_normal),
    "paper-normal": ("normal", _normal),
    "compact": ("normal on the phasor", _noisy_phasor),
    "compact-array": ("normal on the phasor", _noisy_phasor),
}


@dataclass(frozen=True)
class Phases:
    """Sequences of RTF phase in radians, each array `(sequences, FRAMES, bins)` from bin 1 up."""

    likelihood: str
    spacing_m: float
    azimuth_deg: np.ndarray  # (sequences,)
    mean: np.ndarray
    sample: np.ndarray
    input: np.ndarray | None = None  # what was reconstructed
    array: Array | None = None  # if these are the phases of its first pair

    def delays_s(self, azimuth_deg: np.ndarray) -> np.ndarray:
        """How much earlier the second channel hears each angle in a free field."""
        return leading_delay_s(azimuth_deg, self.array or Array.pair(self.spacing_m))

    @property
    def free_field(self) -> np.ndarray:
        """The phase `(sequences, bins)` of a pure delay."""
        phasors = steering(self.delays_s(self.azimuth_deg))
        return np.angle(phasors[:, : self.mean.shape[-1]])

    @property
    def angles_deg(self) -> np.ndarray:
        """The distinct angles."""
        return np.unique(self.azimuth_deg)

    def expected_delays(self) -> np.ndarray:
        """For each distinct angle, by how many samples channel 1 leads in a free field."""
        return self.delays_s(self.angles_deg) * RATE_HZ

    def responses(self, phase: np.ndarray) -> np.ndarray:
        """For each distinct angle, the inverse FFT at LAGS_SAMPLES of the mean phasor. Its limit is 1."""
        phasors = np.array(
            [np.exp(-1j * phase[self.azimuth_deg == angle]).mean(axis=(0, 1)) for angle in self.angles_deg]
        )
        response = np.fft.irfft(np.pad(phasors, ((0, 0), (1, 0))), len(LAGS_SAMPLES))
        return np.fft.fftshift(response, axes=1) * len(LAGS_SAMPLES) / (2 * phasors.shape[1])

    def peak_delays(self) -> np.ndarray:
        """For each distinct angle, where the inverse FFT of the mean phase peaks, in samples."""
        return LAGS_SAMPLES[self.responses(self.mean).argmax(axis=1)]

    def save(self, path: Path) -> None:
        """Write an `.npz` file atomically."""
        arrays = {name: value for name, value in vars(self).items() if value is not None and name != "array"}
        with atomic_file(path) as partial:
            np.savez(partial, format=FORMAT_VERSION, free_field=self.free_field, **arrays)


@dataclass(frozen=True)
class Generator:
    """p(x | y, z), whether onnxruntime or torch computes it."""

    architecture: str
    angles_deg: np.ndarray
    spacing_m: float
    latent_size: int
    decode: Callable[[int, np.ndarray], tuple[np.ndarray, np.ndarray]]  # as Decoder.decode
    array: Array | None = None

    @classmethod
    def of_model(cls, path: Path) -> "Generator":
        """From an exported decoder, or from the model that it lies beside."""
        if path.is_file() and not path.name.lower().endswith(".decoder.onnx"):
            if not decoder_path(path).is_file():
                raise ModelError(
                    f"{path} has no {decoder_path(path).name} beside it. Copy both files that export wrote; "
                    "the stock model and the plain CNN have no decoder."
                )
            path = decoder_path(path)
        decoder = Decoder(path)
        info = decoder.info
        if info.architecture not in _LIKELIHOODS or info.spacing_m is None:
            raise ModelError(f"{path} has the unknown architecture {info.architecture!r}. Upgrade Earward.")
        return cls(
            info.architecture,
            np.array(info.angles_deg),
            info.spacing_m,
            decoder.latent_size,
            decoder.decode,
            info.array,
        )

    def classes(self, angles_deg: Sequence[float]) -> np.ndarray:
        """The index of each angle on the decoder's grid."""
        classes = np.abs(wrapped(np.subtract.outer(angles_deg, self.angles_deg))).argmin(axis=1)
        for angle, nearest in zip(angles_deg, self.angles_deg[classes], strict=True):
            if not abs(wrapped(angle - nearest)) <= 0.05:
                raise SettingsError(
                    f"The decoder knows only the angles of its grid, and {angle:g} is not one. "
                    f"Give the nearest, --angle {nearest:g}."
                )
        return classes

    def sample(self, angles_deg: Sequence[float], count: int, rng: np.random.Generator) -> Phases:
        """`count` new sequences for each angle, with z from its prior."""
        classes = np.unique(self.classes(angles_deg))
        if len(classes) * count > MAX_SEQUENCES:
            raise SettingsError(f"The limit is {MAX_SEQUENCES:,} sequences in all. Give a lower --count.")
        classes = classes.repeat(count)
        return self.draw(classes, rng.standard_normal((len(classes), self.latent_size)), rng)

    def draw(self, classes: np.ndarray, latents: np.ndarray, rng: np.random.Generator) -> Phases:
        """One sequence for each class and z."""
        likelihood, sampler = _LIKELIHOODS[self.architecture]
        means = []
        samples = []
        for index, latent in zip(classes, latents, strict=True):
            mean, spread = (
                np.broadcast_to(each, (FRAMES, each.shape[-1])) for each in self.decode(index, latent)
            )
            means.append(mean)
            samples.append(sampler(mean, spread, rng).astype(np.float32))
        return Phases(
            likelihood,
            self.spacing_m,
            self.angles_deg[classes],
            np.array(means),
            np.array(samples),
            array=self.array,
        )
