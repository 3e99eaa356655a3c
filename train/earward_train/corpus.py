"""A dataset as training sees it: the voiced windows, labelled or not, with their features on disk."""

import heapq
import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from earward.audio.audio_file import duration_s, read_blocks
from earward.audio.steps import steps_of
from earward.errors import DatasetError
from earward.framing import WINDOW_S, WINDOW_STEPS
from earward.hardware.array import Array
from earward.inference.stages import SPEECH_PROBABILITY
from earward.inference.vad import VoicedWindows
from earward.tools.datasets.dataset import Dataset, Recording
from earward_train.excerpts import EXCERPT_STEPS, Excerpts
from earward_train.vae import DirectionNetwork
from earward_train.window_labels import window_labels

_BATCH_STEPS = 32
_LEAST_WINDOWS = 4
_EXCERPTS = {True: 128, False: 64}  # by whether they are labelled


class StepStore:
    """One row per step, never per window, in a nameless file. Memory does not grow with the audio."""

    def __init__(self, row_size: int, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115 (it lives as long as the store)
        self._row_size = row_size

    def append(self, rows: Tensor) -> None:
        """Add `(steps, row_size)`."""
        self._file.write(rows.to("cpu", torch.float16).numpy().tobytes())
        self._file.flush()

    def windows(self, last_rows: np.ndarray) -> Tensor:
        """`(len(last_rows), WINDOW_STEPS, row_size)`. Reads, where a memory map would swell the process."""
        windows = np.empty((len(last_rows), WINDOW_STEPS, self._row_size), np.float16)
        for window, row in zip(windows, last_rows.tolist(), strict=True):
            os.preadv(self._file.fileno(), [window.data], (row + 1 - WINDOW_STEPS) * window[0].nbytes)
        return torch.from_numpy(windows).float()


@dataclass(frozen=True)
class Corpus:
    """Parallel arrays with one entry per window, in the order of the recordings."""

    store: StepStore
    device: torch.device
    rows: np.ndarray  # the store's row of the window's last step
    azimuth_deg: np.ndarray  # NaN where unlabelled
    recording: np.ndarray  # index into `names`
    names: tuple[str, ...]
    excerpts: Excerpts
    array: Array | None = None  # None for a pair

    @property
    def labelled(self) -> np.ndarray:
        """The indices of the labelled windows."""
        return np.flatnonzero(~np.isnan(self.azimuth_deg))

    @property
    def unlabelled(self) -> np.ndarray:
        """The indices of the others."""
        return np.flatnonzero(np.isnan(self.azimuth_deg))

    def only(self, indices: np.ndarray) -> "Corpus":
        """With no other windows than these."""
        rows, azimuth_deg, recording = (
            each[indices] for each in (self.rows, self.azimuth_deg, self.recording)
        )
        return replace(self, rows=rows, azimuth_deg=azimuth_deg, recording=recording)

    def need_two_angles(self) -> None:
        """Raise unless so many have labelled speech."""
        if len(np.unique(self.azimuth_deg[self.labelled])) < 2:
            raise DatasetError(
                f"This recipe needs labelled speech from 2 angles or more. Label spans of {WINDOW_S:g} s or longer "
                "in which one person talks alone, or record takes with: earward record"
            )

    def windows(self, indices: np.ndarray) -> Tensor:
        """The network's input for these windows."""
        return self.store.windows(self.rows[indices]).to(self.device)

    def map(self, function: Callable[[Tensor], Tensor], indices: np.ndarray) -> np.ndarray:
        """A function of each of these windows, in bounded memory."""
        with torch.no_grad():
            batches = np.array_split(indices, len(indices) // (32 if self.array else 128) + 1)
            return np.concatenate([function(self.windows(batch)).cpu().numpy() for batch in batches])


def thinned(indices: np.ndarray, most: int) -> np.ndarray:
    """Evenly, to no more than so many."""
    return indices[:: max(len(indices) - 1, 0) // most + 1]


def labelled_steps(recording: Recording, channels: tuple[int, ...]) -> Iterator[tuple[np.ndarray, float]]:
    """A file's whole steps `(channels, STEP_SAMPLES)`, each with the angle of the window that it ends, or NaN."""
    angles_deg = window_labels(recording.labels, duration_s(recording.path), short_spans=True)[1:]
    return zip(
        steps_of(read_blocks(recording.path, channels)), chain(angles_deg, repeat(np.nan)), strict=False
    )


class _Window(NamedTuple):
    row: int
    azimuth_deg: float
    recording: int


class _Extractor:
    """Summarises the voiced steps in batches, and keeps the audio of a random few windows."""

    def __init__(self, network: DirectionNetwork, store: StepStore) -> None:
        self._network = network
        self._store = store
        self._pending: list[tuple[np.ndarray, np.ndarray]] = []
        self._rows = 0
        self._rng = np.random.default_rng(0)
        self.windows: list[_Window] = []
        self.kept: dict[bool, list[tuple[float, int, np.ndarray]]] = {True: [], False: []}

    def read(self, index: int, recording: Recording, channels: tuple[int, ...]) -> None:
        voiced = VoicedWindows()
        pairing = self._network.pairing
        recent: deque[np.ndarray] = deque(maxlen=EXCERPT_STEPS)
        for samples, azimuth_deg in labelled_steps(recording, channels):
            recent.append(samples)
            if fresh := voiced.push(samples):
                self._pending += (self._network.features.extract(step, pairing) for step in fresh)
                self._rows += len(fresh)
                self._offer(not np.isnan(azimuth_deg), recent)
                self.windows.append(_Window(self._rows - 1, azimuth_deg, index))
                if len(self._pending) >= _BATCH_STEPS:
                    self.flush()

    def _offer(self, is_labelled: bool, recent: deque[np.ndarray]) -> None:
        heap = self.kept[is_labelled]
        key = self._rng.random()
        is_full = len(heap) == _EXCERPTS[is_labelled]
        if not is_full or key > heap[0][0]:
            steps = [recent[0]] * (EXCERPT_STEPS - len(recent)) + list(recent)
            (heapq.heapreplace if is_full else heapq.heappush)(
                heap, (key, len(self.windows), np.stack(steps))
            )

    def flush(self) -> None:
        if self._pending:
            inputs = (torch.from_numpy(np.stack(each)) for each in zip(*self._pending, strict=True))
            with torch.no_grad():
                self._store.append(
                    self._network.summarize(*(each.to(self._network.device) for each in inputs))
                )
            self._pending.clear()


def read_corpus(
    dataset: Dataset,
    network: DirectionNetwork,
    scratch: Path,
    pair: tuple[int, int] = (0, 1),
    advance: Callable[[], None] = lambda: None,
) -> Corpus:
    """Run the fixed part of `network` over a dataset. The features go to the disk that holds `scratch`."""
    store = StepStore(network.summary_size, scratch)
    extractor = _Extractor(network, store)
    for index, recording in enumerate(dataset.recordings):
        extractor.read(index, recording, dataset.channels(pair))
        advance()
    extractor.flush()
    rows, angles, recordings = np.array(extractor.windows).reshape(-1, 3).T
    kept = [entry for heap in extractor.kept.values() for entry in heap]
    excerpts = Excerpts.of([audio for _, _, audio in kept], angles[[index for _, index, _ in kept]])
    names = tuple(recording.name for recording in dataset.recordings)
    voiced = Corpus(
        store,
        network.device,
        rows.astype(int),
        angles,
        recordings.astype(int),
        names,
        excerpts,
        network.array,
    )
    corpus = voiced.only(voiced.map(network.speech, np.arange(len(rows))) >= SPEECH_PROBABILITY)
    if len(corpus.rows) < _LEAST_WINDOWS:
        raise DatasetError(
            f"{dataset.folder} holds too little speech to train on. To learn why, run earward doctor on one of its "
            "files, or record more with: earward record"
        )
    if not len(corpus.labelled) and any(recording.labels for recording in dataset.recordings):
        raise DatasetError(
            f"None of the labels of {dataset.folder} covers speech. Label spans of {WINDOW_S:g} s or longer in which "
            "one person talks alone, or remove the labels."
        )
    return corpus
