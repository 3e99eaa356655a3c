"""Makes the recording that `earward sample` writes: python -m earward_train.demo_speech.make_sample"""

from dataclasses import replace

import numpy as np
import soundfile

from earward.audio.sample import ANGLES_DEG, SAMPLE_PATH
from earward.files import atomic_file
from earward.framing import RATE_HZ
from earward_train.demo_speech import TEST_SPEECH
from earward_train.simulation import LIVING_ROOM, SimulatedVenue, Speech, reverberate

_TURN_S = 2.0
_PAUSE_S = 1.0
_NOISE = 0.03


def main() -> None:
    venue = SimulatedVenue(replace(LIVING_ROOM, array_m=(2.8, 1.5, 1.2)))
    rng = np.random.default_rng(0)
    clips = Speech.load(TEST_SPEECH).clips(rng, _TURN_S)
    pause = round(_PAUSE_S * RATE_HZ / 2)
    samples = np.concatenate(
        [reverberate(np.pad(next(clips), pause), venue.at(each)[0]) for each in ANGLES_DEG]
    )
    samples += rng.normal(0, _NOISE * samples.std(), samples.shape)
    with atomic_file(SAMPLE_PATH) as partial:
        soundfile.write(partial, 0.3 * samples / np.abs(samples).max(), RATE_HZ)


if __name__ == "__main__":
    main()
