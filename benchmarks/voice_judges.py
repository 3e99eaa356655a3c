"""The two measures of a voice: a recogniser's word errors, and the signal-to-distortion ratio of BSS-eval."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, linalg

from earward.files import write_atomically
from earward.framing import RATE_HZ

_MODEL = "openai/whisper-tiny"
_BATCH = 16
_MOST_TOKENS = 56  # more than 8 s of speech has
_LEVEL = 0.05
_FILTER_TAPS = 512  # BSS-eval's own
_EARLY_TAPS = 32  # of those, that come before the direct sound


def sdr_db(voice: np.ndarray, dry: np.ndarray) -> float:
    """The power of what a filter of 32 ms can make of the dry sentence, over that of the rest of the voice.

    So noise, other talkers, artefacts and later echoes all count against it. Both are `(n,)`, and aligned.
    """
    late = np.pad(voice.astype(float), (_EARLY_TAPS, 0))
    size = fft.next_fast_len(len(late) + _FILTER_TAPS, real=True)
    spectrum = fft.rfft(dry.astype(float), size)
    autocorrelation = fft.irfft(np.abs(spectrum) ** 2, size)[:_FILTER_TAPS]
    correlation = fft.irfft(fft.rfft(late, size) * spectrum.conj(), size)[:_FILTER_TAPS]
    explained = correlation @ linalg.solve_toeplitz(autocorrelation, correlation)
    return float(10 * np.log10((explained + 1e-20) / (late @ late - explained + 1e-10)))


def word_errors(heard: Sequence[str], said: Sequence[str]) -> int:
    """Substitutions, deletions and insertions. At most all words are wrong, since Whisper can get into a loop."""
    distances = list(range(len(said) + 1))
    for count, word in enumerate(heard, 1):
        before = distances
        distances = [count]
        for index, right in enumerate(said):
            distances.append(min(before[index] + (word != right), before[index + 1] + 1, distances[-1] + 1))
    return min(distances[-1], len(said))


class Recogniser:
    """Whisper-tiny, decoding greedily. It keeps its transcripts in the file `cache`, by a digest of the audio."""

    def __init__(self, cache: Path) -> None:
        self._cache = cache
        self._texts: dict[str, str] = json.loads(cache.read_text()) if cache.exists() else {}

    @cached_property
    def _whisper(self) -> tuple[Any, Any]:
        import transformers

        transformers.logging.set_verbosity_error()
        transformers.logging.disable_progress_bar()
        return (
            transformers.WhisperProcessor.from_pretrained(_MODEL),
            transformers.WhisperForConditionalGeneration.from_pretrained(_MODEL),
        )

    def words(self, clips: Sequence[np.ndarray]) -> list[list[str]]:
        """Of each clip, in lower case and without punctuation. All are brought to one level first."""
        clips = [(each * (_LEVEL / max(each.std(), 1e-9))).astype(np.float32) for each in clips]
        digests = [hashlib.sha256(each.tobytes()).hexdigest() for each in clips]
        new = {digest: clip for digest, clip in zip(digests, clips, strict=True) if digest not in self._texts}
        for start in range(0, len(new), _BATCH):
            batch = list(new)[start : start + _BATCH]
            self._texts.update(zip(batch, self._transcribe([new[each] for each in batch]), strict=True))
            write_atomically(self._cache, json.dumps(self._texts))
        return [re.findall(r"[\w']+", self._texts[each].lower()) for each in digests]

    def _transcribe(self, clips: list[np.ndarray]) -> list[str]:
        processor, model = self._whisper
        features = processor(clips, sampling_rate=RATE_HZ, return_tensors="pt").input_features
        tokens = model.generate(features, language="en", task="transcribe", max_new_tokens=_MOST_TOKENS)
        return processor.batch_decode(tokens, skip_special_tokens=True)
