"""An audio file as a source."""

from collections.abc import Iterator
from pathlib import Path

from earward.audio.audio_file import AudioFile
from earward.audio.sources.base import Block, Source, SourceSettings


class FileSource(Source):
    def __init__(self, path: Path, settings: SourceSettings) -> None:
        self._audio = AudioFile(path)
        self.name, self.board = str(path), settings.board
        self.rate_hz, self.channels = self._audio.rate_hz, self._audio.channels
        self.live = settings.real_time
        self._pick(settings)

    def blocks(self) -> Iterator[Block]:
        blocks = (Block(samples) for samples in self._audio.blocks(self.inputs))
        if not self.live:
            return blocks
        from earward.audio.sources.real_time import in_real_time

        return in_real_time(blocks)
