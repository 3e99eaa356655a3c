"""Where audio comes from: a file, a pipe or a microphone. Every source delivers the wanted channels at 16 kHz."""

from collections.abc import Sequence
from pathlib import Path

from earward.audio.sources.base import Block, Source, SourceSettings
from earward.errors import AudioError

__all__ = ["Block", "Source", "SourceSettings", "is_a_stream", "open_source", "open_sources"]


def is_a_stream(name: str) -> bool:
    path = Path(name)
    return name == "-" or path.is_fifo() or (path.is_file() and path.suffix.lower() in (".raw", ".pcm"))


def open_source(name: str | None, settings: SourceSettings = SourceSettings()) -> Source:  # noqa: B008
    """Open a path, "-" for stdin, or None for the microphone. Use the result in a `with` block."""
    if name is None:
        from earward.audio.sources.microphone import MicrophoneSource

        return MicrophoneSource(settings)
    if is_a_stream(name):
        from earward.audio.sources.pipe import PipeSource

        return PipeSource(name, settings)
    from earward.audio.sources.file import FileSource

    return FileSource(Path(name), settings)


def open_sources(names: Sequence[str], settings: SourceSettings) -> Source:
    """Like `open_source`. No name is the microphone, and several are one file for each microphone."""
    if len(names) < 2:
        return open_source(names[0] if names else None, settings)
    if stream := next(filter(is_a_stream, names), None):
        raise AudioError(
            f"{stream} is a pipe or raw audio, which must be the only source. "
            "Give a WAV or FLAC file for each microphone, or all channels in one stream."
        )
    from earward.audio.sources.file_set import FileSetSource

    return FileSetSource([Path(name) for name in names], settings)
