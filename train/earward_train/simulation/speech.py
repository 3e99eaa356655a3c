"""Dry speech, sorted by speaker and cut into clips."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import webrtcvad

from earward.audio.audio_file import find_audio, read_mono
from earward.errors import DatasetError
from earward.framing import RATE_HZ

_LIBRISPEECH_NAME = re.compile(r"(\d+)-\d+-\d+")
_VAD_SAMPLES = RATE_HZ // 100
_LEVEL = 0.05
_TEST_SHARE = 5  # one speaker in five
_CACHE_SAMPLES = 30 * 60 * RATE_HZ


@dataclass(frozen=True)
class Speech:
    """The files of each speaker."""

    folder: Path
    speakers: dict[str, list[Path]]
    _cache: dict[tuple[Path, bool], np.ndarray] = field(default_factory=dict, compare=False, repr=False)

    @classmethod
    def load(cls, folder: Path | str) -> "Speech":
        """A speaker is a LibriSpeech speaker number, or else a subfolder, or else a single file."""
        folder = Path(folder)
        files = find_audio(folder) if folder.is_dir() else []
        if not files:
            raise DatasetError(f"{folder} is not a folder of audio files. Give a folder of clean speech.")
        paths = [file.relative_to(folder).parts for file in files]
        depth = next(
            (level for level, names in enumerate(zip(*paths, strict=False)) if len(set(names)) > 1), 0
        )
        speakers = defaultdict(list)
        for file, parts in zip(files, paths, strict=True):
            match = _LIBRISPEECH_NAME.fullmatch(file.stem)
            speakers[match[1] if match else str(folder.resolve().joinpath(*parts[: depth + 1]))].append(file)
        return cls(folder, dict(speakers))

    def split(self) -> tuple["Speech", "Speech"]:
        """Speakers for training, and every fifth for testing. No seed changes this."""
        if len(self.speakers) < 2:
            raise DatasetError(
                f"{self.folder} holds one speaker, and the test needs another. Add --test-speech FOLDER."
            )
        test = {name: self.speakers[name] for name in list(self.speakers)[1::_TEST_SHARE]}
        train = {name: files for name, files in self.speakers.items() if name not in test}
        return Speech(self.folder, train), Speech(self.folder, test)

    def set_one_aside(self, rng: np.random.Generator, seconds: float) -> tuple["Speech", "Speech"]:
        """One speaker, if possible with `seconds` of voiced speech, and the others if there are any."""

        def available_s(name: str) -> float:
            return min(
                seconds, sum(len(self._read(file, True)) for file in self.speakers[name][:20]) / RATE_HZ
            )

        chosen = str(max(rng.permutation(list(self.speakers))[:5], key=available_s))
        others = {name: files for name, files in self.speakers.items() if name != chosen}
        return Speech(self.folder, {chosen: self.speakers[chosen]}), Speech(
            self.folder, others or self.speakers
        )

    def clips(self, rng: np.random.Generator, seconds: float, *, voiced: bool = True) -> Iterator[np.ndarray]:
        """Endless equally loud clips, each of one speaker; all speakers have a turn before any has a second.

        `voiced` cuts the pauses out, as the paper does. A speaker who has too little repeats it.
        """
        length = round(seconds * RATE_HZ)
        while True:
            found = False
            for name in rng.permutation(list(self.speakers)):
                samples = self._gather(rng, self.speakers[name], length, voiced)
                if len(samples) >= min(length, RATE_HZ // 2):
                    start = rng.integers(max(len(samples) - length, 0) + 1)
                    clip = np.resize(samples[start : start + length], length)
                    if clip.any():
                        found = True
                        yield clip * np.float32(_LEVEL / np.sqrt(np.mean(clip**2)))
            if not found:
                raise DatasetError(f"No speech was found in {self.folder}. Give a folder of clean speech.")

    def _gather(self, rng: np.random.Generator, files: list[Path], length: int, voiced: bool) -> np.ndarray:
        parts: list[np.ndarray] = []
        for index in rng.permutation(len(files)):
            parts.append(self._read(files[index], voiced))
            if sum(map(len, parts)) >= length:
                break
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _read(self, file: Path, voiced: bool) -> np.ndarray:
        if (file, voiced) not in self._cache:
            if sum(map(len, self._cache.values())) > _CACHE_SAMPLES:
                self._cache.clear()
            samples = read_mono(file)
            samples = samples - samples.mean()
            self._cache[file, voiced] = _voiced_part(samples) if voiced else samples
        return self._cache[file, voiced]


def _voiced_part(samples: np.ndarray) -> np.ndarray:
    """The paper's selection: WebRTC's detector at its strictest, on 10 ms of dry speech at a time."""
    frames = samples[: len(samples) // _VAD_SAMPLES * _VAD_SAMPLES].reshape(-1, _VAD_SAMPLES)
    if not frames.any():
        return samples[:0]
    pcm = (np.clip(frames * (_LEVEL / np.sqrt(np.mean(frames**2))), -1, 1) * 32767).astype("<i2")
    detector = webrtcvad.Vad(3)
    return frames[[detector.is_speech(frame.tobytes(), RATE_HZ) for frame in pcm]].ravel()
