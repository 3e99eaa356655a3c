"""The stock model's clips, drawn once and kept on disk: 154 kB each."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from earward.audio.audio_file import find_audio
from earward.errors import DatasetError
from earward.files import atomic_file
from earward.framing import STEP_SAMPLES
from earward.inference.features import Spectrogram
from earward_train.demo_speech import TRAIN_SPEECH
from earward_train.stock.network import StockNetwork
from earward_train.stock.scenes import CLIP_SAMPLES, CLIP_STEPS, SESSION_CLIPS, SceneMaker, load_at_speeds
from earward_train.trainer import Trainer

_CLIP = np.dtype(
    [
        ("samples", "<i2", (2, CLIP_SAMPLES)),
        ("speaking", "?", CLIP_STEPS),
        ("azimuth_deg", "<f4"),
        ("spacing_m", "<f4"),
        ("size_m", "<f4"),
        ("bend", "<f4"),
    ]
)
_SPEECH_SPEEDS = (0.87, 1.0, 1.17)
_NOISE_SPEEDS = (0.6, 0.8, 1.0, 1.25, 1.6)
_MAX_FILES = 1000  # of each folder: they are held in memory
_VALIDATION_EVERY = 10
_VALIDATION_CLIPS = (16, 2400)

_Files = Sequence[Sequence[Path]]  # by folder


def _audio_files(folder: Path, at_least: int) -> list[Path]:
    paths = find_audio(folder)
    if len(paths) < at_least:
        raise DatasetError(f"{folder} holds {len(paths)} audio files. Give a folder with {at_least} or more.")
    return paths[:: (len(paths) - 1) // _MAX_FILES + 1]


def _pool(name: str, speech: _Files, noises: _Files, count: int, trainer: Trainer) -> np.ndarray:
    path, sessions = trainer.checkpoints / f"{name}.clips", -(-count // SESSION_CLIPS)
    if not path.exists():
        maker = SceneMaker(
            [load_at_speeds(paths, _SPEECH_SPEEDS) for paths in speech],
            [load_at_speeds(paths, _NOISE_SPEEDS) for paths in noises],
        )
        with (
            atomic_file(path) as partial,
            partial.open("wb") as file,
            trainer.progress(f"{name} clips", sessions) as advance,
        ):
            for number in range(sessions):
                file.write(
                    np.array(list(map(tuple, maker.session(trainer.seeded(name, number)))), _CLIP).tobytes()
                )
                advance()
    return np.memmap(path, _CLIP, "r")


def make_pools(
    speech: Sequence[Path], noise: Sequence[Path], count: int, trainer: Trainer
) -> tuple[np.ndarray, np.ndarray]:
    """Training and validation clips, session by session, as records with the fields of `Clip`.

    They share no file of speech.
    """
    voices, noises = [_audio_files(each, 2) for each in speech], [_audio_files(each, 1) for each in noise]
    held_out = [paths[::_VALIDATION_EVERY] for paths in voices]
    training = [
        [path for path in paths if path not in held] for paths, held in zip(voices, held_out, strict=True)
    ]
    # Synthetic voices are speech too: a robot may have to find another.
    training[0] += find_audio(TRAIN_SPEECH)[::2]
    return (
        _pool("training", training, noises, count, trainer),
        _pool("validation", held_out, noises, int(np.clip(count // 10, *_VALIDATION_CLIPS)), trainer),
    )


def summarize(network: StockNetwork, samples: np.ndarray, count: int) -> Tensor:
    """`(clips, count, summary_size)`, for the last `count` steps of `(clips, 2, samples)`."""
    spectrogram = Spectrogram()
    steps = [spectrogram.push(each) for each in np.split(samples, samples.shape[-1] // STEP_SAMPLES, axis=-1)]
    cues, phasors = (
        torch.from_numpy(np.stack(each, 1)).to(network.device).flatten(0, 1)
        for each in zip(*map(network.features.extract, steps[-count:]), strict=True)
    )
    is_quick = network.device.type == "cpu" and torch.cpu.get_capabilities().get("avx512_bf16", False)
    with torch.autocast("cpu", enabled=is_quick):
        inputs = cues.to(torch.bfloat16 if is_quick else cues.dtype)
        scores, context = network.trunk(inputs)
    summaries = network.pool(scores.float().contiguous(), context.float(), cues, phasors)
    return summaries.view(len(samples), count, -1)
