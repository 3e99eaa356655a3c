"""The yardstick of the room-fit score: how well the training audio itself matches the decoder."""

import numpy as np
import torch

from earward.framing import WINDOW_STEPS
from earward.learning.room_fit import Ripples
from earward_train.excerpts import Excerpts
from earward_train.vae import DirectionNetwork, SemiSupervisedVAE

# These were set by hand; no tuning of them is on record.
_MIN_MATCH = 0.2
_MIN_RIPPLE = 0.015  # mean square; below it, echoes drown what there is to recognise
_MIN_TALK = 32  # excerpts


def training_match(network: DirectionNetwork, excerpts: Excerpts) -> float | None:
    """The slope that the room fit finds on the excerpts. None if the decoder learned no ripple to go by,
    which an array's never does.
    """
    if not isinstance(network, SemiSupervisedVAE) or network.array:
        return None
    # The ripple holds some of the few labelled places' own echoes, which talk from elsewhere cannot match.
    if (is_talk := np.isnan(excerpts.azimuth_deg)).sum() >= _MIN_TALK:
        excerpts = Excerpts(*(each[is_talk] for each in excerpts))
    cues, phasors = excerpts.features(network.features)
    labels = torch.eye(len(network.angles_deg))
    latent = torch.zeros(network.latent_size)
    ripples = Ripples(lambda index: network.generate(labels[index], latent)[0].numpy())
    sums = np.zeros(2)
    with torch.no_grad():
        for window in zip(cues, phasors, strict=True):
            summaries = network.summarize(*map(torch.from_numpy, window))
            index = int(network.probabilities(summaries[None]).argmax())
            sums += sum(ripples.compare(index, *step) for step in zip(*window, strict=True))
    has_ripple = sums[1] > _MIN_RIPPLE * len(cues) * WINDOW_STEPS * 100
    return (
        float(sums[0] / sums[1]) if has_ripple and _MIN_MATCH < sums[0] / sums[1] < 1 / _MIN_MATCH else None
    )
