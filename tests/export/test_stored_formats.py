"""What earlier releases stored still opens and means the same. Never write these samples again."""

from pathlib import Path

import numpy as np
import pytest
import torch

from earward import Localizer
from earward.decoder import Decoder
from earward.model import Model
from earward_train.run import load_run
from listening import median_deg
from talker import talk

FORMATS = Path(__file__).parents[1] / "formats"
PHASES_AT_30_DEG = [0.5317, 2.1607]  # of bins 11 and 61, for a latent of ones


def test_a_run_of_format_1_opens_whole():
    run = load_run(FORMATS / "run-1")
    assert (run.id, run.room_match, run.excerpts.azimuth_deg.tolist()) == ("7b5e3617cd7d1fc9", 0.8, [-30, 10])
    vae, inputs = run.network, (torch.from_numpy(each).flatten(0, 1) for each in run.excerpts.features())
    logits = vae.classify(vae.summarize(*inputs).unflatten(0, (2, -1)))
    assert logits[0, [24, 73]].tolist() == pytest.approx([-0.9735, -4.447], abs=0.02)
    mean, _ = vae.generate(torch.eye(73)[48], torch.ones(6))
    assert mean[0, [10, 60]].tolist() == pytest.approx(PHASES_AT_30_DEG, abs=1e-3)


@pytest.mark.parametrize(("true_deg", "stored_deg"), [(-30, -28.2), (10, 8.7)])
def test_a_model_of_format_1_gives_the_angles_it_gave(true_deg, stored_deg):
    model = Model(FORMATS / "model-1/room.onnx")
    assert (model.spacing_m, model.info.room_match) == (0.059, 0.8)
    assert median_deg(Localizer(model, smooth=False).process(talk(true_deg))) == pytest.approx(
        stored_deg, abs=0.4
    )


def test_its_decoder_gives_the_phases_it_gave():
    mean, _ = Decoder(FORMATS / "model-1/room.decoder.onnx").decode(48, np.ones(6))
    assert mean[0, [10, 60]].tolist() == pytest.approx(PHASES_AT_30_DEG, abs=0.03)
