"""Adding recordings to a dataset's folder, without ever harming what is there."""

import io
import logging
import os
import re
import shutil
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from typing import Self

import numpy as np
import soundfile

from earward.errors import DatasetError, SettingsError
from earward.files import atomic_file, clear_leftovers, exclusive, write_atomically
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.tools.datasets.dataset import (
    ARRAY_FILE,
    INFO_FILE,
    LABELS_FILE,
    Label,
    load_dataset,
    write_array,
    write_info,
)
from earward.tools.datasets.labels import format_labels, read_labels

log = logging.getLogger(__name__)

_SAMPLE_BYTES = 4  # float32: 16 bits would round a bare I2S microphone's speech away
_HEADER_BYTES = 112  # at most, beside a peak for each channel

_SAME_SPACING_M = 0.001
_NUMBERED = re.compile(r"(?:take|speech)-([0-9]{1,9})\.", re.IGNORECASE)


class Store:
    """A dataset that is open for adding to, by one process at a time. Use it in a `with` block."""

    def __init__(self, folder: Path, array: Array | None = None) -> None:
        if folder.exists() and not folder.is_dir():
            raise DatasetError(f"{folder} is not a folder. Name the dataset's folder first, then the source.")
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise DatasetError(f"{folder} cannot be written to. Check its permissions, or choose another.")
        self.folder = folder
        self.speech_folder = folder / "unlabelled"
        with ExitStack() as opening:
            taken = DatasetError(f"Another earward record or calibrate is adding to {folder}. Stop it first.")
            opening.enter_context(exclusive(folder, taken))
            # Whatever is wrong with the dataset shows now, and not after the first take.
            self._dataset = load_dataset(folder, need_labels=False)
            self._note_array(array)
            self._lock = opening.pop_all()
        self.spacing_m = self._dataset.spacing_m
        numbered = (_NUMBERED.match(recording.path.name) for recording in self._dataset.recordings)
        self._numbers = count(max((int(match[1]) for match in numbered if match), default=0) + 1)
        clear_leftovers(folder)
        clear_leftovers(self.speech_folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._lock.close()

    def _note_array(self, array: Array | None) -> None:
        """An array's microphones are stored on their own channels, so that a model of them needs no option."""
        self._array = array
        own = self._dataset.array
        channels = len(array.spread(np.empty((0, len(array)))).T) if array else 2
        self.frame_bytes = _SAMPLE_BYTES * channels
        self.header_bytes = _HEADER_BYTES + 8 * channels
        if array and not own and not self._dataset.recordings:
            write_array(self.folder, array)
        elif (own or array) and not (own and array and own.is_like(array)):
            held = f"the array of its {ARRAY_FILE}" if own else "recordings of a pair"
            raise SettingsError(
                f"{self.folder} holds {held}, not {array or 'a pair'}. Give the same --array and --swap as before, "
                "or another folder."
            )

    def note_spacing(self, spacing_m: float) -> None:
        """Write the spacing down, or raise if the dataset was recorded with another."""
        if self.spacing_m is None:
            if (self.folder / INFO_FILE).exists():
                _keep_copy(self.folder / INFO_FILE)
            write_info(self.folder, spacing_m, self._dataset.delay_law)
            self.spacing_m = spacing_m
        elif abs(spacing_m - self.spacing_m) > _SAME_SPACING_M:
            raise SettingsError(
                f"{self.folder} holds microphones {self.spacing_m * 1000:g} mm apart, "
                f"not {spacing_m * 1000:g}. Give another device another folder, or correct {INFO_FILE}."
            )

    def add_take(self, samples: np.ndarray, azimuth_deg: float) -> Path:
        """Save `(n, microphones)`, and only then its label, so that no label ever lacks its audio."""
        path = self._new_path(self.folder, "take-{:03}.wav")
        self.write(path, samples)
        labels = next(
            (
                each
                for each in sorted(self.folder.iterdir(), reverse=True)
                if each.name.lower() == LABELS_FILE
            ),
            self.folder / LABELS_FILE,
        )
        rows = read_labels(labels, whole_circle=bool(self._array)) if labels.exists() else self._marked()
        if labels.exists() and labels.read_bytes() != format_labels(rows).encode():
            _keep_copy(labels)  # Someone's notes or columns would not outlast the rewriting.
        write_atomically(labels, format_labels([*rows, (path.name, Label(azimuth_deg))]))
        return path

    def _marked(self) -> list[tuple[str, Label]]:
        """The labels from Audacity's files, which a new labels.csv would hide."""
        return [(each.name, label) for each in self._dataset.recordings for label in each.labels]

    def add_speech(self, samples: np.ndarray) -> Path:
        """Save `(n, microphones)` without a label."""
        path = self._new_path(self.speech_folder, "speech-{:05}.wav")
        self.write(path, samples)
        return path

    def speech_bytes(self) -> int:
        """The size of the unlabelled speech so far, from earlier runs too."""
        return sum(path.stat().st_size for path in self.speech_folder.rglob("*") if path.is_file())

    def write(self, path: Path, samples: np.ndarray) -> None:
        """Write one recording atomically."""
        # Through memory, since libsndfile would report a full disk as a bare "System error".
        encoded = io.BytesIO()
        samples = self._array.spread(samples) if self._array else samples
        soundfile.write(encoded, samples, RATE_HZ, format="WAV", subtype="FLOAT")
        try:
            write_atomically(path, encoded.getvalue())
        except OSError as cause:
            raise DatasetError(
                f"{path} cannot be written: {cause.strerror}. Earlier recordings are whole. "
                "Make room or check the disk, then run this again to add to them."
            ) from cause

    def _new_path(self, folder: Path, pattern: str) -> Path:
        paths = (folder / pattern.format(number) for number in self._numbers)
        return next(path for path in paths if not os.path.lexists(path))


def _keep_copy(path: Path) -> None:
    copies = (path.with_name(f"{path.name}.{number}.bak") for number in count(1))
    copy = next(each for each in copies if not os.path.lexists(each))
    with atomic_file(copy) as partial:
        shutil.copyfile(path, partial)
    log.info("%s is written anew. It is kept as it was in %s.", path, copy.name)
