"""An audio file as a source."""

from collections.abc import Iterator
from pathlib import Path

from earward.audio.audio_file import AudioFile
from earward.audio.sources.base import Block, Source, SourceSettings, at_own_speed
from earward.errors import AudioError


class FileSource(Source):
    def __init__(self, path: Path, settings: SourceSettings) -> None:
        self._audio = AudioFile(path)
        self.name = str(path)
        self.board = settings.board
        self.rate_hz = self._audio.rate_hz
        self.channels = self._audio.channels
        if self.channels == 1:
            count = len(settings.microphones)
            raise AudioError(
                f"{path} has 1 channel; direction needs {count}. If each microphone has a file, give them all, as in: "
                f"earward listen mic-0.wav mic-1.wav. Otherwise record with: arecord -c {settings.usual_channels} ..."
            )
        self.live = settings.real_time
        self._pick(settings)

    def blocks(self) -> Iterator[Block]:
        blocks = (Block(samples) for samples in self._audio.blocks(self.inputs))
        return at_own_speed(blocks) if self.live else blocks
