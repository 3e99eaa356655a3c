"""Reading the device from a corpus, as the daemon does while it listens."""

import numpy as np
import torch

from earward.hardware.device import Device
from earward.learning.batches import BATCH_WINDOWS, SAME_DIRECTION_DEG, Batch
from earward.learning.caution import believed_device
from earward.learning.size_estimator import SizeEstimator
from earward.model import Model
from earward_train.corpus import Corpus, thinned

# Set by hand; no tuning is on record.
_MAX_WINDOWS = 1200


@torch.no_grad()
def _batch(corpus: Corpus, estimator: SizeEstimator, indices: np.ndarray) -> Batch:
    evidence = estimator.evidence_of(corpus.windows(indices)[:, 1:].cpu().numpy())
    return Batch(
        evidence, SAME_DIRECTION_DEG * round(estimator.usual_angle_deg(evidence) / SAME_DIRECTION_DEG)
    )


def estimate_device(corpus: Corpus, model: Model, indices: np.ndarray, *, is_checked: bool) -> Device:
    """From these windows, whose labels play no part.

    Unless labels will check the estimate, it is taken with the daemon's caution, and may be the ruler's.
    """
    if not model.can_adapt:
        return model.device
    estimator = SizeEstimator(model)
    chosen = thinned(indices[::2], _MAX_WINDOWS)
    parts = np.array_split(chosen, max(len(chosen) // BATCH_WINDOWS, 1))
    batches = [_batch(corpus, estimator, part) for part in parts]
    if is_checked:
        return estimator.estimate(np.sum([each.evidence for each in batches], axis=0))
    return believed_device(estimator, batches, model.prior)
