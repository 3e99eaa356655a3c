"""The messages that carry audio. They have no topic, and go only to the sinks that ask for them.

Pieces are at 16 kHz and aligned with the input: sample n of the voice is sample n of the microphones. They come in
order and never overlap. None is made for audio that was lost or muted, so a sink puts zeros between two that do not
meet.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from earward.framing import STEP_SAMPLES

# When a step has been read, the pieces reach to this many samples before its end. A flush gives the rest.
# The long frames take a step, the dereverberation 256 samples and the limiter 16.
LAG_SAMPLES = STEP_SAMPLES + 256 + 16


@dataclass(frozen=True, eq=False)
class Voice:
    """A piece of the one voice that is followed."""

    start: int  # of its first sample, counted from the first of the input
    samples: np.ndarray  # float32 (frames,), from -1 to 1


@dataclass(frozen=True, eq=False)
class TalkerVoices:
    """A piece of each talker's own voice. Both mappings have the ids of the step's `talkers` as their keys."""

    start: int
    frames: int
    separated: Mapping[int, np.ndarray]  # float32 (frames,), from -1 to 1
    postfiltered: Mapping[int, np.ndarray]
