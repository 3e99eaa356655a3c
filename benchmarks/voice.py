"""A recogniser's word errors and the SDR of the voice, beside one microphone's, delay and sum's and ODAS's."""

import sys
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import torch

import scoreboard
from earward import Localizer
from earward.framing import RATE_HZ
from earward.model import Model
from earward.pipeline import Reader
from earward.step import Gap, Step
from earward.voice.parts import Parts
from earward.voice.pieces import Voice
from earward.voice.readers import VoiceReader
from odas import LEVELS, Odas
from voice_judges import Recogniser, sdr_db, word_errors
from voice_scenes import Scene, VoiceScenes

_MICROPHONE = "one microphone"
_DELAY_AND_SUM = "delay and sum"
_EARWARD = "Earward"
_NO_PARTS = Parts(playback=False, dereverberation=False, mask=False)
_ABLATIONS = {
    "without WPE": Parts(dereverberation=False),
    "without the mask": Parts(mask=False),
    "without the post-filter": Parts(postfilter=False),
    "without the first-word rule": Parts(first_word=False),
    "without cancelling the playback": Parts(playback=False),
}
_ABLATED = {
    ("pair", "television"): list(_ABLATIONS)[:4],
    ("square", "television"): ["without WPE", "without the mask", "without the first-word rule"],
    ("pair", "two at once"): ["without the post-filter"],
    ("pair", "playback"): ["without cancelling the playback"],
    ("square", "playback"): ["without cancelling the playback"],
}
_OPENING_SAMPLES = round(0.75 * RATE_HZ)  # of those that are judged: the margin, and 0.5 s of the sentence
_LEAD_IN_SAMPLES = 3 * RATE_HZ


class Scores(NamedTuple):
    """Of one method. Each has a number for every scene."""

    errors: np.ndarray
    words: np.ndarray
    has_first_word: np.ndarray
    gain_db: np.ndarray  # in SDR, over one microphone
    opening_gain_db: np.ndarray
    lead_in_db: np.ndarray  # the level before the sentence, over one microphone's

    def __str__(self) -> str:
        return (
            f"word errors {100 * self.errors.sum() / self.words.sum():.1f} % "
            f"(worst {100 * np.max(self.errors / self.words):.0f}), "
            f"SDR {self.gain_db.mean():+.1f} dB (worst {self.gain_db.min():+.1f}), "
            f"first word in {self.has_first_word.sum():.0f} of {len(self.words)}, "
            f"SDR of the first 0.5 s {self.opening_gain_db.mean():+.1f} dB, "
            f"level before it {self.lead_in_db.mean():+.1f} dB"
        )


class _Aside(Reader):
    """Keeps another reader's voice out of the events."""

    def __init__(self, reader: VoiceReader) -> None:
        self._reader = reader
        self.pieces: list[Voice] = []

    def read(self, step: Step) -> tuple[()]:
        self.pieces += self._reader.read(step)
        return ()

    def flush(self, gap: Gap) -> tuple[()]:
        self.pieces += self._reader.flush(gap)
        return ()


def _joined(messages: Iterable[object]) -> np.ndarray:
    return np.concatenate([each.samples for each in messages if isinstance(each, Voice)])


def _own_voices(scene: Scene, variants: dict[str, Parts]) -> dict[str, np.ndarray]:
    """The variants are given the same directions."""
    model = Model(array=scene.array)
    localizer = Localizer(model, voice=True, **scene.options)
    readers = {
        name: _Aside(VoiceReader(model, localizer.mounting, lambda: scene.options.get("voice_toward"), parts))
        for name, parts in variants.items()
    }
    localizer.pipeline.readers += readers.values()
    voice = _joined(localizer.events(scene.samples) + localizer.flush())
    return {_EARWARD: voice} | {name: _joined(reader.pieces) for name, reader in readers.items()}


def _odas_voices(scene: Scene, odas: Odas) -> dict[str, np.ndarray]:
    """It cannot be told whom to follow, so the best of its four channels counts."""
    voices = odas.separate(scene.array, scene.samples[:, : len(scene.array)], LEVELS[0])
    return {
        name: max(channels, key=lambda each: sdr_db(each[scene.judged], scene.direct_sound))
        for name, channels in (
            ("ODAS separated", voices.separated),
            ("ODAS post-filtered", voices.postfiltered),
        )
    }


def _acoustic_scores(scene: Scene, voice: np.ndarray) -> np.ndarray:
    """In dB: the SDR of the sentence and of its opening, and the level before it."""
    judged = voice[scene.judged]
    opening = np.pad(judged[:_OPENING_SAMPLES], (0, RATE_HZ // 10))
    dry_opening = np.pad(scene.direct_sound[:_OPENING_SAMPLES], (0, RATE_HZ // 10))
    lead_in = voice[: scene.judged.start][-_LEAD_IN_SAMPLES:]
    level_db = 20 * np.log10(lead_in.std() + 1e-6)
    return np.array([sdr_db(judged, scene.direct_sound), sdr_db(opening, dry_opening), level_db])


def _score(scenes: list[Scene], voices: list[np.ndarray], recogniser: Recogniser) -> Scores:
    said = recogniser.words([each.sentence for each in scenes])
    heard = recogniser.words([voice[scene.judged] for scene, voice in zip(scenes, voices, strict=True)])
    rows = [
        (
            word_errors(words, right),
            len(right),
            right[0] in words[:3],
            *_acoustic_scores(scene, voice) - _acoustic_scores(scene, scene.samples[:, 0]),
        )
        for scene, voice, words, right in zip(scenes, voices, heard, said, strict=True)
    ]
    return Scores(*np.transpose(rows))


def _check(board: scoreboard.Scoreboard, microphones: str, kind: str, scores: dict[str, Scores]) -> None:
    is_pair = microphones.endswith("pair")
    baseline, target = {
        "television": (_MICROPHONE, 0.4 if is_pair else 0.25),
        "two at once": (_MICROPHONE, 0.5),
        "diffuse noise": (_DELAY_AND_SUM, 1.05),
    }.get(kind, (_MICROPHONE, 1.0))
    case = f"{microphones}, {kind}"
    ratio = scores[_EARWARD].errors.sum() / max(scores[baseline].errors.sum(), 1)
    board.check(f"{case}: word errors over those of {baseline}", ratio, "<=", target)
    if kind == "television":
        board.check(f"{case}: gain in SDR, dB", scores[_EARWARD].gain_db.mean(), ">=", 7 if is_pair else 9)


def main() -> int:
    parser = scoreboard.parser(__doc__)
    Odas.add_arguments(parser)
    parser.add_argument("--split", choices=("train", "test"), default="test")
    parser.add_argument("--rooms", type=int, default=16)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    board = scoreboard.Scoreboard()
    odas = Odas.given(arguments)
    recogniser = Recogniser(scoreboard.RESULTS / "transcripts" / "whisper-tiny.json")
    for case, make in VoiceScenes(arguments.data, arguments.split, arguments.rooms).cases().items():
        variants = {_DELAY_AND_SUM: _NO_PARTS} | {name: _ABLATIONS[name] for name in _ABLATED.get(case, ())}
        scenes = list(make())
        voices = defaultdict(list)
        for scene in scenes:
            rivals = {_MICROPHONE: scene.samples[:, 0]} | (_odas_voices(scene, odas) if odas else {})
            for name, voice in (rivals | _own_voices(scene, variants)).items():
                voices[name].append(voice)
        scores = {name: _score(scenes, each, recogniser) for name, each in voices.items()}
        for name, each in scores.items():
            board.report(", ".join((*case, name)), str(each))
        _check(board, *case, scores)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
