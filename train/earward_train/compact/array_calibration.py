"""Calibrating an array: read its size from all the audio, set it against the labels, and fit the VAE."""

from collections.abc import Iterator

import numpy as np
import torch

from earward.hardware.array import Array, Shape, wrapped
from earward.hardware.device import Device
from earward.inference.posterior import median_deg
from earward.model import Model
from earward_train.compact.array_table import ArrayLaw
from earward_train.compact.array_vae import ArrayVAE
from earward_train.compact.calibrator import Calibrator
from earward_train.compact.device_estimate import estimate_device
from earward_train.compact.fit import Parts, TrainingSplit
from earward_train.compact.takes import MIN_TAKE_WINDOWS
from earward_train.corpus import Corpus
from earward_train.stock.array_network import ArrayNetwork
from earward_train.trainer import Trainer

# These were set by hand; no tuning of them is on record.
_LEAST_TURN_DEG = 4.0  # People do not pace out their places any better.
_ASTRAY_DEG = 25.0


def aligned(labels_deg: np.ndarray, heard_deg: np.ndarray, may_turn: bool) -> tuple[int, float]:
    """The sign and the turn that take labels to what was heard. Neither is believed without clear cause."""
    fits = []
    for sign in (1, -1):
        offsets_deg = wrapped(heard_deg - sign * labels_deg)
        turn_deg = median_deg(offsets_deg) if may_turn else 0.0
        misses_deg = wrapped(offsets_deg - turn_deg)
        turn_deg += may_turn * float(misses_deg[np.abs(misses_deg) < _ASTRAY_DEG].mean() if may_turn else 0)
        scatter_deg = float(np.minimum(np.abs(misses_deg), _ASTRAY_DEG).mean())
        is_clear = abs(turn_deg) > max(_LEAST_TURN_DEG, 3 * scatter_deg / len(labels_deg) ** 0.5)
        fits.append((scatter_deg + _LEAST_TURN_DEG * (sign < 0), sign, float(wrapped(turn_deg)) * is_clear))
    return min(fits)[1:]


class _Takes:
    """Where the stock network hears each labelled angle."""

    def __init__(self, array: Array, labels_deg: np.ndarray, found_deg: np.ndarray) -> None:
        """From the label of each window, and the angle that was found for it."""
        self.labels_deg, group, self.counts = np.unique(labels_deg, return_inverse=True, return_counts=True)
        self.heard_deg = np.array([median_deg(found_deg[group == each]) for each in range(len(self.counts))])
        self._is_line = array.is_line
        self._may_turn = array.shape not in (Shape.LINE, Shape.TILTED)

    def law(self, device: Device, labels_deg: np.ndarray) -> ArrayLaw:
        """From these of the labelled angles."""
        own = np.isin(self.labels_deg, labels_deg)
        sign, turn_deg = (
            aligned(self.labels_deg[own], self.heard_deg[own], self._may_turn) if own.any() else (1, 0.0)
        )
        return ArrayLaw(device.size_m, device.bend, device.doubt is not None, turn_deg, sign)

    def astray(self, law: ArrayLaw) -> dict[float, float]:
        """The labels that the others contradict, each with what it should be."""
        should_deg = wrapped(law.sign * (self.heard_deg - law.turn_deg))
        is_off = (np.abs(wrapped(should_deg - self.labels_deg)) > _ASTRAY_DEG) & (
            self.counts >= MIN_TAKE_WINDOWS
        )
        # A line hears little difference near its ends.
        is_off &= (not self._is_line) | (np.abs(self.labels_deg) < 70)
        is_minority = 0 < 3 * is_off.sum() < len(is_off)
        return (
            dict(zip(self.labels_deg[is_off].tolist(), should_deg[is_off].tolist(), strict=True))
            if is_minority
            else {}
        )


class ArrayCalibrator(Calibrator):
    batch = 24

    def __init__(self, corpus: Corpus, trainer: Trainer, array: Array, parts: Parts) -> None:
        super().__init__(corpus, trainer, parts)
        self._model = Model(array=array)
        stock = self._untrained(ArrayLaw(self._model.device.size_m))
        takes = _Takes(array, *self._heard(stock, corpus.labelled))
        self._takes = takes
        for label_deg, should_deg in takes.astray(takes.law(self._model.device, takes.labels_deg)).items():
            self.drop_labels(np.flatnonzero(corpus.azimuth_deg == label_deg), should_deg)

    def _untrained(self, law: ArrayLaw) -> ArrayVAE:
        array = self.corpus.array
        assert array is not None
        self.trainer.seeded("weights")
        vae = ArrayVAE(list(array.channels), [list(place) for place in array.places_mm], law.settings())
        vae.stock.load_state_dict(ArrayNetwork.shipped(array).state_dict())
        return vae.to(self.trainer.device).eval()

    def stock(self, split: TrainingSplit) -> ArrayVAE:
        """The labels of a ring cannot show its size, which only moves the elevation."""
        device = self._model.device
        if self.parts.size_estimate:
            reading = estimate_device(self.corpus, self._model, split.windows, is_checked=False)
            device = reading if reading.is_known(self._model.spacing_m) else device
        return self._untrained(self._takes.law(device, self.corpus.azimuth_deg[split.labelled]))

    def fit(self, split: TrainingSplit) -> ArrayVAE:
        vae = self.stock(split)
        return self._trained(vae, split) if self.parts.decoder else vae

    def findings(self, vae: torch.nn.Module) -> Iterator[str]:
        assert isinstance(vae, ArrayVAE)
        law = vae.law
        if law.is_measured:
            yield f"The array {law.device.describe(vae.array.span_m)}."
        if law.sign < 0:
            yield "The labels run the other way round than the array's angles."
        if law.turn_deg:
            yield f"The labels' 0 degrees lies at {law.turn_deg:+.0f} degrees of the array."
        if law.sign < 0 or law.turn_deg:
            yield "The model follows the labels: listen with no --swap or --offset-deg beyond the recording's."
