"""How well recent speech fits the room and enclosure that a model was calibrated in.

The decoder's RTF from an angle is a delay plus a ripple over frequency, which the enclosure and the nearest
surfaces put there. The score is how much of that ripple shows in what is heard, against how much of it
showed in the training audio. One place's own echoes can hide the ripple, so each direction has one vote, and
one more vote says that nothing has changed.
"""

import logging
from collections.abc import Callable

import numpy as np

from earward.errors import ModelError
from earward.framing import FREQUENCIES_HZ, RATE_HZ
from earward.hardware.geometry import steering
from earward.inference.classifier import Model
from earward.inference.decoder import Decoder
from earward.inference.model_file import decoder_path
from earward.pipeline import Slot, Stage
from earward.step import Step

log = logging.getLogger(__name__)

# These were set by hand, on the validation sessions of benchmarks/calibration.py.
_MEMORY_STEPS = 600  # about a minute of speech
_MIN_STEPS = 40

# of directions, and the speech that earns one its whole vote
_SECTORS = 12
_VOTE_STEPS = 25

_UPSAMPLING = 32


class Ripples:
    """Compares steps with `mean_phase(angle_index) -> (frames, bins)`, a decoder's mean."""

    def __init__(self, mean_phase: Callable[[int], np.ndarray]) -> None:
        self._mean_phase = mean_phase
        self._known: dict[int, tuple[np.ndarray, np.ndarray]] = {}

    def _expected(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """The phasors that undo an angle's delay, and the ripple that is left."""
        if index not in self._known:
            phasors = np.exp(1j * self._mean_phase(index)).mean(axis=0)
            size = 2 * len(FREQUENCIES_HZ) * _UPSAMPLING
            peak = np.fft.irfft(np.concatenate(([0], phasors.conj())), size).argmax()
            undo = steering(-((peak + size // 2) % size - size // 2) / _UPSAMPLING / RATE_HZ)[: len(phasors)]
            self._known[index] = undo, (phasors * undo).imag
        return self._known[index]

    def compare(self, index: int, cues: np.ndarray, phasors: np.ndarray) -> np.ndarray:
        """Two sums. Over many steps, their ratio is the slope of the heard ripple on the expected one."""
        undo, ripple = self._expected(index)
        onsets = cues[2, :, : len(ripple)].clip(0, 1)  # where the direct sound is
        real, imaginary = (onsets * phasors[:2, :, : len(ripple)]).sum(axis=1)
        heard = (real + 1j * imaginary) * undo
        return np.array([heard.imag @ ripple, np.abs(heard) @ ripple**2])


class RoomFitStage(Stage):
    """A running score from 0 to 1."""

    slot = Slot.LEARN

    def __init__(self, decoder: Decoder, training_match: float) -> None:
        self._ripples = Ripples(lambda index: decoder.decode(index, np.zeros(decoder.latent_size))[0])
        self._training_match = training_match
        # those of `compare`, and the steps
        self._sums = np.zeros((_SECTORS, 3))
        self._steps = 0

    @classmethod
    def of(cls, model: Model) -> "RoomFitStage | None":
        """None if the model has no room of its own, or no decoder beside it. The direction needs neither."""
        path = decoder_path(model.path)
        if model.info.room_match is None or not path.exists():
            return None
        try:
            decoder = Decoder(path)
        except ModelError as error:
            log.warning("%s Going on without the room fit.", error)
            return None
        if decoder.info.run_id != model.info.run_id:
            log.warning(
                "%s is from another run than %s. Copy both again, to get the room fit.", path, model.path
            )
            return None
        return cls(decoder, model.info.room_match)

    def process(self, step: Step) -> None:
        window = step.learnable
        if window is None:
            return
        index = int(window.probabilities.argmax())
        sector = index * _SECTORS // len(window.probabilities)
        self._sums *= 1 - 1 / _MEMORY_STEPS
        self._sums[sector] += *self._ripples.compare(index, *window.features), 1
        self._steps += 1

    @property
    def score(self) -> float | None:
        """None before about 4 s of speech."""
        heard, expected, steps = self._sums[self._sums[:, 1] > 0].T
        if self._steps < _MIN_STEPS or not len(steps):
            return None
        votes = np.minimum(steps / _VOTE_STEPS, 1)
        fits = heard / expected / self._training_match
        return float(np.clip((votes @ fits + 1) / (votes.sum() + 1), 0, 1))
