"""Raw PCM says nothing of itself. This notices where the options describe it wrongly, and finds those that fit."""

from collections import Counter, deque
from typing import NamedTuple

import numpy as np

from earward.audio import rate_classifier
from earward.audio.arrival_rate import TOLERANCE, USUAL_RATES_HZ, ArrivalRate
from earward.audio.interleaving import LOOK_BYTES, is_in_low_bytes, read_channels, read_format
from earward.audio.pcm import WIDTHS, PcmLayout, stored_values, to_float

# Set by hand, unless a line says otherwise. `benchmarks/mistakes.py --split train` shows their effect.
_HOP_BYTES = LOOK_BYTES // 8
_LOW_HALVES = 0.38  # Of wide samples, those are static at full scale. In a pair, a broken channel can be too.
_RISE = 2.0  # in amplitude over the background: something to hear
_SURE_LOOKS = 3
_SETTLING_LOOKS = 8
_MOST_LOOKS = 150
_SURE_OF_FORMAT_LOOKS = 40  # if the channels never show
_RATES_HZ = (8_000, 16_000, 24_000, 32_000, 48_000, 96_000, 192_000)
_STATED = rate_classifier.FACTORS.index(1)
_SUSPECT = 0.7  # the chance of another rate, from which angles are withheld
_SURE = 0.9  # the same, from which a frame counts against the stated one
_SETTLED = 0.95  # the chance of the stated rate, from which a frame counts for it
_HEAD_START = 4  # frames
_SURE_FRAMES = 36  # by which those against must lead,
_SETTLING_FRAMES = 60  # or those for it
_MOST_FRAMES = 4000  # after which it gives up
_VOICE_TELLS = 2.0  # the least factor between two rates that `rate_classifier.FACTORS` tells from 1
_VOICE_BLUR = 1.5  # between the closest two of those factors, which the network may take for each other


class Misreading(NamedTuple):
    problem: str
    cure: str
    is_sure: bool  # Until then angles are withheld, and nothing is said.
    channels: int = 0  # that the audio seems to have, if that is the problem


class _Background:
    """Tells which stretches stand out. So do the first few, in which someone may be talking already."""

    def __init__(self, first: int) -> None:
        self._floor = np.inf
        self._free = first

    def stands_out(self, level: float) -> bool:
        if not level > 0:
            return False
        self._floor = min(1.01 * self._floor, level)
        self._free = self._free - 1
        return self._free >= 0 or level > _RISE * self._floor


class _LayoutVote:
    def __init__(self, stated: PcmLayout) -> None:
        self._stated = (stated.sample_format, stated.channels)
        self._format = stated.sample_format
        self._recent = b""
        self._fresh = b""
        self._is_low = False
        self._background = _Background(16)
        self._looks = 0
        self._votes: Counter[tuple[str, int]] = Counter()  # for 0 channels, where only the format shows

    @property
    def _rival(self) -> tuple[tuple[str, int], int]:
        """The best other layout, and its lead."""
        others = Counter({each: count for each, count in self._votes.items() if each != self._stated})
        best = max(others, key=lambda each: others[each] * (10 if each[1] else 1), default=self._stated)
        return best, others.total() - self._votes[self._stated]

    @property
    def is_settled(self) -> bool:
        lead = self._rival[1]
        return lead <= -_SETTLING_LOOKS or (lead <= 0 and self._looks >= _MOST_LOOKS)

    def hear(self, data: bytes) -> None:
        self._fresh += data
        while len(self._fresh) >= _HOP_BYTES and not self.is_settled:
            hop = self._fresh[:_HOP_BYTES]
            self._fresh = self._fresh[_HOP_BYTES:]
            self._recent = (self._recent or bytes(LOOK_BYTES))[_HOP_BYTES:] + hop
            values = np.nan_to_num(to_float(stored_values(hop, self._format)), posinf=0, neginf=0)
            is_due = self._background.stands_out(float(values.std(dtype=float)))
            if is_due and (self._looks < _MOST_LOOKS or self._rival[1] < _MOST_LOOKS // 2):
                self._look()

    def _look(self) -> None:
        (stated, count) = self._stated
        self._looks = self._looks + 1
        if (reading := read_format(self._recent, stated)) is None:
            return
        found, is_clear = reading
        self._format = found
        self._is_low = is_in_low_bytes(self._recent, found)
        channels = read_channels(self._recent, found, count)
        if found == stated or is_clear:
            if channels or is_clear:
                self._votes[found, channels or 0] += 1
        elif channels and channels > 1 and channels * WIDTHS[found] != count * WIDTHS[stated]:
            self._votes[found, channels] += 1
        elif not channels and count > 2 and to_float(stored_values(self._recent, stated)).std() > _LOW_HALVES:
            self._votes[found, 0] += 1

    def misreading(self, has_ended: bool) -> Misreading | None:
        (sample_format, channels), lead = self._rival
        if lead <= 0:
            return None
        stated, count = self._stated
        votes = min(lead, self._votes[sample_format, channels])
        is_sure = votes >= (2 if has_ended else _SURE_LOOKS if channels else _SURE_OF_FORMAT_LOOKS)
        if self._is_low and sample_format != stated:
            sample_format = sample_format.replace("s32", "s24_32")
        options = [f"--format {sample_format}"] * (sample_format != stated)
        options += [f"--channels {channels}"] * (channels > 1 and channels != count)
        cures = [f"Give {' '.join(options)}."] * bool(options)
        cures += ["Direction needs two: record with arecord -c 2, or give its --channels."] * (channels == 1)
        if sample_format != stated:
            return Misreading(
                f"the samples look like {sample_format}, not {stated}", " ".join(cures), is_sure
            )
        found = "one channel" if channels == 1 else f"{channels} channels"
        return Misreading(f"the audio seems to have {found}, not {count}", " ".join(cures), is_sure, channels)


def _factor(first_hz: int, second_hz: int) -> float:
    return max(first_hz, second_hz) / min(first_hz, second_hz)


class _RateVote:
    def __init__(self, stated_hz: int, frame_bytes: int) -> None:
        self._frame_bytes = frame_bytes
        self._stated_hz = stated_hz
        self._fresh = np.empty(0, np.float32)
        self._rates_hz = [
            min(_RATES_HZ, key=lambda each: abs(np.log(each / stated_hz / f)))
            for f in rate_classifier.FACTORS
        ]
        self._is_rival = np.abs(np.log(np.divide(self._rates_hz, rate_classifier.FACTORS) / stated_hz)) < 0.15
        self._is_rival[_STATED] = False
        self._background = _Background(8)
        self._recent = deque[np.ndarray](maxlen=rate_classifier.MOST_FRAMES)
        self._totals = np.zeros(len(rate_classifier.FACTORS))
        self._frames = 0
        self._lead = 0
        self._is_suspect = False
        self._for_stated = 0.0

    @property
    def is_settled(self) -> bool:
        return self._lead <= -_SETTLING_FRAMES or (self._lead <= 0 and self._frames >= _MOST_FRAMES)

    def hear(self, samples: np.ndarray) -> None:
        self._fresh = np.concatenate((self._fresh, np.nan_to_num(samples, posinf=0, neginf=0)))
        while len(self._fresh) >= rate_classifier.FRAME_SAMPLES and not self.is_settled:
            frame = self._fresh[: rate_classifier.FRAME_SAMPLES].astype(float)
            self._fresh = self._fresh[rate_classifier.FRAME_SAMPLES // 2 :]
            if self._background.stands_out(float(frame.std())):
                self._recent.append(rate_classifier.describe(frame))
                self._count(rate_classifier.chances(self._recent)[:-1])

    def _count(self, chances: np.ndarray) -> None:
        rivals = chances * self._is_rival
        self._frames = self._frames + 1
        self._totals = self._totals + rivals
        self._for_stated += float(chances[_STATED])
        # A rate never changes, so all that has been heard counts against a moment's doubt.
        self._is_suspect = bool(
            rivals.sum() > _SUSPECT and self._totals.sum() > self._for_stated - _HEAD_START
        )
        self._lead += int(rivals.sum() > _SURE) - int(
            chances[_STATED] > (_SUSPECT if self._lead > 0 else _SETTLED)
        )
        self._lead = min(self._lead, 3 * _SURE_FRAMES)

    def misreading(self, has_ended: bool) -> Misreading | None:
        is_sure = self._lead >= _SURE_FRAMES / (2 if has_ended else 1)
        if not (is_sure or self._is_suspect):
            return None
        rate_hz = self._rates_hz[int(self._totals.argmax())]
        is_slow = rate_hz > self._stated_hz
        *others, last = (
            str(each)
            for each in USUAL_RATES_HZ
            if _factor(each, rate_hz) <= _VOICE_BLUR
            and (each > self._stated_hz if is_slow else each < self._stated_hz)
        )
        rates = f"{', '.join(others)} or {last}" if others else last
        return Misreading(
            f"the speech runs too {'slow' if is_slow else 'fast'} for {self._stated_hz} Hz",
            f"Give --rate the rate that it was recorded at. The sound fits {rates}, and a near miss bends the angles "
            "unnoticed. So look it up in the recorder's settings, or divide the bytes of one second by "
            f"{self._frame_bytes}; or pipe WAV, which states it.",
            is_sure,
        )


class RawCheck:
    """It listens to the first seconds of speech. Once they have proved the layout right, it costs nothing."""

    def __init__(self, layout: PcmLayout) -> None:
        self._layout = None if layout.sample_format.endswith("law") else _LayoutVote(layout)
        self._rate = _RateVote(layout.rate_hz, layout.frame_bytes)
        self._stated_hz = layout.rate_hz
        self._arrivals = ArrivalRate()
        self._by_sound: Misreading | None = None
        self.misreading: Misreading | None = None

    @property
    def needs_arrivals(self) -> bool:
        """Until the clock has shown the stated rate."""
        rate_hz = self._arrivals.rate_hz
        return rate_hz is None or _factor(rate_hz, self._stated_hz) > 1 + TOLERANCE

    def note_arrival(self, time_s: float, frames: int) -> None:
        """The pipe had run empty after so many frames, until this time."""
        self._arrivals.note(time_s, frames)

    def hear(self, data: bytes, samples: np.ndarray, has_ended: bool = False) -> None:
        """Take the next whole frames, and the microphones that they gave, `(n, channels)` at 16 kHz."""
        found = None
        if self._layout and not self._layout.is_settled:
            self._layout.hear(data)
            found = self._layout.misreading(has_ended)
        is_layout_wrong = found is not None
        if not is_layout_wrong and not self._rate.is_settled:
            self._rate.hear(samples[:, 0])
            found = self._rate.misreading(has_ended)
        if not (self._is_sure_by_sound and found):  # One cause is named once.
            self._by_sound = found
        by_clock = None if is_layout_wrong else self._by_clock()
        self.misreading = by_clock or self._by_sound

    @property
    def _is_sure_by_sound(self) -> bool:
        return self._by_sound is not None and self._by_sound.is_sure

    def _by_clock(self) -> Misreading | None:
        rate_hz = self._arrivals.rate_hz
        if rate_hz is None or not self.needs_arrivals:
            return None
        if self._layout and not self._layout.is_settled:
            return None  # A wrong format or number of channels would change the frames per second too.
        if _factor(rate_hz, self._stated_hz) >= _VOICE_TELLS and not self._is_sure_by_sound:
            return None  # The voice is right, so this is a recording that is played at another speed.
        return Misreading(
            f"the audio arrives at {rate_hz} Hz by the clock, not {self._stated_hz}",
            f"Give --rate {rate_hz}.",
            is_sure=True,
        )
