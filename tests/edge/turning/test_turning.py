"""`Localizer` on a device that turns."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile

from earward import EarwardError, Estimate, Localizer, Talkers, Utterance
from earward.hardware.array import wrapped
from earward.hardware.array_boards import find_array
from earward.messages import parse_line
from home import hear, of_kind
from talker import hush, talk, talk_around
from tools import CHECKOUT
from turning_head import BEARING_DEG, PAIR, RING, TIMES_S, ids, off_deg, soundscape, swing_deg


def told(localizer, heading_at, until_s=6.0, period_s=0.05):
    for t in np.arange(0, until_s + 1e-6, period_s):
        localizer.set_heading(float(wrapped(heading_at(t))), t)
    return localizer


def listened(array, heading_at, **options):
    return hear(
        told(Localizer(array=array, **options), heading_at), soundscape(array).heard(0, heading_at(TIMES_S))
    )


@pytest.mark.parametrize("array", [RING, PAIR])
@pytest.mark.parametrize("options", [{}, {"talkers": 4}, {"smooth": False}])
def test_the_bearing_holds_while_the_head_swings(array, options):
    events = listened(array, swing_deg, **options)
    estimates = of_kind(Estimate, events)
    assert off_deg(estimates) < 6 and off_deg(3 * of_kind(Utterance, events)) < 6
    assert np.median([abs(each.azimuth_deg - BEARING_DEG + swing_deg(each.t)) for each in estimates]) < 5
    if "talkers" in options:
        assert ids(events) == {1}
        assert off_deg([talker for each in of_kind(Talkers, events) for talker in each.talkers]) < 6


def test_a_heading_may_wrap_and_come_late_and_seldom():
    samples = soundscape(RING).heard(0, swing_deg(TIMES_S))
    localizer = Localizer(array=RING)
    estimates = []
    for block in np.split(samples, 30):
        t = max(localizer.t + 0.1, 0)  # 0.1 s before the end of the block
        localizer.set_heading(float(wrapped(swing_deg(t) + 150)), t)
        estimates += localizer.process(block)
    assert off_deg(estimates, BEARING_DEG + 150) < 6


@pytest.mark.parametrize("first_deg", [10, 190])
@pytest.mark.parametrize("talkers", [1, 4])
def test_a_pair_that_has_turned_tells_front_from_back(first_deg, talkers):
    events = listened(PAIR, lambda t: first_deg + np.clip(60 * (t - 1.5), 0, 30), talkers=talkers)
    later = [each for each in of_kind(Estimate, events) if each.t > 2.5]
    assert off_deg(later) < 6
    assert all(abs(each.azimuth_deg) <= 90 for each in later) and len(ids(events)) <= 1


def test_the_offset_and_a_mirrored_array_leave_the_bearing_right():
    samples = soundscape(PAIR).heard(0, swing_deg(TIMES_S) + 180)
    localizer = told(Localizer(pair=(1, 0), offset_deg=0), swing_deg)
    assert off_deg(of_kind(Estimate, hear(localizer, samples))) < 6
    localizer = told(Localizer(offset_deg=180), swing_deg)
    assert off_deg([each for each in of_kind(Estimate, hear(localizer, samples)) if each.t > 2.5]) < 6


def test_a_talker_keeps_their_id_through_a_turn_in_silence():
    silence = np.random.default_rng(0).normal(0, 3e-4, (4 * 16000, 6))
    samples = np.vstack((talk_around(RING, 100, seconds=2), silence, talk_around(RING, -20, seconds=2)))
    localizer = told(Localizer(array=RING, talkers=2), lambda t: np.clip(60 * (t - 3), 0, 120), until_s=8)
    events = hear(localizer, samples)
    assert ids(events) == {1} and off_deg(of_kind(Estimate, events), 100) < 3


@pytest.mark.parametrize("talkers", [1, 4])
def test_an_ignored_sector_turns_with_the_device(talkers):
    localizer = told(Localizer(array=RING, ignore=[(150, -150)], talkers=talkers), swing_deg)
    events = hear(localizer, talk_around(RING, 180, seconds=6))
    assert (of_kind(Estimate, events), ids(events)) == ([], set())


def test_headings_that_stop_give_no_wrong_bearing_and_directions_go_on():
    localizer = told(Localizer(), lambda t: 100, until_s=1)
    estimates = localizer.process(np.vstack((hush(0.5), talk(-30, 4.5))))
    assert localizer.is_heading_stale and estimates[-1].t > 4.5
    assert off_deg([each for each in estimates if each.t < 3], 70) < 4
    assert {each.bearing_deg for each in estimates if each.t > 3.1} == {None}
    localizer.set_heading(-100)
    assert off_deg(localizer.process(talk(-30, 1.5)), -130) < 4 and not localizer.is_heading_stale


def test_a_single_heading_is_a_fixed_one_and_block_sizes_change_nothing():
    samples = np.vstack((hush(0.5), talk(-30, 4)))
    found = []
    for count in (1, 37):
        localizer = Localizer()
        localizer.set_heading(-170)
        found.append([each for block in np.array_split(samples, count) for each in localizer.process(block)])
    assert found[0] == found[1] and off_deg(found[0], 160) < 4
    assert parse_line(f"earward/a/doa {found[0][-1].payload()}")[1].bearing_deg == round(
        found[0][-1].bearing_deg, 1
    )
    with pytest.raises(EarwardError, match="not a number"):
        localizer.set_heading(float("nan"))


@pytest.mark.parametrize("array", [RING, PAIR])
def test_without_a_heading_a_turning_device_keeps_its_talker(array):
    samples = soundscape(array).heard(0, np.clip(60 * (TIMES_S - 1.5), 0, 120) - 30)
    events = hear(Localizer(array=array, talkers=4), samples)
    assert ids(events) == {1} and "bearing" not in "".join(each.payload() for each in events)


def test_the_robot_that_turns_toward_its_only_talker_lists_one(shared_data):
    samples, rate_hz = soundfile.read(shared_data / "field-2/robot-turns.flac")
    array = find_array(shared_data / "field-2/square.csv")
    events = hear(Localizer(array=array, rate_hz=rate_hz, talkers=4), samples)
    assert ids(events) == {1} and abs(of_kind(Estimate, events)[-1].azimuth_deg) < 5


def test_the_example_turns_its_head_to_each_talker():
    said = subprocess.check_output(
        [sys.executable, CHECKOUT / "firmware_bridge/examples/turn_head.py"], text=True
    )
    assert float(said.split()[-1].rstrip(".")) == pytest.approx(45, abs=5)


def test_headings_that_stop_in_the_middle_of_a_turn_give_no_bearing_until_they_return():
    localizer = told(Localizer(), swing_deg, until_s=1.9)
    estimates = localizer.process(soundscape(PAIR).heard(0, swing_deg(TIMES_S)))
    assert {each.bearing_deg for each in estimates if each.t > 2.3} == {None}
    assert off_deg([each for each in estimates if each.t < 2.1]) < 6


def test_an_utterance_that_the_turn_carries_into_an_ignored_sector_is_still_sent():
    events = listened(PAIR, swing_deg, ignore=[(-70, -40)])
    assert off_deg(3 * of_kind(Utterance, events)) < 8


def test_two_neighbours_who_take_turns_without_a_pause_keep_their_ids():
    turns = [
        talk_around(RING, azimuth_deg, seconds=3.5, start_s=3 * n)
        for n, azimuth_deg in enumerate((10, 40) * 3)
    ]
    events = hear(Localizer(array=RING, talkers=4), np.vstack(turns))
    assert {(each.talker, round(each.azimuth_deg, -1)) for each in of_kind(Utterance, events)} == {
        (1, 10),
        (2, 40),
    }
