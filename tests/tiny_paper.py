"""The paper's networks at a width that trains in seconds, and a free-field dataset for them."""

from pathlib import Path

import soundfile

from earward.tools.datasets.dataset import load_dataset
from earward_train.paper.layers import Widths
from earward_train.paper.warm_started import WarmStarted
from talker import RATE_HZ, talk

ANGLES_DEG = (-60, -10, 40)
TINY = Widths(conv1=4, conv2=4, hidden=12, latent=2)
QUICK = WarmStarted(
    widths=TINY, classifier_steps=120, decoder_steps=500, encoder_steps=5, elbo_steps=5, batch=16
)
KEPT_RUN = Path(__file__).parent / "formats" / "paper-1"


def write_takes(folder, spans=((0, 2),)):
    """4 s from each angle, labelled within `spans`. The spacing is not stated."""
    folder.mkdir()
    rows = ["file,azimuth_deg,start_s,end_s"]
    for angle in ANGLES_DEG:
        soundfile.write(folder / f"{angle}.wav", talk(angle, 4), RATE_HZ)
        rows += [f"{angle}.wav,{angle},{start},{end}" for start, end in spans]
    (folder / "labels.csv").write_text("\n".join(rows))
    return load_dataset(folder)
