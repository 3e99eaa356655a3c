"""One sentence in a room: alone, in noise, over a television or the device's playback, or against a second person."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from array_scenes import SQUARE, r3vival
from conversation_scenes import PAIR
from earward import Localizer
from earward.audio.audio_file import find_audio, read_mono
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.inference.posterior import median_deg
from earward_train.responses import Response, ResponseSet
from earward_train.simulation import Noise, SimulatedVenue, Speech, random_room, reverberate
from earward_train.simulation.conversations import seats
from earward_train.simulation.venue import MeasuredVenue, Venue

_FIRST_SEEDS = {"test": 860_000, "train": 810_000}
_SENTENCE_S = (5.0, 8.0)
_PAUSE_SAMPLES = RATE_HZ // 5
_MARGIN_SAMPLES = RATE_HZ // 4  # that are judged before and after the sentence
_TELEVISION_LEAD_S = 10.0
_NOISE_LEAD_S = 4.0
_QUIET_LEAD_S = 1.0
_QUIET_SNR_DB = 25.0
_NOISY_SNR_DB = 5.0
_SECTOR_DEG = 15  # either side of the television
_PLAYBACK_DB = 15.0  # over the talker
_LOUDSPEAKER = signal.butter(2, 150, "highpass", fs=RATE_HZ, output="sos")
_MEASURED_PAIR = [3, 2]
_MEASURED_SPACING_M = 0.0678


class Scene(NamedTuple):
    array: Array
    samples: np.ndarray  # (n, channels): its microphones, and then any playback
    options: dict[str, Any]  # of the Localizer
    sentence: np.ndarray  # dry
    seat: Response  # from which it is said
    start: int  # the sample at which it is

    @property
    def judged(self) -> slice:
        return slice(self.start - _MARGIN_SAMPLES, self.start + len(self.sentence) + _MARGIN_SAMPLES)

    @property
    def direct_sound(self) -> np.ndarray:
        """The dry sentence, as late as it reaches the first microphone, over the `judged` samples."""
        response = np.abs(self.seat.samples[:, 0])
        delay = int(np.argmax(response > response.max() / 2))
        return np.pad(self.sentence, (_MARGIN_SAMPLES + delay, _MARGIN_SAMPLES - delay))


class Setting(NamedTuple):
    """A room with two seats that are 35 degrees or more apart, and a sentence for each."""

    array: Array
    venue: Venue
    seats: list[Response]
    sentences: list[np.ndarray]
    seed: int


def _first_sentence(samples: np.ndarray) -> np.ndarray:
    """From the first word of a reading to its quietest moment after 5 to 8 s."""
    powers = signal.oaconvolve(samples**2, np.ones(_PAUSE_SAMPLES), "same")
    first = int(np.argmax(powers > 0.02 * powers.mean()))
    shortest, longest = (first + round(each * RATE_HZ) for each in _SENTENCE_S)
    return samples[first : shortest + int(powers[shortest:longest].argmin())]


def _heard(dry: np.ndarray, seat: Response, start: int, length: int) -> np.ndarray:
    """`(length, microphones)`, with a power of 1 while it sounds."""
    heard = reverberate(np.pad(dry, (start, length))[:length], seat)
    return heard / heard[start : start + len(dry)].std()


def _aim_at(array: Array, samples: np.ndarray) -> dict[str, float]:
    """The option that asks for the one who talks in these, by Earward's own direction."""
    estimates = Localizer(array=array).process(samples)
    return {"voice_toward": median_deg([each.azimuth_deg for each in estimates])}


def _pair_of(measured: ResponseSet) -> ResponseSet:
    responses = tuple(
        Response(
            float(np.degrees(np.arcsin(np.sin(np.radians(each.azimuth_deg))))),
            each.samples[:, _MEASURED_PAIR],
        )
        for each in measured.responses
    )
    return replace(measured, responses=responses, spacing_m=_MEASURED_SPACING_M, array=None)


@dataclass(frozen=True)
class VoiceScenes:
    """For test speakers, rooms and measured positions, or with the split "train" for those to tune on."""

    data: Path
    split: str
    rooms: int

    def cases(self) -> dict[tuple[str, str], Callable[[], Iterator[Scene]]]:
        """By the microphones and what they hear."""
        makers: dict[str, Callable[[Setting], Iterator[Scene]]] = {
            "television": self._television,
            "two at once": self._two_at_once,
            "diffuse noise": partial(self._in_noise, _NOISY_SNR_DB, _NOISE_LEAD_S),
            "alone": partial(self._in_noise, _QUIET_SNR_DB, _QUIET_LEAD_S),
            "alone, aimed at": self._aimed_at,
            "playback": self._playback,
        }
        names = [(microphones, kind) for microphones in ("pair", "square") for kind in makers]
        kinds = ("television", "two at once", "diffuse noise", "alone")
        names += [(each, kind) for each in ("r3vival pair", "r3vival array") for kind in kinds]
        return {name: partial(self._scenes, *name, makers[name[1]]) for name in names}

    def _scenes(
        self, microphones: str, kind: str, maker: Callable[[Setting], Iterator[Scene]]
    ) -> Iterator[Scene]:
        settings = self._settings[microphones]
        has_half = kind in ("two at once", "alone, aimed at", "playback")
        for setting in settings[: (len(settings) + 1) // 2] if has_half else settings:
            yield from maker(setting)

    @cached_property
    def _speech(self) -> Speech:
        return Speech.load(self.data / "speech" / self.split)

    @cached_property
    def _sentences(self) -> list[np.ndarray]:
        readings = map(read_mono, find_audio(self.data / "speech" / self.split))
        return [_first_sentence(each) for each in readings if len(each) > (_SENTENCE_S[1] + 1) * RATE_HZ]

    @cached_property
    def _settings(self) -> dict[str, list[Setting]]:
        first_seed = _FIRST_SEEDS[self.split]
        rooms = [random_room(first_seed + index, PAIR.span_m) for index in range(self.rooms)]
        venues: dict[str, list[Venue]] = {
            "pair": [SimulatedVenue(each) for each in rooms],
            "square": [
                SimulatedVenue(replace(each, array=SQUARE, spacing_m=SQUARE.span_m)) for each in rooms
            ],
        }
        measured = list(r3vival(self.data, self.split))
        chosen = [measured[index % len(measured)] for index in range(self.rooms // 2)]
        venues["r3vival pair"] = [MeasuredVenue(_pair_of(each)) for each in chosen]
        venues["r3vival array"] = [MeasuredVenue(each) for each in chosen]
        return {
            name: [self._setting(index, venue) for index, venue in enumerate(each)]
            for name, each in venues.items()
        }

    def _setting(self, index: int, venue: Venue) -> Setting:
        seed = _FIRST_SEEDS[self.split] + index
        array = venue.array.within(0) if venue.array else Array.pair(venue.spacing_m)
        sentences = [self._sentences[each % len(self._sentences)] for each in (index, -1 - index)]
        return Setting(array, venue, seats(venue, 2, np.random.default_rng([seed, 0])), sentences, seed)

    def _programme(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """Readers who take turns of 8 s."""
        clips = self._speech.clips(rng, 8, voiced=False)
        return np.concatenate([next(clips) for _ in range(length // (8 * RATE_HZ) + 1)])[:length]

    @staticmethod
    def _span(setting: Setting, lead_s: float) -> tuple[int, int]:
        """Where the sentences start, at any moment of a step, and the length of the whole scene."""
        start = round((lead_s + np.random.default_rng([setting.seed, 1]).uniform(0, 0.1)) * RATE_HZ)
        return start, start + max(map(len, setting.sentences)) + 2 * _MARGIN_SAMPLES

    @staticmethod
    def _with_noise(setting: Setting, clean: np.ndarray, snr_db: float = _QUIET_SNR_DB) -> np.ndarray:
        """The SNR is that of a talker with a power of 1."""
        rng = np.random.default_rng([setting.seed, 2])
        noise = Noise("diffuse", snr_db + 20 * np.log10(clean.std()))
        return noise.add_to(clean, setting.venue, setting.seats[0].azimuth_deg, rng)

    def _in_noise(self, snr_db: float, lead_s: float, setting: Setting) -> Iterator[Scene]:
        start, length = self._span(setting, lead_s)
        talker = _heard(setting.sentences[0], setting.seats[0], start, length)
        samples = self._with_noise(setting, talker, snr_db)
        yield Scene(setting.array, samples, {}, setting.sentences[0], setting.seats[0], start)

    def _aimed_at(self, setting: Setting) -> Iterator[Scene]:
        for scene in self._in_noise(_QUIET_SNR_DB, _QUIET_LEAD_S, setting):
            yield scene._replace(options=_aim_at(scene.array, scene.samples))

    def _television(self, setting: Setting) -> Iterator[Scene]:
        """During the sentence it is as loud at the microphones as the talker."""
        start, length = self._span(setting, _TELEVISION_LEAD_S)
        seat, screen = setting.seats
        sentence = setting.sentences[0]
        programme = self._programme(length, np.random.default_rng([setting.seed, 3]))
        television = reverberate(signal.sosfilt(_LOUDSPEAKER, programme), screen)
        television /= television[start : start + len(sentence)].std()
        samples = self._with_noise(setting, _heard(sentence, seat, start, length) + television)
        limit_deg = 90 if setting.array.is_line else 360
        sector = np.clip(screen.azimuth_deg + np.array([-_SECTOR_DEG, _SECTOR_DEG]), -limit_deg, limit_deg)
        yield Scene(setting.array, samples, {"ignore": [tuple(sector)]}, sentence, seat, start)

    def _two_at_once(self, setting: Setting) -> Iterator[Scene]:
        """Both start together. Each is asked for by the azimuth that Earward gives when they talk alone."""
        start, length = self._span(setting, _QUIET_LEAD_S)
        people = list(zip(setting.sentences, setting.seats, strict=True))
        talkers = [_heard(sentence, seat, start, length) for sentence, seat in people]
        samples = self._with_noise(setting, talkers[0] + talkers[1])
        for (sentence, seat), talker in zip(people, talkers, strict=True):
            options = _aim_at(setting.array, self._with_noise(setting, talker))
            yield Scene(setting.array, samples, options, sentence, seat, start)

    def _playback(self, setting: Setting) -> Iterator[Scene]:
        """From 9 cm, with distortion and up to 0.2 s of delay."""
        assert isinstance(setting.venue, SimulatedVenue)
        start, length = self._span(setting, _NOISE_LEAD_S)
        rng = np.random.default_rng([setting.seed, 4])
        room = setting.venue.room
        loudspeaker = room.response(room.position(rng.uniform(-180, 180), 0.09))
        played = self._programme(length, rng)
        distorted = signal.sosfilt(_LOUDSPEAKER, 0.5 * np.tanh(played / 0.5))
        echo = _heard(distorted, loudspeaker, int(rng.integers(RATE_HZ // 5)), length)
        talker = _heard(setting.sentences[0], setting.seats[0], start, length)
        microphones = self._with_noise(setting, talker + 10 ** (_PLAYBACK_DB / 20) * echo)
        samples = np.column_stack((microphones, played)).astype(np.float32)
        options = {"reference": len(setting.array)}
        yield Scene(setting.array, samples, options, setting.sentences[0], setting.seats[0], start)
