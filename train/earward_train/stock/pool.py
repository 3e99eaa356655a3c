"""The stock model's clips, drawn once and kept on disk: 154 kB each."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from earward.audio.audio_file import find_audio
from earward.errors import DatasetError
from earward.framing import STEP_SAMPLES
from earward.inference.features import FEATURES_2, ONE_PAIR, FeatureSet, Pairing, Spectrogram
from earward_train.demo_speech import TRAIN_SPEECH
from earward_train.processor import has_capability
from earward_train.stock.bodies import random_body
from earward_train.stock.network import StockNetwork
from earward_train.stock.scenes import CLIP_SAMPLES, CLIP_STEPS, SESSION_CLIPS, SceneMaker, load_at_speeds
from earward_train.trainer import Trainer

_CLIP = np.dtype(
    [
        ("samples", "<i2", (2, CLIP_SAMPLES)),
        ("speaking", "?", CLIP_STEPS),
        ("azimuth_deg", "<f4"),
        ("spacing_m", "<f4"),  # by the ruler
        ("size_m", "<f4"),  # this and the bend are those of the nearest `Device`
        ("bend", "<f4"),
    ]
)

# These were set by hand; no tuning of them is on record.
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


def scene_makers(speech: Sequence[Path], noise: Sequence[Path]) -> dict[str, Callable[[], SceneMaker]]:
    """For "training" and for "validation", which share no file of speech. Each loads its audio when called."""
    voices = [_audio_files(each, 2) for each in speech]
    noises = [_audio_files(each, 1) for each in noise]
    held_out = [paths[::_VALIDATION_EVERY] for paths in voices]
    training = [
        [path for path in paths if path not in held] for paths, held in zip(voices, held_out, strict=True)
    ]
    # Synthetic voices are speech too: a robot may have to find another.
    training[0] += find_audio(TRAIN_SPEECH)[::2]

    def maker(files: _Files) -> SceneMaker:
        return SceneMaker(
            [load_at_speeds(paths, _SPEECH_SPEEDS) for paths in files],
            [load_at_speeds(paths, _NOISE_SPEEDS) for paths in noises],
        )

    return {"training": partial(maker, training), "validation": partial(maker, held_out)}


def _records(maker: SceneMaker, rng: np.random.Generator) -> np.ndarray:
    body = random_body(rng)
    device = body.nearest_device()
    array = body.array
    return np.array(
        [
            (samples, speaking, array.heard_angles(direction)[0], array.span_m, device.size_m, device.bend)
            for samples, speaking, direction in maker.session(rng, body)
        ],
        _CLIP,
    )


def _pool(name: str, make_maker: Callable[[], SceneMaker], count: int, trainer: Trainer) -> np.ndarray:
    """It gets its name when it is whole. Until then, the sessions that an interrupted run has left are kept."""
    path = trainer.checkpoints / f"{name}.clips"
    sessions = -(-count // SESSION_CLIPS)
    if not path.exists():
        maker = make_maker()
        unfinished = path.with_suffix(".unfinished")
        session_bytes = SESSION_CLIPS * _CLIP.itemsize
        with unfinished.open("ab") as file, trainer.progress(f"{name} clips", sessions) as advance:
            done = file.tell() // session_bytes
            file.truncate(done * session_bytes)
            advance(done)
            for number in range(done, sessions):
                file.write(_records(maker, trainer.seeded(name, number)).tobytes())
                advance()
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    return np.memmap(path, _CLIP, "r")


def make_pools(
    makers: dict[str, Callable[[], SceneMaker]], count: int, trainer: Trainer
) -> tuple[np.ndarray, np.ndarray]:
    """Training and validation clips of pairs, session by session, as records."""
    held_out = int(np.clip(count // 10, *_VALIDATION_CLIPS))
    return (
        _pool("training", makers["training"], count, trainer),
        _pool("validation", makers["validation"], held_out, trainer),
    )


def features_of(
    samples: np.ndarray, count: int, pairing: Pairing = ONE_PAIR, feature_set: FeatureSet = FEATURES_2
) -> tuple[Tensor, Tensor]:
    """Cues and phasors `(clips x count, ...)`, for the last `count` steps of `(clips, microphones, samples)`."""
    spectrogram = Spectrogram()
    steps = [spectrogram.push(each) for each in np.split(samples, samples.shape[-1] // STEP_SAMPLES, axis=-1)]
    cues, phasors = zip(*(feature_set.extract(step, pairing) for step in steps[-count:]), strict=True)
    return torch.from_numpy(np.stack(cues, 1)).flatten(0, 1), torch.from_numpy(np.stack(phasors, 1)).flatten(
        0, 1
    )


def run_trunk(trunk: nn.Module, cues: Tensor) -> tuple[Tensor, Tensor]:
    """In bfloat16, where that is quicker."""
    is_quick = cues.device.type == "cpu" and has_capability("avx512_bf16")
    with torch.autocast("cpu", enabled=is_quick):
        scores, context = trunk(cues.to(torch.bfloat16 if is_quick else cues.dtype))
    return scores.float().contiguous(), context.float()


def summarize(network: StockNetwork, samples: np.ndarray, count: int) -> Tensor:
    """`(clips, count, summary_size)`, for the last `count` steps of `(clips, 2, samples)`."""
    cues, phasors = (each.to(network.device) for each in features_of(samples, count))
    return network.pool(*run_trunk(network.trunk, cues), cues, phasors).view(len(samples), count, -1)
