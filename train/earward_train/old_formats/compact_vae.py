"""The compact VAE of a pair in runs of formats 1 to 3, whose law is one of delays alone."""

from typing import Any

import numpy as np
from torch import Tensor

from earward.hardware.device import Device, Doubt
from earward.inference.graphs import belief
from earward.model import STOCK_SPACINGS_M
from earward_train.compact.delay_law import DelayLaw
from earward_train.compact.table import FREE_FIELD
from earward_train.compact.vae import CompactVAE
from earward_train.old_formats.stock_network import StockNetwork1
from earward_train.stock.network import ANGLES_DEG
from earward_train.vae import DirectionNetwork

# These are the values that such runs were trained with.
_CORRECTION_UNITS = (0.015, 0.15, 0.02)  # of the law's offset, scale and bend
_SPHERE_GROWTH = 0.2  # of the size, over the diameter in Woodworth's law
_SIZES_M = (0.028, 0.26)
_CALIBRATED = Doubt(0.015, 0.1, 0.03)


class DelayLawVAE(CompactVAE):
    """On today's stock network."""

    law_type = DelayLaw

    def _belief(self) -> np.ndarray:
        size_m = abs(self.law.spacing_m) * (1 + _SPHERE_GROWTH * self.law.bend)
        doubt = None if self.prior == FREE_FIELD else _CALIBRATED
        return belief(Device(float(np.clip(size_m, *_SIZES_M)), self.law.bend, doubt=doubt))

    def _correction_leads(self) -> np.ndarray:
        angles = np.radians(ANGLES_DEG)
        shapes = (np.ones(len(angles)), np.sin(angles), angles - np.sin(angles))
        return np.stack(shapes, axis=1) * _CORRECTION_UNITS

    def _is_swapped(self) -> bool:
        return False


class DelayLawVAE1(DelayLawVAE):
    """On the stock network of format 1, which has no votes."""

    stock_type = StockNetwork1

    def __init__(self, stock_format: int = 1, **settings: Any) -> None:
        super().__init__(stock_format=stock_format, **settings)

    def _belief(self) -> np.ndarray:
        return np.clip([abs(self.law.spacing_m)], *STOCK_SPACINGS_M)

    def step(self, cues: Tensor, phasors: Tensor, history: Tensor, *inputs: Tensor) -> tuple[Tensor, ...]:
        return DirectionNetwork.step(self, cues, phasors, history)
