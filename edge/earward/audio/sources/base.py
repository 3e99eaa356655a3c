"""What all sources have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from earward.hardware.boards import Board

TICK_S = 0.1  # the longest that a source waits for audio before it yields an empty block
STALL_S = 2.0  # this long without audio, a live source counts as stalled
NO_SAMPLES = np.empty((0, 2), np.float32)


@dataclass(frozen=True)
class SourceSettings:
    """None leaves a choice to the header, the board's profile or the default."""

    device: str | None = None
    board: Board | None = None
    pair: tuple[int, int] = (0, 1)
    sample_format: str | None = None
    rate_hz: int | None = None
    channels: int | None = None


class Block(NamedTuple):
    samples: np.ndarray  # float32 (n, 2) at 16 kHz; n is 0 while a source waits, so that its reader can stop
    lost_samples: int = 0  # about how many are missing before these; any number above 0 marks a gap


class Source(ABC):
    """A stream of blocks. `rate_hz` and `channels` describe the audio before its conversion."""

    name: str
    rate_hz: int
    channels: int
    pair: tuple[int, int]
    board: Board | None
    card: str | None = None  # ALSA's number for it, as amixer takes it
    lasting_name: str | None = None  # of the sound card, the same at every boot
    live = False  # audio arrives in real time and cannot wait
    stalled = False
    overruns = 0
    restarts = 0

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Yield until the audio ends, which a microphone's never does. Call it once."""

    def close(self) -> None:  # noqa: B027
        """Release the device or the pipe."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
