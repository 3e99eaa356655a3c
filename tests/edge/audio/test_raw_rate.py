"""A wrong rate of raw audio, by its sound and by the clock."""

import re

import numpy as np
import pytest
import soxr

from earward.audio.pcm import PcmLayout
from earward.audio.raw_check import RawCheck
from earward.audio.steps import Resampler
from listening import pcm
from talker import talk


def misreading(true_hz, stated_hz, speed=None):
    """Of 12 s in bursts of 125 ms. With a `speed`, they arrive by the clock, each up to 40 ms late."""
    layout = PcmLayout(rate_hz=stated_hz)
    check = RawCheck(layout)
    resampler = Resampler(stated_hz, (0, 1))
    rng = np.random.default_rng(0)
    frames = 0
    for burst in np.array_split(soxr.resample(talk(30, 12), 16_000, true_hz), 96):
        if speed:
            check.note_arrival(frames / true_hz / speed + rng.uniform(0, 0.04), frames)
        frames += len(burst)
        check.hear(pcm(burst), resampler.push(layout.decode(pcm(burst))))
    return check.misreading


@pytest.mark.parametrize(("true_hz", "stated_hz"), [(44_100, 16_000), (22_050, 48_000), (22_050, 8_000)])
def test_the_advice_for_a_file_lists_the_true_rate_among_others(true_hz, stated_hz):
    rates = re.findall(r"\d{4,}", misreading(true_hz, stated_hz).cure)
    assert str(true_hz) in rates and len(rates) > 1


@pytest.mark.parametrize(("true_hz", "stated_hz"), [(44_100, 16_000), (44_100, 48_000), (22_050, 16_000)])
def test_the_clock_names_the_rate_of_a_live_pipe(true_hz, stated_hz):
    assert misreading(true_hz, stated_hz, speed=1).cure == f"Give --rate {true_hz}."


@pytest.mark.parametrize("speed", [0.5, 1, 1.2, 3])
def test_the_right_rate_passes_even_if_it_is_played_at_another_speed(speed):
    assert misreading(16_000, 16_000, speed) is None
