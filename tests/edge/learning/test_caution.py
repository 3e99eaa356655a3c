"""When an estimate of the size is acted on."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward import Localizer
from earward.hardware.device import Device, Doubt
from earward.hardware.housing import Housing
from earward.inference.evidence import FIELD_SHAPE
from earward.learning.batches import Batch, directions_of, halves
from earward.learning.caution import believed_device
from earward_train.demo_speech import TEST_SPEECH
from earward_train.simulation import LIVING_ROOM, Noise, SimulatedVenue, Speech, render

SPACING_M = 0.1
UNKNOWN = Device.measuring(SPACING_M)
OPEN = Device.measuring(SPACING_M, Housing.OPEN)


class Averaging:
    """An estimator whose evidence holds a count, the growth that direct sound shows, and that of all the sound."""

    reads_direct_sound_alone = True

    def estimate(self, evidence, held_skew_samples=0.0):
        count, direct, *_, whole = evidence
        doubt = Doubt(0.015 if whole else 0.04, 0.1, 0.03)
        return Device(SPACING_M * (whole or direct) / count, 0.0, 0.5, doubt)


def batch(direction_deg, whole, direct=None):
    return Batch(np.array([1, direct or whole, *[whole] * np.prod(FIELD_SHAPE)]), direction_deg)


def believed(prior, *batches):
    return believed_device(Averaging(), batches, prior)


@pytest.mark.parametrize("growth", [0.8, 1.3])
def test_what_every_view_shows_is_believed(growth):
    device = believed(UNKNOWN, batch(-40, growth), batch(30, growth))
    assert device.size_m == pytest.approx(growth * SPACING_M, rel=0.002)


@pytest.mark.parametrize(
    "batches",
    [
        [batch(-40, 1.3, direct=1.02), batch(30, 1.3, direct=1.02)],
        [batch(-40, 1.6), batch(30, 1.04)],
        [batch(-40, 0.6), batch(30, 1.04)],
        [batch(30, 0.8), batch(30, 0.8)],
    ],
    ids=["only the echoes", "larger from one side", "smaller from one side", "smaller, with no other side"],
)
def test_without_proof_the_size_stands_and_only_the_skew_is_taken(batches):
    assert believed(UNKNOWN, *batches) == replace(UNKNOWN, skew_samples=0.5)


def test_echoes_take_the_size_only_a_little_beyond_what_the_direct_sound_shows():
    device = believed(UNKNOWN, batch(-40, 1.4, direct=1.18), batch(30, 1.4, direct=1.18))
    assert device.size_m / SPACING_M == pytest.approx(1.18 * np.exp(2 * 0.04))


def test_an_open_device_keeps_its_size_against_a_slight_difference():
    device = believed(OPEN, batch(-40, 1.02), batch(30, 1.02))
    assert device.size_m == pytest.approx(SPACING_M, rel=0.003)


@given(st.lists(st.sampled_from([-60.0, -20.0, 0.0, 35.0, 80.0]), min_size=1))
def test_the_halves_share_no_direction_and_lose_no_batch(directions_deg):
    parts = halves([Batch(np.empty(0), each) for each in directions_deg])
    if len(set(directions_deg)) == 1:
        assert parts == []
    else:
        assert sorted(each.direction_deg for part in parts for each in part) == sorted(directions_deg)
        first, second = (set(directions_of(part)) for part in parts)
        assert first and second and first.isdisjoint(second)


@pytest.mark.parametrize(("housing", "growth"), [("open", 1.0), ("unknown", 1.02)])
def test_echoes_that_all_run_level_do_not_enlarge_an_open_pair(housing, growth):
    room = replace(LIVING_ROOM, spacing_m=0.08, array_m=(2.8, 2.0, 1.2), rt60_s=0.55, soft_ceiling=True)
    venue = SimulatedVenue(room)
    rng = np.random.default_rng(0)
    clips = Speech.load(TEST_SPEECH).clips(rng, 4)
    localizer = Localizer(spacing_mm=80, housing=housing)
    for angle_deg in (-30, 10, 35, -10):
        localizer.process(render(next(clips), venue.at(angle_deg)[0], venue, Noise(), rng))
    assert (localizer.device or localizer.prior).size_m / 0.08 == pytest.approx(growth, abs=0.03)
