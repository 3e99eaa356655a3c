"""Calibrating a pair: read the device from all the audio, warp its law by the labels, and fit the VAE."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch

from earward.errors import DatasetError
from earward.hardware.device import CHECK_WIRING, Device, Doubt
from earward.model import STOCK_SPACINGS_M, Model
from earward_train.compact.calibrator import MAX_HEARD, Calibrator
from earward_train.compact.device_estimate import estimate_device
from earward_train.compact.device_law import DeviceLaw
from earward_train.compact.fit import Parts, TrainingSplit, new_vae
from earward_train.compact.table import FREE_FIELD, SHAPED
from earward_train.compact.takes import Takes
from earward_train.compact.vae import CompactVAE
from earward_train.compact.warp import Warped, bumps, warped
from earward_train.corpus import Corpus, thinned
from earward_train.recipe import estimate_deg, located
from earward_train.trainer import Trainer

# The thresholds, doubts and shares below were set by hand; no tuning of them is on record.
_ASIDE_DEG = 15.0  # A single label nearer to 0 tells neither the spacing nor the order of the channels.
_FAR_OFF = (0.7, 1.5)  # the labels' spacing over the stated one
_UNREAD = Doubt(0.05, 0.2, 0.1)
_SPHERE_GROWTH = 0.2  # of the size, over the diameter in Woodworth's law
# How far the classifier goes by the decoder on a housing: the share of its ripple, and the weight of its likelihood.
# A bare pair's ripple is the room's, which the stock network already allows for.
_HOUSED_SHARE = 0.6
_HOUSED_TRUST = 0.02

_CLEAR_RIPPLE = 0.2  # One of this size that all angles share is the microphones' own, housed or not.


class PairCalibrator(Calibrator):
    batch = 96

    def __init__(self, corpus: Corpus, trainer: Trainer, spacing_m: float | None, parts: Parts) -> None:
        super().__init__(corpus, trainer, parts)
        self._stated_m = spacing_m
        if len(corpus.labelled):
            takes = Takes.of(corpus, corpus.labelled)
            for take, heard_deg in takes.mislabelled().items():
                self.drop_labels(takes.windows[take], heard_deg)
            labelled = self.corpus.labelled
            law = self._read(labelled, self.corpus.unlabelled)
            for label_deg in self._warped(law, labelled).astray_deg:
                windows = labelled[corpus.azimuth_deg[labelled] == label_deg]
                heard_deg = float(np.median(estimate_deg(self._stock(law), corpus, windows)))
                self.drop_labels(windows, heard_deg if abs(heard_deg - label_deg) > _ASIDE_DEG else None)

    def _ruler(self, labelled: np.ndarray) -> tuple[float, Device, int]:
        """The spacing to read the device by, the device where it cannot be read, and the sign."""
        angles_deg = np.unique(self.corpus.azimuth_deg[labelled])
        stated_m = self._stated_m
        if np.abs(angles_deg).max(initial=0) < _ASIDE_DEG and (stated_m or len(angles_deg) < 2):
            if stated_m is None:
                raise DatasetError(
                    "Without labelled speech from 2 angles, nothing shows how far apart the microphones are. "
                    "Give --spacing-mm."
                )
            return stated_m, replace(Device.measuring(stated_m), doubt=_UNREAD), 1
        law = Takes.of(self.corpus, labelled).law()
        found_m = abs(law.spacing_m)
        spacing_m = stated_m if stated_m and _FAR_OFF[0] < found_m / stated_m < _FAR_OFF[1] else found_m
        device = Device(found_m * (1 + _SPHERE_GROWTH * law.bend), law.bend, -law.offset_samples, _UNREAD)
        return spacing_m, device, int(np.sign(law.spacing_m))

    def _read(self, labelled: np.ndarray, unlabelled: np.ndarray) -> DeviceLaw:
        spacing_m, device, sign = self._ruler(labelled)
        low_m, high_m = STOCK_SPACINGS_M
        if self.parts.size_estimate and low_m <= spacing_m <= high_m:
            heard = np.union1d(labelled, unlabelled)
            reading = estimate_device(
                self.corpus, Model(None, spacing_m), heard, is_checked=len(labelled) > 0
            )
            if not reading.is_beyond_reach(spacing_m):
                return DeviceLaw.of(reading, sign)
            if not len(labelled):
                raise DatasetError(
                    f"The delays do not fit microphones {spacing_m * 1000:g} mm apart. {CHECK_WIRING}"
                )
        return DeviceLaw.of(device, sign)

    def _stock(self, law: DeviceLaw) -> CompactVAE:
        """The stock network, steered by the law."""
        return new_vae(law, np.empty(0), FREE_FIELD, self._stated_m or law.size_m).to(self.trainer.device)

    def _warped(self, law: DeviceLaw, labelled: np.ndarray) -> Warped:
        found = Warped(law, [])
        # What lies beyond the ends shows only once they have moved.
        for _ in range(3 if len(labelled) else 0):
            found = warped(found.law, *self._heard(self._stock(found.law), labelled))
        return found

    def stock(self, split: TrainingSplit) -> CompactVAE:
        return self._stock(self._read(split.labelled, split.unlabelled))

    def fit(self, split: TrainingSplit) -> CompactVAE:
        law = self._warped(self._read(split.labelled, split.unlabelled), split.labelled).law
        if not self.parts.decoder:
            return self._stock(law)
        self.trainer.seeded("weights")
        labels_deg = self.corpus.azimuth_deg[split.labelled]
        vae = new_vae(law, labels_deg, SHAPED, self._stated_m or law.effective_spacing_m)
        vae = self._trained(vae, split)
        housed = float(np.clip(2 * law.bend, 0, 1))
        own = vae.table.common_ripple()
        share = max(_HOUSED_SHARE * housed, own**4 / (own**4 + _CLEAR_RIPPLE**4))
        vae.prior = replace(SHAPED, ripple_share=share, decoder_trust=_HOUSED_TRUST * housed)
        self._pin(vae, law, thinned(split.windows, MAX_HEARD))
        return vae

    @torch.no_grad()
    def _pin(self, vae: CompactVAE, law: DeviceLaw, heard: np.ndarray) -> None:
        """Reverberation draws the decoder's table toward 0 degrees, and talk cannot tell which delay is which angle.

        So the table may steady the angles, but on average they must stay where the law puts them.
        """
        wanted_deg = estimate_deg(self._stock(law), self.corpus, heard)
        shapes = bumps(wanted_deg, vae.CORRECTION_WIDTH_DEG)
        ridge = shapes.T @ shapes + np.eye(shapes.shape[1]) / 2
        for _ in range(2):
            found = self.corpus.map(lambda windows: vae.anywhere(windows).exp(), heard)
            misses = (law.leads(located(vae, found)) - law.leads(wanted_deg)).clip(-0.08, 0.08)
            vae.correction.add_(vae.correction.new_tensor(np.linalg.solve(ridge, shapes.T @ misses))[:, None])

    def findings(self, vae: torch.nn.Module) -> Iterator[str]:
        assert isinstance(vae, CompactVAE) and isinstance(vae.law, DeviceLaw)
        found_m = vae.law.effective_spacing_m
        stated_m = self._stated_m
        stated = f", against the stated {stated_m * 1000:g}" if stated_m else ""
        yield f"The delays show an effective spacing of {found_m * 1000:.0f} mm{stated}."
        if stated_m and not 0.6 < found_m / stated_m < 1.6:
            yield "That is far off. Check the spacing, and that the labels are degrees from broadside, -90 to 90."
        if vae.law.sign < 0:
            yield (
                "The channels are swapped: positive labels reach channel 0 first. The model follows the labels, "
                "so listen with the channels as they were recorded."
            )
