"""A fingerprint tells of the spot, and of neither the words nor the loudness."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward.hardware.array import Array
from earward.places.fingerprint import FRAME_SAMPLES, Fingerprinter, vector_size
from earward_train.homes.example import SEATS, ExampleHome
from home import example


def vector_of(samples, array):
    fingerprinter = Fingerprinter(array)
    starts = range(0, len(samples) - FRAME_SAMPLES, FRAME_SAMPLES // 4)
    frames = [samples[start : start + FRAME_SAMPLES].T.astype(np.float32) for start in starts]
    return fingerprinter.vector(sum(map(fingerprinter.moments, frames)))


@pytest.mark.parametrize("array", [Array.pair(0.059), Array.ring(6, 0.09)], ids=["pair", "ring"])
def test_other_words_from_one_seat_match_and_the_same_words_from_behind_it_do_not(array):
    home = ExampleHome(array)
    sofa, again, door = (
        vector_of(home.talk([name], seed=seed)[0], array)
        for name, seed in (("sofa", 1), ("sofa", 2), ("door", 1))
    )
    assert abs(home.home.azimuth_deg(SEATS["sofa"]) - home.home.azimuth_deg(SEATS["door"])) < 1
    assert len(sofa) == vector_size(array)
    assert sofa @ again > 0.45
    assert sofa @ door < 0.25


@given(gain_db=st.floats(-50, 6))
def test_loudness_changes_nothing(gain_db):
    array = example().home.array
    samples = np.random.default_rng(0).normal(0, 0.1, (2 * FRAME_SAMPLES, 2))
    assert vector_of(samples, array) @ vector_of(samples * 10 ** (gain_db / 20), array) == pytest.approx(
        1, abs=1e-3
    )


def test_speech_and_noise_through_one_response_give_the_same_so_it_cannot_hold_the_words():
    home = example().home
    rng = np.random.default_rng(0)
    noise = home.say(rng, SEATS["tv"], rng.normal(0, 0.02, 64_000), sway_m=0)
    assert vector_of(noise, home.array) @ vector_of(example().take("tv"), home.array) > 0.75


def test_digital_silence_matches_nothing():
    assert not vector_of(np.zeros((2 * FRAME_SAMPLES, 2)), example().home.array).any()
