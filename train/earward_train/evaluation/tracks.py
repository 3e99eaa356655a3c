"""Audio to score methods on, with its labelled windows."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, repeat

import numpy as np

from earward.audio.audio_file import duration_s, read_blocks
from earward.framing import RATE_HZ, STEP_SAMPLES, WINDOW_SAMPLES
from earward.tools.datasets.dataset import Dataset, Label
from earward_train.window_labels import shared_spans, window_labels

_BATCH = 32
_BLOCK_SAMPLES = _BATCH * STEP_SAMPLES


@dataclass(frozen=True)
class Track:
    """Audio that can be read again and again, and its labelled windows."""

    blocks: Callable[[], Iterable[np.ndarray]]  # float32 (n, microphones) at 16 kHz
    end_steps: np.ndarray  # ascending; a window ends at sample end_step * STEP_SAMPLES
    azimuths_deg: np.ndarray
    elevations_deg: np.ndarray  # NaN where unknown
    labels: Sequence[Label]
    seconds: float

    @property
    def is_shared(self) -> bool:
        """Whether several people talk at once anywhere in it."""
        spans = (
            (label.start_s or 0, label.end_s or self.seconds, label.azimuth_deg) for label in self.labels
        )
        return any(True for _ in shared_spans(spans))

    def batches(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """`(azimuths_deg (n,), windows (n, microphones, WINDOW_SAMPLES))` in order, in bounded memory."""
        ends = self.end_steps * STEP_SAMPLES
        blocks = iter(self.blocks())
        held_from = 0
        done = 0
        first_block = next(blocks)
        held = first_block[:0]
        silence = np.zeros((STEP_SAMPLES, first_block.shape[1]), np.float32)
        # A compressed file's header may promise a little more than is there.
        for block in chain([first_block], blocks, repeat(silence)):
            if done == len(ends):
                return
            held = np.concatenate((held, block))
            ready = int(np.searchsorted(ends, held_from + len(held), side="right"))
            for first in range(done, ready, _BATCH):
                batch = slice(first, min(first + _BATCH, ready))
                windows = [held[end - WINDOW_SAMPLES : end].T for end in ends[batch] - held_from]
                yield self.azimuths_deg[batch], np.ascontiguousarray(windows)
            dropped = max(len(held) - WINDOW_SAMPLES, 0)
            held = held[dropped:]
            held_from = held_from + dropped
            done = ready


def dataset_tracks(dataset: Dataset, channels: tuple[int, ...]) -> list[Track]:
    """A track for each recording that has labels."""
    return [
        _track(partial(read_blocks, recording.path, channels), duration_s(recording.path), recording.labels)
        for recording in dataset.recordings
        if recording.labels
    ]


def memory_track(samples: np.ndarray, labels: float | Sequence[Label]) -> Track:
    """A track of `(n, microphones)` samples at 16 kHz, with one angle throughout or with labelled spans."""
    samples = np.asarray(samples, np.float32)
    return _track(
        lambda: (samples[start : start + _BLOCK_SAMPLES] for start in range(0, len(samples), _BLOCK_SAMPLES)),
        len(samples) / RATE_HZ,
        labels if isinstance(labels, Sequence) else [Label(labels)],
    )


def _track(blocks: Callable[[], Iterable[np.ndarray]], seconds: float, labels: Sequence[Label]) -> Track:
    azimuths_deg = window_labels(labels, seconds, short_spans=False)
    end_steps = np.flatnonzero(np.isfinite(azimuths_deg))
    elevations_deg = window_labels(labels, seconds, short_spans=False, field="elevation_deg")
    return Track(blocks, end_steps, azimuths_deg[end_steps], elevations_deg[end_steps], labels, seconds)
