"""The stock model's clips, drawn once and kept on disk: 154 kB each."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from earward.audio.audio_file import find_audio
from earward.errors import DatasetError
from earward.files import atomic_file
from earward_train.demo_speech import TRAIN_SPEECH
from earward_train.stock.scenes import CLIP_SAMPLES, CLIP_STEPS, SceneMaker, load_at_speeds
from earward_train.trainer import Trainer

_CLIP = np.dtype(
    [
        ("samples", "<i2", (2, CLIP_SAMPLES)),
        ("speaking", "?", CLIP_STEPS),
        ("azimuth_deg", "<f4"),
        ("spacing_m", "<f4"),
    ]
)
_SPEECH_SPEEDS = (0.87, 1.0, 1.15)
_NOISE_SPEEDS = (0.6, 0.8, 1.0, 1.25, 1.6)
_MAX_FILES = 1000  # of speech, and of noise: they are held in memory
_VALIDATION_EVERY = 10
_VALIDATION_CLIPS = (32, 1000)


def _audio_files(folder: Path, at_least: int) -> list[Path]:
    paths = find_audio(folder)
    if len(paths) < at_least:
        raise DatasetError(f"{folder} holds {len(paths)} audio files. Give a folder with {at_least} or more.")
    return paths[:: (len(paths) - 1) // _MAX_FILES + 1]


def _pool(
    name: str, speech: Sequence[Path], noises: Sequence[Path], count: int, trainer: Trainer
) -> np.ndarray:
    path = trainer.checkpoints / f"{name}.clips"
    if not path.exists():
        maker = SceneMaker(load_at_speeds(speech, _SPEECH_SPEEDS), load_at_speeds(noises, _NOISE_SPEEDS))
        rng = trainer.seeded(name)
        with (
            atomic_file(path) as partial,
            partial.open("wb") as file,
            trainer.progress(f"{name} clips", count) as advance,
        ):
            for _ in range(count):
                file.write(np.array(tuple(maker.draw(rng)), _CLIP).tobytes())
                advance()
    return np.memmap(path, _CLIP, "r")


def make_pools(
    speech: Path, noise: Path | None, count: int, trainer: Trainer
) -> tuple[np.ndarray, np.ndarray]:
    """Training and validation clips, as records with the fields of `Clip`. They share no file of speech."""
    paths, noises = _audio_files(speech, 2), _audio_files(noise, 1) if noise else []
    held_out = paths[::_VALIDATION_EVERY]
    # Synthetic voices are speech too: a robot may have to find another.
    training = [path for path in paths if path not in held_out] + find_audio(TRAIN_SPEECH)[::2]
    return (
        _pool("training", training, noises, count, trainer),
        _pool("validation", held_out, noises, int(np.clip(count // 10, *_VALIDATION_CLIPS)), trainer),
    )
