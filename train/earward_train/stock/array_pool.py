"""The array network's sessions, drawn once and kept on disk: a file of about 3 MB for each."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from earward.files import atomic_file
from earward.hardware.array import Array
from earward.hardware.device import Device
from earward_train.stock.bodies import random_array_body
from earward_train.stock.scenes import CLIP_SAMPLES, CLIP_STEPS, SceneMaker
from earward_train.trainer import Trainer

SESSION_CLIPS = 8


class Session(NamedTuple):
    """One array in one room."""

    array: Array
    device: Device  # the nearest to how it acts
    clips: np.ndarray  # records with the fields of `Clip`

    @classmethod
    def read(cls, path: Path) -> "Session":
        (record,) = np.load(path, "r")
        places_mm = record["places_mm"]
        return cls(Array.of(range(len(places_mm)), places_mm), Device(*record["device"]), record["clips"])


def write_session(path: Path, maker: SceneMaker, rng: np.random.Generator) -> None:
    body = random_array_body(rng)
    count = len(body.array)
    device = body.nearest_device()
    clip = [("samples", "<i2", (count, CLIP_SAMPLES)), ("speaking", "?", CLIP_STEPS), ("direction", "<f8", 3)]
    layout = [("places_mm", "<f8", (count, 3)), ("device", "<f8", 2), ("clips", clip, SESSION_CLIPS)]
    clips = list(map(tuple, maker.session(rng, body, SESSION_CLIPS)))
    with atomic_file(path) as partial:
        np.save(partial, np.array([(body.array.places_mm, (device.size_m, device.bend), clips)], layout))


def array_pool(name: str, make_maker: Callable[[], SceneMaker], clips: int, trainer: Trainer) -> list[Path]:
    """The sessions' files. Those that an interrupted run has left are kept."""
    paths = [trainer.checkpoints / f"arrays-{name}" / f"{n}.npy" for n in range(-(-clips // SESSION_CLIPS))]
    missing = [(number, path) for number, path in enumerate(paths) if not path.exists()]
    if missing:
        maker = make_maker()
        with trainer.progress(f"{name} clips of arrays", len(missing)) as advance:
            for number, path in missing:
                write_session(path, maker, trainer.seeded(path.parent.name, number))
                advance()
    return paths
