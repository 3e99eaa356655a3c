"""Make the shipped speech again with espeak-ng. Run: python -m earward_train.demo_speech.make"""

import io
import subprocess
from pathlib import Path

import numpy as np
import soundfile
import soxr

from earward.files import atomic_file
from earward.framing import RATE_HZ
from earward_train.demo_speech import TEST_SPEECH, TRAIN_SPEECH

_ACCENTS = ("en-us", "en", "en-gb-scotland", "en-gb-x-rp", "en-029")
_TRAIN_VOICES = (
    "m1 f1 m3 f3 m5 f5 m7 Annie Andy belinda david linda klatt2 steph Michael aunty robert anika max john"
)
_TEST_VOICES = "m2 f2 m4 f4 m6 Andrea paul Alicia travis shelby"
_TRAIN_SENTENCES = (
    "Please switch off the kitchen light when you leave.",
    "The ferry was late again, so we walked along the shore.",
    "Six yellow chairs stood in a circle beside the stove.",
    "Could you fetch the biggest spanner from the shed?",
    "A sudden gust pushed the washing over the hedge.",
    "She measured the shelf twice and still cut it short.",
    "Fresh bread tastes best with a thick slice of cheese.",
    "Turn left at the church and watch for the old bridge.",
    "My neighbour keeps thirty pigeons on his garage roof.",
    "Set a timer for twelve minutes, then drain the rice.",
    "Nobody knew who had taken the spare key.",
    "The jazz band packed up just before midnight.",
    "How much paint do we need for the back bedroom?",
)
_TEST_SENTENCES = (
    "Is there any soup left, or shall I boil some eggs?",
    "The robot stopped at the foot of the stairs and waited.",
    "Bring a warm jacket, because the evenings get chilly.",
    "Four foxes crossed the frozen field at sunrise.",
    "I think the parcel is behind the green sofa.",
    "Which platform does the express train leave from?",
    "He polished his glasses and opened the huge atlas.",
)
_SENTENCES_PER_VOICE = 3


def _speak(voice: str, text: str, words_per_minute: int) -> np.ndarray:
    command = ["espeak-ng", "--stdout", "-a", "60", "-v", voice, "-s", str(words_per_minute), text]
    samples, rate_hz = soundfile.read(
        io.BytesIO(subprocess.run(command, capture_output=True, check=True).stdout)
    )
    samples = soxr.resample(samples, rate_hz, RATE_HZ)
    return 0.5 * samples / np.abs(samples).max()


def _make(folder: Path, voices: str, sentences: tuple[str, ...]) -> None:
    for index, voice in enumerate(voices.split()):
        first = index * _SENTENCES_PER_VOICE
        text = " ".join(sentences[(first + step) % len(sentences)] for step in range(_SENTENCES_PER_VOICE))
        samples = _speak(f"{_ACCENTS[index % len(_ACCENTS)]}+{voice}", text, 150 + 10 * (index % 4))
        with atomic_file(folder / f"{voice.lower()}.ogg") as partial:
            soundfile.write(partial, samples, RATE_HZ, compression_level=0.5)


if __name__ == "__main__":
    _make(TRAIN_SPEECH, _TRAIN_VOICES, _TRAIN_SENTENCES)
    _make(TEST_SPEECH, _TEST_VOICES, _TEST_SENTENCES)
