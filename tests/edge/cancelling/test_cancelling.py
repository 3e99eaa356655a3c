"""A television, and the device's own loudspeaker."""

from itertools import pairwise

import numpy as np
import pytest
import soundfile
from scipy import signal

from earward import EarwardError, Estimate, Localizer, Talkers, Utterance
from earward.audio.steps import steps_of
from earward.cancelling.long_frames import Synthesis, analyse
from earward.hardware.array_boards import find_array
from rooms import PAIR, RATE_HZ, SQUARE, dry, scene


def listen(samples, **options):
    localizer = Localizer(**options)
    return localizer.events(samples) + localizer.flush()


def utterances(events):
    return [(each.start, each.end, each.azimuth_deg) for each in events if isinstance(each, Utterance)]


def covers(found, start_s, end_s, azimuth_deg):
    """They are all this one talker's, and hold most of what was said."""
    assert all(
        start_s - 0.3 < start and end < end_s + 0.6 and abs(angle - azimuth_deg) < 10
        for start, end, angle in found
    )
    return sum(end - start for start, end, _ in found) > 0.6 * (end_s - start_s)


def test_long_frames_give_the_samples_back_a_step_later():
    tones = np.sin(np.arange(6 * 1536)[:, None] * (0.3, 1.1)).astype(np.float32)
    steps, synthesis = list(steps_of([tones])), Synthesis(2)
    again = [synthesis.push(analyse(np.hstack(two))) for two in pairwise(steps)]
    assert np.array(again[1:]) == pytest.approx(np.array(steps[1:-1]), abs=1e-4)


@pytest.mark.parametrize(("array", "talkers"), [(PAIR, 1), (SQUARE, 3)])
def test_a_talker_is_heard_over_a_louder_television(array, talkers):
    samples = scene(array, 24, (0, -40, 0, 24, 2.5), (1, 35, 20, 22.5))
    events = listen(samples, array=array, housing="open", ignore=[(-55, -25)], talkers=talkers)
    # Now and then the television leaks for three windows. benchmarks/loudspeakers.py measures how often.
    lasting = [(start, end, angle) for start, end, angle in utterances(events) if end - start > 0.3]
    assert covers(lasting, 20, 22.5, 35)
    assert all(
        talker.azimuth_deg > 0 for each in events if isinstance(each, Talkers) for talker in each.talkers
    )


def test_a_television_that_is_moved_within_its_sector_is_learned_again():
    samples = scene(PAIR, 36, (0, -30, 0, 12, 2.5), (0, -50, 12, 36, 2.5), (1, 35, 32, 34.5))
    later = [each for each in utterances(listen(samples, ignore=[(-65, -20)])) if each[1] > 20]
    assert covers(later, 32, 34.5, 35)


def test_while_nothing_sounds_in_the_sector_ignoring_it_changes_nothing():
    samples = scene(PAIR, 4, (1, 35, 0.5, 3.5))
    assert listen(samples, ignore=[(-80, -60)]) == listen(samples)


def with_playback(array, *turns):
    return np.column_stack((scene(array, 9, (0, 60, 1, 9, 5.6, 0.09), *turns), dry(0, 1, 9, 9))).astype(
        np.float32
    )


@pytest.mark.parametrize("array", [PAIR, SQUARE])
def test_the_devices_own_voice_is_left_out_and_a_person_15_db_below_it_is_not(array):
    assert utterances(listen(with_playback(array), array=array))
    assert not [
        each
        for each in listen(with_playback(array), array=array, reference=len(array))
        if isinstance(each, Estimate)
    ]
    samples, localizer = with_playback(array, (1, -30, 5, 7.5)), Localizer(array=array, reference=len(array))
    events = listen(samples, array=array, reference=len(array))
    assert covers(utterances(events), 5, 7.5, -30)
    assert [
        each for block in np.array_split(samples, 77) for each in localizer.events(block)
    ] + localizer.flush() == events


@pytest.mark.parametrize("early_s", [-0.04, -0.005, 0.1, 0.45])
def test_a_reference_that_is_out_of_step_with_its_echo_serves_as_well(early_s):
    samples = with_playback(PAIR, (1, -30, 5, 7.5))
    samples[:, 2] = np.roll(samples[:, 2], -round(16_000 * early_s))
    assert covers(utterances(listen(samples, reference=2)), 5, 7.5, -30)


@pytest.mark.parametrize(("gain_db", "late_samples"), [(9, 0), (-9, 0), (0, 48), (0, -48)])
def test_a_change_of_volume_or_delay_is_no_talker_and_hides_none(gain_db, late_samples):
    echo = scene(PAIR, 16, (0, 60, 1, 16, 5.6, 0.09))
    echo[8 * RATE_HZ :] = 10 ** (gain_db / 20) * np.roll(echo, late_samples, axis=0)[8 * RATE_HZ :]
    person = scene(PAIR, 16, (1, -30, 13, 15.5, 2))
    events = listen(np.column_stack((echo + person, dry(0, 1, 16, 16))), reference=2)
    assert sum(isinstance(each, Estimate) and each.t < 13 for each in events) <= 3
    assert covers(utterances(events), 13, 15.5, -30)


@pytest.mark.parametrize("silence_s", [2, 3.5])
def test_digital_silence_within_a_programme_leaves_no_phantom(silence_s):
    samples = scene(PAIR, 28, (0, -40, 0, 28, 2.5))
    samples[12 * RATE_HZ : round((12 + silence_s) * RATE_HZ)] = 0
    later = [each for each in Localizer(ignore=[(-55, -25)]).process(samples) if each.t > 12]
    assert len(later) <= 3


def test_playback_that_is_heard_at_once_is_not_taken_for_a_microphone():
    samples = with_playback(PAIR)
    samples[:, :2] = signal.sosfilt(
        signal.butter(2, 150, "high", fs=RATE_HZ, output="sos"), samples[:, :2], axis=0
    )
    first = Localizer(reference=2)
    first.process(samples)
    samples[:, 2] = np.roll(samples[:, 2], round(first.playback.delay_s * RATE_HZ) - 5)
    localizer = Localizer(reference=2)
    for block in np.array_split(samples, 18):
        localizer.process(block)
        assert not localizer.is_reference_a_microphone
    assert localizer.playback.delay_s == 5 / RATE_HZ


def test_a_board_with_such_a_channel_uses_it_unless_told_not_to():
    usb = find_array("respeaker-usb")
    played = with_playback(usb)
    samples = usb.spread(played[:, :4])
    samples[:, 5] = played[:, 4]
    assert not utterances(listen(samples, array=usb))
    assert utterances(listen(samples, array=usb, reference=-1)) and utterances(
        listen(samples[:, :5], array=usb)
    )


def test_playback_that_nobody_hears_hides_nobody():
    samples = np.column_stack((scene(PAIR, 7, (1, -30, 3, 5.5)), dry(0, 0.5, 7, 7)))
    assert covers(utterances(listen(samples, reference=2)), 3, 5.5, -30)


def test_the_field_recording_gives_the_person_alone(shared_data):
    samples, rate_hz = soundfile.read(shared_data / "field/own-loudspeaker.flac")
    assert [angle for *_, angle in utterances(listen(samples, rate_hz=rate_hz, reference=2))] == [
        pytest.approx(-35, abs=5)
    ]


@pytest.mark.parametrize(("reference", "cause"), [(1, "is a microphone"), (3, "not among 0 to 2")])
def test_a_reference_that_cannot_be_one_is_refused(reference, cause):
    with pytest.raises(EarwardError, match=cause):
        Localizer(reference=reference).process(np.zeros((2000, 3)))
