"""Where --voice and --voice-source send the voice, and what they refuse."""

import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

from earward.errors import SettingsError
from earward.files import refuse_overwrite
from earward.sinks.audio_stream import AudioSink
from earward.sinks.pcm_pipe import DescriptorSink, FifoSink
from earward.sinks.voice_file import WRITERS, VoiceFile

_STDIN = 0
_STDOUT = 1
_STDERR = 2


def _is_same(first: Path | int, second: Path | int) -> bool:
    """Of paths or descriptors, under whatever name or link."""
    try:
        return os.path.samestat(os.stat(first), os.stat(second))  # noqa: PTH116
    except OSError:
        return False


class VoiceOutputs:
    def __init__(self, path: Path | None, microphone: str | None) -> None:
        self._path = path
        self._microphone = microphone
        self.takes_stdout = str(path) in ("-", "/dev/stdout", f"/dev/fd/{_STDOUT}")

    def check(self, inputs: Sequence[str], real_time: bool, force: bool) -> None:
        """`inputs` are the sources as they were given. It opens nothing."""
        if self._microphone is not None:
            self._check_microphone(self._microphone, inputs, real_time)
        if self.takes_stdout:
            self._check_stdout(inputs)
        elif self._path is not None:
            self._check_path(self._path, inputs, force)

    def _check_microphone(self, name: str, inputs: Sequence[str], real_time: bool) -> None:
        from earward.sinks.sound_server import require_pactl
        from earward.sinks.virtual_microphone import check_name

        check_name(name)
        if not real_time and any(each != "-" and Path(each).is_file() for each in inputs):
            raise SettingsError(
                "A file would rush through the microphone of --voice-source. Add --real-time."
            )
        require_pactl()

    def _check_stdout(self, inputs: Sequence[str]) -> None:
        if sys.stdout is None or os.isatty(_STDOUT):
            raise SettingsError(
                "--voice - writes raw audio, and stdout is a terminal or closed. Give a file such as voice.wav, "
                "or pipe it: earward listen --voice - | aplay -t raw -f S16_LE -r 16000 -c 1"
            )
        if _is_same(_STDOUT, _STDERR) and not _is_same(_STDOUT, Path(os.devnull)):
            raise SettingsError(
                "--voice - sends the lines to stderr, which is joined to stdout. Leave out 2>&1."
            )
        if any(each != "-" and _is_same(Path(each), _STDOUT) for each in inputs):
            raise SettingsError("stdout is the input itself. Redirect the voice to another file.")

    def _check_path(self, path: Path, inputs: Sequence[str], force: bool) -> None:
        if any(_is_same(path, _STDIN if each == "-" else Path(each)) for each in inputs):
            raise SettingsError(f"{path} is the input itself. Give --voice another name.")
        if path.is_fifo():
            if not os.access(path, os.W_OK):
                raise SettingsError(f"{path} may not be written by this user. Check its permissions.")
        elif path.is_dir():
            raise SettingsError(f"{path} is a folder. Give --voice a file, such as {path / 'voice.wav'}.")
        elif path.suffix.lower() not in WRITERS or (path.exists() and not path.is_file()):
            raise SettingsError(
                f"{path} is no place for the voice. Give a file that ends in .wav or .flac, "
                "or for raw PCM a FIFO from mkfifo, or - for stdout."
            )
        else:
            refuse_overwrite(path, force)

    def open_sinks(self) -> Iterator[AudioSink]:
        """A file comes last, and so is closed first: a slow server cannot keep it from being finished."""
        if self._microphone is not None:
            from earward.sinks.virtual_microphone import VirtualMicrophone

            yield VirtualMicrophone(self._microphone)
        if self._path is not None:
            yield self._open_path(self._path)

    def _open_path(self, path: Path) -> AudioSink:
        if self.takes_stdout:
            return DescriptorSink(os.dup(_STDOUT), "stdout", is_stdout=True)
        if not path.is_fifo():
            return VoiceFile(path)
        if path.resolve().exists():
            return FifoSink(path)
        # A shell's >(command) is a link to a pipe without a name, which can never get another reader.
        return DescriptorSink(os.open(path, os.O_WRONLY | os.O_NONBLOCK), str(path))
