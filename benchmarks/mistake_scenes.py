"""Sound audio from every public set, as raw bytes on a pipe; and the mistakes that people make with it."""

import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import cycle
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr
from scipy import signal

from earward.audio.audio_file import find_audio, read_pair
from earward.audio.sources import SourceSettings
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.hardware.array_boards import find_array
from earward_train.responses import Response, load_responses
from earward_train.simulation import Noise, SimulatedVenue, Speech, random_room, reverberate
from earward_train.simulation.venue import MeasuredVenue, Venue

_SECONDS = 8.0
_LEAD_S = 1.0
_SEEDS = {"test": 880_000, "train": 810_000}
_HEADS = {
    "test": ("surrey_anechoic", "surrey_room_a", "surrey_room_b", "air_stairway_3m"),
    "train": ("surrey_room_c", "air_stairway_1m", "air_stairway_2m"),
}
_RECORDINGS = {"respeaker4": "respeaker-4mic", "respeaker_usb": "respeaker-usb"}
_DISTANCES = {"test": ("distance_m=2", "distance_m=3"), "train": ("distance_m=1.5",)}


class Run(NamedTuple):
    samples: np.ndarray  # (n, microphones) at 16 kHz
    array: Array  # as it is stated, on the channels from 0
    azimuth_deg: float  # of the first talker


class Pipe(NamedTuple):
    data: bytes
    settings: SourceSettings


def piped(run: Run, rate_hz: int = RATE_HZ, dtype: str = "<i2", **stated: object) -> Pipe:
    """The options describe it rightly, but for those that are `stated`."""
    samples = soxr.resample(run.samples, RATE_HZ, rate_hz).clip(-1, 1)
    data = (
        samples.astype(dtype)
        if "f" in dtype
        else np.round(samples * (np.iinfo(dtype).max - 256)).astype(dtype)
    )
    sample_format = {"<i2": "s16le", "<i4": "s32le", "<f4": "f32le"}.get(dtype)
    settings = SourceSettings(
        sample_format=sample_format, rate_hz=rate_hz, channels=samples.shape[1], array=run.array
    )
    return Pipe(data.tobytes(), replace(settings, **stated))  # type: ignore[arg-type]


@dataclass
class Runs:
    data: Path
    split: str
    count: int
    draw: int = 0  # Each has other voices, rooms and noises.

    def __post_init__(self) -> None:
        self._rng = np.random.default_rng(_SEEDS[self.split] + self.draw)
        adults, children = (
            Speech.load(self.data / "speech" / (kind + self.split)) for kind in ("", "children_")
        )
        self._clips = cycle(
            [each.clips(self._rng, _SECONDS, voiced=False) for each in (adults, adults, adults, children)]
        )
        kinds: list[str | Path] = ["white", "diffuse", self.data / "noise" / self.split]
        self._noises = cycle(kinds)

    def _heard(self, venue: Venue, number: int, stated: Array, *, hard: bool = True) -> Run:
        """In turn at 0, at either end, and anywhere; every third with a second talker, every other at 5 dB."""

        def place(kind: int) -> Response:
            wanted_deg = (0, 90, -90)[kind] if kind < 3 else None
            if wanted_deg is None or not hard:
                return venue.anywhere(self._rng)
            if isinstance(venue, MeasuredVenue):
                return venue.at(min(venue.angles_deg, key=lambda each: abs(each - wanted_deg)))[0]
            assert isinstance(venue, SimulatedVenue)
            distance_m = next(
                each
                for each in (1.5, 1, 0.7, 0.4, 0.25)
                if venue.room.holds(venue.room.position(wanted_deg, each)) or each < 0.3
            )
            return venue.at(wanted_deg, distance_m)[0]

        responses = [place(number % 5), *[place(4)] * (hard and number % 3 == 2)]
        lead = round(_LEAD_S * RATE_HZ)
        clean = sum(reverberate(np.pad(next(next(self._clips)), (lead, 0)), each) for each in responses)
        noise = Noise(next(self._noises) if hard else "white", 5 if hard and number % 2 else 25)
        samples = noise.add_to(np.asarray(clean), venue, responses[0].azimuth_deg, self._rng)
        return Run(samples, stated, responses[0].azimuth_deg)

    def simulated(self, array: Array, *, sphere: bool = False, hard: bool = True) -> Iterator[Run]:
        array = Array.of(range(len(array)), array.places_mm)
        for number in range(self.count):
            room = replace(
                random_room(int(self._rng.integers(10**6, 10**9))).with_array(array), sphere=sphere
            )
            yield self._heard(SimulatedVenue(room), number, array, hard=hard)

    def _heads(self) -> Iterator[Run]:
        venues = cycle(
            [MeasuredVenue(load_responses(self.data / "rir" / name)) for name in _HEADS[self.split]]
        )
        return (self._heard(next(venues), number, Array.pair(0.175)) for number in range(self.count))

    def _r3vival(self, *pairs: tuple[int, int] | None) -> Iterator[Run]:
        rooms = cycle(
            [load_responses(self.data / "rir/r3vival", pair, where=_DISTANCES[self.split]) for pair in pairs]
        )
        for number in range(self.count):
            room = next(rooms)
            yield self._heard(MeasuredVenue(room), number, room.array or Array.pair(room.spacing_m))

    def _recordings(self) -> Iterator[Run]:
        """Whole, and by pairs. They are kept for the test."""
        for name, board in _RECORDINGS.items() if self.split == "test" else ():
            array = find_array(board)
            for path in find_audio(self.data / "recordings" / name):
                samples = read_pair(path, array.channels)
                yield Run(samples, Array.of(range(len(array)), array.places_mm), np.nan)
                for pair in ((0, 1), (1, 2), (0, 2)):
                    yield Run(samples[:, pair], Array.pair(float(array.distances_m[pair])), np.nan)

    def clean(self) -> dict[str, Callable[[], Iterator[Run]]]:
        return {
            "bare pairs": lambda: self.simulated(Array.pair(0.059)),
            "pairs of 32 mm": lambda: self.simulated(Array.pair(0.032)),
            "spheres": lambda: self.simulated(Array.pair(0.08), sphere=True),
            "dummy heads": self._heads,
            "r3vival, pairs": lambda: self._r3vival((3, 2), (1, 6), (1, 0), (5, 4)),
            "r3vival, whole": lambda: self._r3vival(None),
            "squares": lambda: self.simulated(find_array("respeaker-4mic")),
            "rings on spheres": lambda: self.simulated(Array.ring(6, 0.09), sphere=True),
            "recordings": self._recordings,
        }


def _late(run: Run, samples: float, ppm: float = 0, channel: int = 0) -> Run:
    changed = run.samples.copy()
    fine = signal.resample_poly(run.samples[:, channel], 8, 1)
    changed[:, channel] = np.interp(
        8 * (np.arange(len(changed)) * (1 - ppm / 1e6) - samples), np.arange(len(fine)), fine
    )
    return run._replace(samples=changed)


def _with(run: Run, channel: int, samples: np.ndarray | float, hiss: float) -> Run:
    changed = run.samples.copy()
    changed[:, channel] = samples
    noise = np.random.default_rng(0).normal(0, hiss, changed.shape)
    return run._replace(
        samples=changed + noise * (np.ndim(samples) > 0 or np.arange(changed.shape[1]) == channel)
    )


def _as_a_pair(run: Run, channels: list[int]) -> Pipe:
    return piped(run._replace(samples=run.samples[:, channels]), channels=2, array=Array.pair(0.059))


def _coded(run: Run, *codec: str) -> Pipe:
    raw = ["-f", "f32le", "-ar", str(RATE_HZ), "-ac", str(len(run.array))]
    ffmpeg = ["ffmpeg", "-v", "error"]
    encoded = subprocess.check_output(
        [*ffmpeg, *raw, "-i", "-", *codec, "-f", "ogg", "-"], input=run.samples.astype("<f4").tobytes()
    )
    decoded = subprocess.check_output([*ffmpeg, "-i", "-", *raw, "-"], input=encoded)
    return piped(run._replace(samples=np.frombuffer(decoded, "<f4").reshape(-1, len(run.array))))


def _crossed(run: Run) -> Pipe:
    """Cardioids in one place, 45 degrees to either side. One channel gets new echoes, each from its own direction."""
    rng = np.random.default_rng(0)
    taps = round(0.3 * RATE_HZ)
    strengths = 0.035 * rng.standard_normal(taps) * 10 ** (-3 * np.arange(taps) / taps)
    strengths[0] = 1
    from_rad = rng.uniform(-np.pi, np.pi, taps)
    from_rad[0] = np.radians(run.azimuth_deg)
    responses = strengths[:, None] * (1 + np.cos(from_rad[:, None] - np.radians([-45, 45]))) / 2
    samples = signal.fftconvolve(run.samples[:, :1], responses, axes=0)[: len(run.samples)]
    return piped(run._replace(samples=samples + rng.normal(0, 0.02 * samples.std(), samples.shape)))


# Each with the words that its warning must hold.
MISTAKES: dict[str, tuple[Callable[[Run], Pipe], str]] = {
    "48 kHz as 16": (lambda run: piped(run, 48_000)._replace(settings=piped(run).settings), "--rate"),
    "32 kHz as 16": (lambda run: piped(run, 32_000)._replace(settings=piped(run).settings), "--rate"),
    "8 kHz as 16": (lambda run: piped(run, 8_000)._replace(settings=piped(run).settings), "--rate"),
    "16 kHz as 48": (lambda run: piped(run)._replace(settings=piped(run, 48_000).settings), "--rate"),
    "32 bits as 16": (lambda run: piped(run, 48_000, "<i4", sample_format="s16le"), "--format s32le"),
    "16 bits as 32": (lambda run: piped(run, sample_format="s32le"), "--format s16le"),
    "floats as integers": (lambda run: piped(run, dtype="<f4", sample_format="s32le"), "--format f32le"),
    "the other byte order": (lambda run: piped(run, dtype=">i2"), "--format s16be"),
    "one channel as two": (lambda run: _as_a_pair(run, [0]), "one channel"),
    "twice the channels": (lambda run: piped(run, channels=2 * len(run.array)), "--channels"),
    "a channel too many": (
        lambda run: piped(
            run._replace(samples=run.samples[:, [*range(len(run.array)), 0]]), channels=len(run.array)
        ),
        "--channels",
    ),
    "one microphone twice": (lambda run: piped(_with(run, 1, 0.8 * run.samples[:, 0], 0.002)), "identical"),
    "static on one": (lambda run: piped(_with(run, 0, 0, 0.1)), "unrelated|noisy"),
    "half the spacing": (
        lambda run: piped(run, array=Array.of(run.array.channels, np.multiply(run.array.places_mm, 0.51))),
        "--spacing-mm|--array",
    ),
    "a second clock": (lambda run: piped(_late(run, 8, 50)), "clock"),
    "a processed channel, 62 ms late": (lambda run: piped(_late(run, 992)), "unrelated"),
}
MISTAKES_OF_A_PAIR: dict[str, tuple[Callable[[Run], Pipe], str]] = {
    "Vorbis at quality 0": (
        lambda run: _coded(run, "-ar", "44100", "-c:a", "libvorbis", "-q:a", "0"),
        "codec",
    ),
    "Opus at 20 kbit/s": (lambda run: _coded(run, "-c:a", "libopus", "-b:a", "20k"), "codec"),
    "crossed capsules": (_crossed, "no delay"),
}
MISTAKES_OF_AN_ARRAY: dict[str, tuple[Callable[[Run], Pipe], str]] = {
    "two channels exchanged": (
        lambda run: piped(run._replace(samples=run.samples[:, [0, 1, 3, 2]])),
        "order",
    ),
}
