"""ODAS's streams of audio, separated and post-filtered. Channel k is the voice of the track in slot k."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from earward.pipeline import Reader
from earward.sinks.audio_stream import SAMPLE_BYTES, AudioSink
from earward.sinks.odas_connection import OdasConnection
from earward.sinks.odas_slots import SLOTS, SlotReader
from earward.step import Gap, Step
from earward.voice.pieces import TalkerVoices

# odas_ros throws away a read that is not a whole hop. Its settings and ODAS's have hops of 128, 256 or 512.
_HOP_BYTES = 512 * SLOTS * SAMPLE_BYTES


@dataclass(frozen=True, eq=False)
class Channels:
    start: int
    samples: np.ndarray  # float32 (frames, SLOTS)


class Separated(Channels):
    """Before the post-filter."""


class Postfiltered(Channels):
    """After it."""


PIECES: dict[str, type[Channels]] = {"separated": Separated, "postfiltered": Postfiltered}


class ChannelReader(Reader):
    """Puts the `TalkerVoices` of another reader in their slots. It must come after `slots` in the pipeline."""

    def __init__(self, voices: Reader, slots: SlotReader) -> None:
        self._voices = voices
        self._slots = slots

    def read(self, step: Step) -> list[Channels]:
        return self._in_slots(self._voices.read(step))

    def flush(self, gap: Gap) -> list[Channels]:
        return self._in_slots(self._voices.flush(gap))

    def _in_slots(self, pieces: Iterable[TalkerVoices]) -> list[Channels]:
        channels: list[Channels] = []
        for piece in pieces:
            channels.append(Separated(piece.start, self._side_by_side(piece.separated, piece.frames)))
            channels.append(Postfiltered(piece.start, self._side_by_side(piece.postfiltered, piece.frames)))
        return channels

    def _side_by_side(self, voices: Mapping[int, np.ndarray], frames: int) -> np.ndarray:
        silence = np.zeros(frames, np.float32)
        return np.stack([voices.get(each, silence) for each in self._slots.ids], axis=1)


class OdasAudio(AudioSink):
    """Sends whole hops only. Recorded audio waits for a slow reader, but not for one that is absent."""

    channels = SLOTS
    fresh_for_s = 1.0  # a choice: twice the time for which the connection waits for room

    def __init__(self, address: tuple[str, int], takes: type[Channels]) -> None:
        self.takes = takes
        self._connection = OdasConnection(address)
        self._rest = b""  # less than a hop

    def __str__(self) -> str:
        return str(self._connection)

    def write(self, pcm: bytes, can_wait: bool) -> bool:
        earlier_rest = self._rest
        data = earlier_rest + pcm
        whole = len(data) - len(data) % _HOP_BYTES
        self._rest = data[whole:]
        try:
            if whole:
                self._connection.send(data[:whole], is_patient=can_wait)
        except TimeoutError:
            if not can_wait:
                raise
            self._rest = earlier_rest
            return False
        return True

    def silence(self) -> None:
        self._rest = bytes(len(self._rest))
        self._connection.zero_the_unsent()

    def close(self, is_wanted: bool) -> None:
        if self._rest and self._connection.count:
            with suppress(OSError):
                self._connection.send(self._rest.ljust(_HOP_BYTES, b"\0"))
        self._connection.close()
