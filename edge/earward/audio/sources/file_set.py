"""One file for each microphone, as corpora and multitrack recorders deliver them."""

import logging
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from earward.audio.audio_file import AudioFile
from earward.audio.pcm import NO_REFERENCE
from earward.audio.sources.base import Block, Source, SourceSettings, at_own_speed
from earward.errors import AudioError

log = logging.getLogger(__name__)


def _check_alike(files: Sequence[AudioFile]) -> None:
    first = files[0]
    for file in files:
        if file.channels > 1:
            raise AudioError(
                f"{file.path} has {file.channels} channels, but several files are taken as one for each microphone. "
                "Give one recording at a time, or join the channels: sox -M FILES -t wav - | earward listen -"
            )
        if file.rate_hz != first.rate_hz:
            raise AudioError(
                f"{first.path} has {first.rate_hz} Hz and {file.path} {file.rate_hz} Hz, but the microphones need "
                "one clock. Give the files of one recorder, as it wrote them."
            )


def _warn_of_lengths(files: Sequence[AudioFile]) -> None:
    shortest = min(files, key=lambda file: file.frames)
    longest = max(files, key=lambda file: file.frames)
    if missing := longest.frames - shortest.frames:
        log.warning(
            "%s is %.3g s shorter than %s, so all end there. The angles are right only if all start together.",
            *(shortest.path, missing / shortest.rate_hz, longest.path),
        )


def _warn_of_order(names: list[str]) -> None:
    """A shell's * sorts mic-10 before mic-2."""
    by_number = sorted(names, key=lambda name: [int(digits) for digits in re.findall(r"[0-9]+", name)])
    differ_only_in_numbers = len({re.sub(r"[0-9]+", "", name) for name in names}) == 1
    if differ_only_in_numbers and names == sorted(names) and names != by_number:
        log.warning(
            "The files are not in the order of their numbers, as when * puts 10 before 2. "
            "Give them in the order of the channels."
        )


class FileSetSource(Source):
    """The files are channels 0, 1 and so on. With just one for each microphone of an array, they are those."""

    def __init__(self, paths: Sequence[Path], settings: SourceSettings) -> None:
        files = [AudioFile(path) for path in paths]
        _check_alike(files)
        channels: Sequence[int] = range(len(files))
        array = settings.array
        if array and len(files) == len(array) and settings.reference in (None, NO_REFERENCE):
            channels = sorted(array.channels)
            settings = replace(settings, array=replace(array, reference=None))
        elif array and len(files) <= max(array.channels):
            raise AudioError(
                f"{len(files)} files do not fit {array}. Give one for each of its {len(array)} microphones, "
                f"or one for each channel from 0 to {max(array.channels)} or more."
            )
        self._files = dict(zip(channels, files, strict=True))
        self.name = f"{paths[0]} {'+' if len(paths) == 2 else '...'} {paths[-1]}"
        self.board = settings.board
        self.rate_hz = files[0].rate_hz
        self.channels = max(channels) + 1
        self.live = settings.real_time
        self._pick(settings)
        _warn_of_lengths([self._files[channel] for channel in self.inputs])
        _warn_of_order([str(path) for path in paths])

    def blocks(self) -> Iterator[Block]:
        blocks = self._side_by_side()
        return at_own_speed(blocks) if self.live else blocks

    def _side_by_side(self) -> Iterator[Block]:
        """Until the shortest file ends."""
        streams = [self._files[channel].blocks((0,)) for channel in self.inputs]
        unused = [np.empty((0, 1), np.float32) for _ in streams]
        while True:
            for index, stream in enumerate(streams):
                while not len(unused[index]):
                    if (more := next(stream, None)) is None:
                        return
                    unused[index] = more
            count = min(map(len, unused))
            yield Block(np.hstack([samples[:count] for samples in unused]))
            unused = [samples[count:] for samples in unused]
