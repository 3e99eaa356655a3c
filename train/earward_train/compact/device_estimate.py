"""Reading the device from a corpus, as the daemon does while it listens."""

import numpy as np
from torch import Tensor

from earward.hardware.device import Device
from earward.learning.size_estimator import SizeEstimator
from earward.model import Model
from earward_train.corpus import Corpus, thinned

# Set by hand; no tuning is on record.
_MAX_WINDOWS = 1200


def estimate_device(corpus: Corpus, model: Model, indices: np.ndarray) -> Device:
    """From these windows. Their labels play no part."""
    if not model.can_adapt:
        return model.device
    estimator = SizeEstimator(model)

    def evidence(windows: Tensor) -> Tensor:
        return windows.new_tensor(estimator.evidence_of(list(windows[:, 1:].cpu().numpy())))[None]

    return estimator.estimate(corpus.map(evidence, thinned(indices[::2], _MAX_WINDOWS)).sum(axis=0))
