from functools import cache

import numpy as np
import pytest
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

import earward
from earward import Estimate, Localizer, Speech, Utterance
from earward.errors import AudioError, SettingsError
from housed import ANGLES_DEG, SPACING_MM, TURN_S, conversation
from listening import median_deg
from talker import hush, talk


def hear(samples, **options):
    localizer = Localizer(**options)
    return localizer.events(samples) + localizer.flush()


def only(kind, events):
    return [event for event in events if isinstance(event, kind)]


def test_every_public_name_loads():
    assert [getattr(earward, name).__name__ for name in earward.__all__] == earward.__all__


@pytest.mark.parametrize("azimuth_deg", [-55, 0, 22])
def test_a_talker_is_found_about_ten_times_a_second(azimuth_deg):
    estimates = Localizer().process(talk(azimuth_deg))
    assert median_deg(estimates) == pytest.approx(azimuth_deg, abs=4)
    assert 20 <= len(estimates) <= 32


@cache
def _at_rate(rate_hz):
    samples = soxr.resample(talk(30, 1.5), 16_000, rate_hz)
    return samples, hear(samples, rate_hz=rate_hz)


@settings(max_examples=12)
@given(st.sampled_from([8000, 16_000, 44_100]), st.lists(st.integers(0, 30_000), max_size=40))
def test_results_do_not_depend_on_block_sizes(rate_hz, cuts):
    samples, whole = _at_rate(rate_hz)
    localizer = Localizer(rate_hz=rate_hz)
    events = [event for block in np.split(samples, sorted(cuts)) for event in localizer.events(block)]
    assert events + localizer.flush() == whole
    assert median_deg(only(Estimate, whole)) == pytest.approx(30, abs=6)


def test_integers_and_floats_give_the_same_estimates():
    short = (32767 * talk(30, 1)).astype(np.int16)
    expected = Localizer().process(short / 32768)
    assert expected
    assert Localizer().process(short) == Localizer().process(short.astype(np.int32) << 16) == expected


@pytest.mark.parametrize("bits", [16, 24, 32])
def test_floats_on_the_scale_of_an_integer_give_the_same_angles(bits):
    samples = np.concatenate((np.zeros((3000, 2), np.float32), hush(1), talk(30, 2)))
    expected = Localizer().process(samples)
    localizer = Localizer()
    estimates = localizer.process(samples * 2.0 ** (bits - 1))
    assert [each.t for each in estimates] == [each.t for each in expected]
    assert [each.azimuth_deg for each in estimates] == pytest.approx(
        [each.azimuth_deg for each in expected], abs=0.2
    )
    assert (localizer.bad_samples, localizer.faults) == (0, ())


def test_one_huge_sample_is_a_glitch_and_sets_no_scale():
    samples = talk(30, 3)
    samples[100, 0] = 1e6
    localizer = Localizer()
    assert median_deg(localizer.process(samples)) == pytest.approx(30, abs=4)
    assert (localizer.bad_samples, localizer.faults) == (1, ())


def test_one_sector_need_not_be_in_a_list():
    samples = np.concatenate((talk(-45, 2), talk(30, 2)))
    assert hear(samples, ignore=(-60, -30)) == hear(samples, ignore=[(-60, -30)]) != hear(samples)


@pytest.mark.parametrize(
    "options",
    [
        {"pair": (0, 1, 2)},
        {"pair": 1},
        {"pair": "0,1"},
        {"ignore": "-60:-30"},
        {"ignore": [(1, 2, 3)]},
        {"ignore": 5},
    ],
    ids=str,
)
def test_an_argument_of_the_wrong_shape_gets_an_example(options):
    with pytest.raises(SettingsError, match=f"Give .*{next(iter(options))}="):
        Localizer(**options)


def test_the_pair_sets_the_sign():
    four = np.hstack((hush(2), talk(40, 2)))
    assert median_deg(Localizer(pair=(3, 2)).process(four)) == pytest.approx(-40, abs=4)


@pytest.mark.parametrize(
    ("block", "words"),
    [
        (np.zeros(1600), "1 channel"),
        (np.zeros((2, 1600)), "block.T"),
        (np.zeros((1600, 2), np.int64), "int16, int32 or floats"),
    ],
)
def test_a_wrong_block_is_explained(block, words):
    with pytest.raises(AudioError, match=words):
        Localizer().process(block)


def test_silence_gives_nothing_unless_voice_detection_is_off():
    assert hear(hush(3)) == []
    assert len(Localizer(vad=False).process(hush(3))) > 25


def test_speech_is_bracketed_and_summed_up_once():
    events = hear(np.concatenate((hush(1), talk(-25, 2), hush(2))))
    start, *estimates, end, utterance = events
    assert estimates == only(Estimate, events)
    assert (start.active, end.active) == (True, False)
    assert (utterance.start, utterance.end) == (start.t, end.t) == pytest.approx((1, 3), abs=0.35)
    assert utterance.azimuth_deg == pytest.approx(-25, abs=3)


def test_a_talker_who_takes_over_gets_an_utterance_of_their_own():
    events = hear(np.concatenate((talk(-40, 2), talk(30, 2))))
    assert [each.azimuth_deg for each in only(Utterance, events)] == pytest.approx([-40, 30], abs=4)
    assert len(only(Speech, events)) == 2


def test_a_gap_ends_the_speech_and_moves_the_clock_exactly():
    localizer, month = Localizer(), 30 * 86_400
    localizer.process(talk(10, 2))
    assert [type(event) for event in localizer.flush(month * 16_000)] == [Speech, Utterance]
    later, fresh = localizer.process(talk(-50, 2)), Localizer().process(talk(-50, 2))
    assert [each.t - month - 2 for each in later] == pytest.approx([each.t for each in fresh], abs=1e-6)
    assert later[0].azimuth_deg == pytest.approx(fresh[0].azimuth_deg, abs=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("rate_hz", [16_000, 48_000])
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_samples_that_are_not_numbers_are_counted_and_outlived(rate_hz, bad):
    samples = soxr.resample(talk(35), 16_000, rate_hz)
    samples[rate_hz : rate_hz + 50, 0] = bad
    localizer = Localizer(rate_hz=rate_hz)
    estimates = localizer.process(samples)
    assert localizer.bad_samples >= 50
    assert [each.azimuth_deg for each in estimates] == pytest.approx([35] * len(estimates), abs=8)
    assert estimates[-1].t > 2.5


@pytest.mark.parametrize(("offset_deg", "doubted"), [(0.785, True), (-1.57, True), (3, False), (22.5, False)])
def test_an_offset_that_looks_like_radians_is_queried(caplog, offset_deg, doubted):
    Localizer(offset_deg=offset_deg)
    assert ("radians" in caplog.text) == doubted


def test_the_offset_turns_angles_and_sectors_alike():
    samples = np.concatenate((talk(-40, 2), hush(1), talk(30, 2)))
    (utterance,) = only(Utterance, hear(samples, offset_deg=170, ignore=[(115, 145)]))
    assert utterance.azimuth_deg == pytest.approx(-160, abs=4)


@pytest.mark.parametrize("smooth", [True, False])
def test_an_ignored_sector_counts_as_silence(smooth):
    assert hear(talk(-45), ignore=[(-30, -60)], smooth=smooth) == []


@pytest.mark.parametrize(("sector", "doubt"), [((100, 140), "0 to 180"), ((0.5, 1.05), "radians")])
def test_a_sector_in_another_convention_is_doubted(sector, doubt):
    with pytest.raises(SettingsError, match=doubt):
        Localizer(ignore=[sector])


def test_the_tracker_does_not_push_a_talker_far_to_the_side_on_to_the_end():
    localizer = Localizer(spacing_mm=SPACING_MM / 1.04, adapt=False)
    turn = [each for each in localizer.process(conversation(sphere=False)) if 6.2 < each.t / TURN_S < 7]
    assert median_deg(turn) == pytest.approx(ANGLES_DEG[6], abs=12)
