"""A sound card for the real PortAudio, made of ALSA's file plugin."""

import fcntl
import os
import threading
import time
from contextlib import suppress

import numpy as np
import soxr

from real_cards import V1_WITH_VOICECARD

# Python runs this at its start. It serves the card list from the file beside it, so Earward needs no hook for tests.
_SITECUSTOMIZE = """
import builtins, io, os

def open_with_simulated_cards(file, *arguments, real_open=io.open, **options):
    if str(file) == "/proc/asound/cards":
        file = os.path.join(os.path.dirname(__file__), "cards")
    return real_open(file, *arguments, **options)

builtins.open = io.open = open_with_simulated_cards
"""


def _as_hardware(name, source, channels):
    """ALSA's settings for a device with a name such as `card: pcm (hw:1,0)`, and just so many channels.

    PortAudio lists the quoted key and opens it by that name, which ALSA reads as the path `card` with two arguments.
    The second, `0)`, chooses the slave. Without arguments there is none, so `card` itself is not listed.
    `multi` fixes the number of channels, and `copy` gives them the interleaved buffer that PortAudio expects.
    """
    card = name.partition(":")[0]
    # ALSA takes a name with a dot for a path from the root of its settings.
    path = ".".join(f'"{part}"' for part in card.split(".")) if "." in card else f'pcm."{card}"'
    bindings = " ".join(f"bindings.{each} {{ slave all; channel {each} }}" for each in range(channels))
    return f"""
        pcm."{name}" {{ type null }}
        {path} {{
            @args [ FIRST SECOND ]
            @args.FIRST.type string
            @args.SECOND.type string
            {source}
            slave $SECOND
        }}
        pcm_slave."0)".pcm {{
            type copy
            slave.pcm {{ type multi; slaves.all {{ pcm {{ type null }} channels {channels} }} {bindings} }}
        }}
    """


class SoundCard:
    """The plugin copies what it captures into a pipe, so draining that pipe sets the card's pace.

    It is given samples at 16 kHz, and delivers them at `rate_hz` whatever rate is asked for. `name` is what PortAudio
    calls it, `cards` is the text of /proc/asound/cards, and each of `plugins` is another device, which is silent.
    """

    def __init__(
        self,
        folder,
        samples,
        name=V1_WITH_VOICECARD.name,
        dtype="<i2",
        speed=3,
        rate_hz=48_000,
        cards="",
        plugins=(),
    ):
        self._folder = folder
        self._name = name
        self._dtype = dtype
        self._rate_hz = rate_hz
        self._plugins = plugins
        self._channels = samples.shape[1]
        self._frames = len(samples) * rate_hz // 16_000
        (folder / "heard.raw").touch()
        self.hear(samples)
        self._bytes_s = speed * rate_hz * self._channels * np.dtype(dtype).itemsize
        os.mkfifo(folder / "clock")
        self._clock = os.open(folder / "clock", os.O_RDWR | os.O_NONBLOCK)
        fcntl.fcntl(self._clock, fcntl.F_SETPIPE_SZ, 4096)
        (folder / "system").mkdir()
        (folder / "system/cards").write_text(cards)
        (folder / "system/sitecustomize.py").write_text(_SITECUSTOMIZE)
        # No other card and no sound server of this machine is in reach.
        self.env = {
            "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
            "JACK_DEFAULT_SERVER": folder.name,
            "PYTHONPATH": os.pathsep.join(
                filter(None, (str(folder / "system"), os.environ.get("PYTHONPATH")))
            ),
        }
        self.running = True
        self._closed = False
        self.plug()
        self._thread = threading.Thread(target=self._tick, daemon=True)
        self._thread.start()

    @classmethod
    def like(cls, real, folder, samples, **options):
        """As a `RealCard` shows itself, beside the plugins that a real system has."""
        plugins = ("sysdefault", "pulse", "default")
        return cls(
            folder,
            samples,
            real.name,
            real.dtype,
            rate_hz=real.rate_hz,
            cards=real.cards,
            plugins=plugins,
            **options,
        )

    def hear(self, samples):
        """From now on, round and round, until the length of the first samples is used up."""
        resampled = soxr.resample(samples, 16_000, self._rate_hz).clip(-1, 1)
        data = np.round(resampled * np.iinfo(self._dtype).max).astype(self._dtype)
        with (self._folder / "heard.raw").open("r+b") as file:
            np.resize(data, (self._frames, data.shape[1])).tofile(file)

    def _configure(self, text):
        plugins = "".join(f"pcm.{name} {{ type null }}\n" for name in self._plugins)
        # As on any real system, one device fails to open. PortAudio 19.6 asserts if none does.
        (self._folder / "next.conf").write_text(f"{text}\n{plugins}pcm.broken {{ type file }}")
        (self._folder / "next.conf").replace(self._folder / "alsa.conf")

    def plug(self, name=None):
        """With a name, it comes back as another device, or under another number."""
        name = name or self._name
        source = f'type file; file "{self._folder}/clock"; infile "{self._folder}/heard.raw"; format raw'
        if ":" in name:
            self._configure(_as_hardware(name, source, self._channels))
        else:
            self._configure(f"pcm.{name} {{ {source}; slave.pcm {{ type null }} }}")

    def unplug(self):
        """It stays in the card list, as a card does that another program holds."""
        self._configure("")

    def _tick(self):
        while not self._closed:
            data = b""
            with suppress(BlockingIOError):
                data = os.read(self._clock, 4096) if self.running else b""
            time.sleep(len(data) / self._bytes_s if data else 0.002)

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self._closed = True
        self._thread.join()
        os.close(self._clock)
