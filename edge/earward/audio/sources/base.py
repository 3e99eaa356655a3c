"""What all sources have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np

from earward.audio.pcm import check_channels, with_reference
from earward.errors import AudioError
from earward.hardware.array import Array
from earward.hardware.boards import Board

if TYPE_CHECKING:
    from earward.audio.raw_check import Misreading

# These are choices, not measurements.
TICK_S = 0.1  # the longest that a source waits for audio before it yields an empty block
STALL_S = 2.0  # this long without audio, a live source counts as stalled
# Among channels that nobody chose, a long delay is likelier a wrong one than a housing. This is just over a sphere's.
_GUESSED_GROWTH = 1.35


@dataclass(frozen=True)
class SourceSettings:
    """None leaves a choice to the header, the board's profile or the default."""

    device: str | None = None
    board: Board | None = None
    pair: tuple[int, int] = (0, 1)
    sample_format: str | None = None
    rate_hz: int | None = None
    channels: int | None = None
    array: Array | None = None  # in place of the pair
    reference: int | None = None  # the channel that carries the playback, in place of the array's
    is_mirrored: bool = False  # `array` is the mirror image of the one that was named
    is_chosen: bool = True  # The user named the pair, or the array.
    waits: bool = False  # for a board that is missing at the start
    last_device: str | None = None  # the lasting name of the one that was listened to before
    real_time: bool = False  # A file or a pipe plays at its own speed, and counts as live.

    @property
    def microphones(self) -> tuple[int, ...]:
        """Their channels."""
        return self.array.channels if self.array else self.pair

    @property
    def usual_channels(self) -> int:
        """How many to expect where nothing says."""
        known = self.array.width if self.array else 0
        return self.channels or max(known, *(each + 1 for each in (*self.microphones, self.reference or 0)))

    def firmware_cure(self, channels: int) -> str | None:
        """If so many channels lack the array's microphones, and its board's firmware can be the cause."""
        if self.array and self.board and self.board.raw_channels_cure and max(self.microphones) >= channels:
            return f"Record all {self.board.channels}. {self.board.raw_channels_cure}"
        return None


class Block(NamedTuple):
    # float32 (n, inputs) at 16 kHz; n is 0 while a source waits, so that its reader can stop
    samples: np.ndarray
    lost_samples: int = 0  # about how many are missing before these; any number above 0 marks a gap


def at_own_speed(blocks: Iterable[Block]) -> Iterator[Block]:
    """For `SourceSettings.real_time`. The blocks must have no gaps."""
    from earward.audio.real_time import in_real_time

    return map(Block, in_real_time((block.samples for block in blocks), STALL_S))


class Source(ABC):
    """A stream of blocks. `rate_hz` and `channels` describe the audio before its conversion."""

    name: str
    rate_hz: int
    channels: int
    microphones: tuple[int, ...] = (0, 1)  # their channels
    inputs: tuple[int, ...] = (0, 1)  # the channels that it delivers: those, and then any that tell of them
    array: Array | None = None
    reference: int | None = None  # as it was asked for
    board: Board | None
    card: str | None = None  # ALSA's number for it, as amixer takes it
    lasting_name: str | None = None  # of the sound card, the same at every boot
    live = False  # audio arrives in real time and cannot wait
    stalled = False
    misreading: "Misreading | None" = None  # of raw PCM, by the options
    is_a_guess = False  # It has more channels than the pair that nobody chose.
    overruns = 0
    restarts = 0

    def _pick(self, settings: SourceSettings) -> None:
        """Call once `channels` is known."""
        self.microphones = settings.microphones
        if cure := settings.firmware_cure(self.channels):
            raise AudioError(
                f"{self.name} has too few channels for {settings.array}: {self.channels}. {cure}"
            )
        check_channels(self.name, self.channels, self.microphones)
        self.array = settings.array and settings.array.within(self.channels)
        wiring = self.array or Array.pair(1.0, settings.pair)
        self.inputs = with_reference(self.name, self.channels, wiring, settings.reference).inputs
        self.reference = settings.reference
        self.is_a_guess = not settings.is_chosen and self.channels > 2 + ((settings.reference or 0) > 1)

    @property
    def wiring(self) -> dict[str, Any]:
        """The arguments by which a `Localizer` knows its blocks. An array is its model's."""
        return {
            "picked": True,
            "reference": self.reference,
            "pair": (0, 1) if self.array else self.microphones,
        } | ({"most_growth": _GUESSED_GROWTH} if self.is_a_guess else {})

    def refuse_misreading(self) -> None:
        """For a reader that would store the samples."""
        if self.misreading and self.misreading.is_sure:
            raise AudioError(f"{self.name}: {self.misreading.problem}. {self.misreading.cure}")

    def no_samples(self) -> np.ndarray:
        return np.empty((0, len(self.inputs)), np.float32)

    @abstractmethod
    def blocks(self) -> Iterator[Block]:
        """Yield until the audio ends, which a microphone's never does. Call it once."""

    def close(self) -> None:  # noqa: B027
        """Release the device or the pipe."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
