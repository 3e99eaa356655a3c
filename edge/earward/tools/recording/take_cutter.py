"""Cutting a source's stream into takes, and letting it run by between them."""

import logging
import time
from collections import deque
from collections.abc import Iterator

import numpy as np

from earward.audio.sources import Block, Source
from earward.errors import AudioError
from earward.framing import RATE_HZ

log = logging.getLogger(__name__)

# These are choices, not measurements.
GIVE_UP_S = 10.0

_MOST_GAPS = 5  # in one take
_LIVE_SHOWS_WITHIN_S = 10.0  # of audio


class TakeCutter:
    """No call waits for a silent source longer than `GIVE_UP_S`."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._blocks = source.blocks()
        self._held: deque[Block] = deque()
        self._audio_at = time.monotonic()
        self.ended = False

    def is_live(self) -> bool:
        """Whether audio comes in real time. A pipe shows that only as it is read; what is read is held."""
        frames = 0
        while not (self._source.live or self.ended) and frames < _LIVE_SHOWS_WITHIN_S * RATE_HZ:
            self._held.append(self._next_block())
            frames += len(self._held[-1].samples)
        return self._source.live and not self.ended

    def blocks(self, seconds: float) -> Iterator[Block]:
        """The next so many seconds: fewer only at the end of the audio."""
        missing = round(seconds * RATE_HZ)
        while missing and (self._held or not self.ended):
            samples, lost_samples = self._held.popleft() if self._held else self._next_block()
            if len(samples) > missing:
                self._held.appendleft(Block(samples[missing:]))
            yield Block(samples[:missing], lost_samples)
            missing -= min(len(samples), missing)

    def cut(self, seconds: float) -> np.ndarray:
        """The same as one `(n, inputs)`. Where audio was lost the take starts again, so that it has no splice."""
        parts = [self._source.no_samples()]
        gaps = 0
        while (missing := round(seconds * RATE_HZ) - sum(map(len, parts))) and (self._held or not self.ended):
            for samples, lost_samples in self.blocks(missing / RATE_HZ):
                if lost_samples and any(map(len, parts)):
                    if (gaps := gaps + 1) > _MOST_GAPS:
                        raise AudioError(
                            f"{self._source.name} keeps losing audio. Earlier takes are saved. "
                            "Stop whatever else keeps the machine busy, and run this again."
                        )
                    log.warning("Audio was lost, so the take starts again. Keep talking.")
                    parts.clear()
                parts.append(samples)
        return np.nan_to_num(np.concatenate(parts), posinf=0, neginf=0)

    def discard(self) -> None:
        """Drop what is held and one more block. Called in a loop, this keeps up with a live source."""
        self._held.clear()
        self._next_block()

    def discard_for(self, seconds: float) -> None:
        """Let that much time pass on the clock. Counting samples would count those that had piled up."""
        deadline = time.monotonic() + seconds
        self.discard()
        while time.monotonic() < deadline and not self.ended:
            self.discard()

    def _next_block(self) -> Block:
        block = next(self._blocks, None)
        if block is None:
            self.ended = True
            return Block(self._source.no_samples())
        self._source.refuse_misreading()
        if len(block.samples):
            self._audio_at = time.monotonic()
        elif self._source.stalled and time.monotonic() - self._audio_at > GIVE_UP_S:
            raise AudioError(
                f"{self._source.name} gave no audio for {GIVE_UP_S:g} s. Earlier takes are saved. "
                "Check its cable, its switch or the command that feeds it."
            )
        return block
