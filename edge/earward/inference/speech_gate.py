"""The last word on whether a sound is speech, from Silero VAD, which has heard far more voices than our network.

It is too dear for every step, so it only confirms each start of speech, and looks in now and then.
The graph is that of silero-vad 6.3, unchanged, under the MIT licence that lies beside it.
"""

from collections import deque
from functools import cache
from pathlib import Path

import numpy as np
import onnxruntime

from earward.inference.model_file import make_session
from earward.step import Verdict

PAUSE_STEPS = 6  # without speech, after which it has to start anew

_GRAPH = Path(__file__).with_name("silero") / "silero_vad_16k_sequence.onnx"
_CHUNK_SAMPLES = 512
_CONTEXT_SAMPLES = 64
# Set by hand, unless a line says otherwise. `benchmarks/speech.py --split train` shows their effect.
_RMS = 0.12  # It goes by level somewhat, so the loudest step is brought to this.
_LEAD_STEPS = 3
_LIKELY = 0.5  # for any 32 ms of a step. Speech passes at once, but so does a third of other sounds.

# A step is clear if all of it passes the first, and the model agrees.
_CLEAR = 0.7
_CLEAR_BY_MODEL = 0.9

_SURE_STEPS = 2  # that are clear
_DOUBT_STEPS = 8  # for which lines go on without another sign of speech
_LOOK_IN_STEPS = 50


@cache
def silero() -> onnxruntime.InferenceSession:
    """One session serves all streams."""
    return make_session(_GRAPH, optimize=False)  # which would only slow the start


class SpeechGate:
    """Follows one stream. It is shown every step, and asked about those that pass the cheaper tests."""

    def __init__(self) -> None:
        self._unheard: deque[np.ndarray] = deque(maxlen=_LEAD_STEPS)
        self._step = -PAUSE_STEPS
        self._heard_at = -PAUSE_STEPS
        self._asked_at = -PAUSE_STEPS
        self._open_until = self._step
        self._look_at = self._step
        self._clear_steps = 0
        self._restart()

    def _restart(self) -> None:
        self._state = {name: np.zeros((1, 1, 128), np.float32) for name in "hc"}
        self._context = np.zeros(_CONTEXT_SAMPLES, np.float32)
        self._loudest = 1e-10

    def show(self, samples: np.ndarray) -> None:
        """Take the next `(channels, STEP_SAMPLES)`."""
        self._unheard.append(samples)
        self._step += 1

    def judge(self, probability: float = 1.0) -> Verdict:
        """About the step that was shown last, to which the model gives this probability of speech."""
        if self._step - self._asked_at > PAUSE_STEPS or self._step > self._open_until:
            self._clear_steps = 0
            self._open_until = self._step - 1
            self._look_at = self._step
        self._asked_at = self._step
        if self._step >= self._look_at:
            chances = self._listen()
            self._clear_steps += bool(chances.min() > _CLEAR and probability > _CLEAR_BY_MODEL)
            if chances.max() > _LIKELY:
                self._look_at = self._step + (_LOOK_IN_STEPS if self._sure else 0)
                self._open_until = self._look_at + _DOUBT_STEPS
        if self._step > self._open_until:
            return Verdict.OTHER
        return Verdict.SURE if self._sure else Verdict.LIKELY

    @property
    def _sure(self) -> bool:
        return self._clear_steps >= _SURE_STEPS

    def _listen(self) -> np.ndarray:
        """The probability of speech in each chunk of the newest step."""
        if self._step - self._heard_at > _LEAD_STEPS:
            self._restart()
        mono = np.add.reduce(np.array(self._unheard), 1)
        self._unheard.clear()
        mono -= mono.mean(axis=1, keepdims=True)
        self._loudest = max(0.97 * self._loudest, float(np.sqrt(np.vecdot(mono, mono).max() / mono.shape[1])))
        chunks = mono.reshape(-1, _CHUNK_SAMPLES) * (_RMS / max(self._loudest, 1e-10))
        contexts = np.vstack((self._context, chunks[:, -_CONTEXT_SAMPLES:]))
        chances, *state = silero().run(None, {"input": np.hstack((contexts[:-1], chunks)), **self._state})
        self._state = dict(zip("hc", state, strict=True))
        self._context = contexts[-1]
        self._heard_at = self._step
        return chances[-mono.shape[1] // _CHUNK_SAMPLES :]
