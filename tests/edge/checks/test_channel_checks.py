import numpy as np
import pytest
from scipy.signal import fftconvolve

from earward import Localizer
from earward.audio.audio_file import find_audio, read_mono, read_pair
from earward.audio.steps import StepCutter
from earward.checks.duplicate_channels import DuplicateChannelCheck
from earward.hardware.array import Array
from listening import median_deg
from rooms import scene
from talker import hush, talk

ANGLE_DEG = 35


def changed(change, seconds=4):
    samples = talk(ANGLE_DEG, seconds)
    return np.round(32767 * np.clip(np.stack(change(*samples.T), axis=1), -1, 1)).astype(np.int16)


def noise(like, level):
    return np.random.default_rng(1).normal(0, level, len(like))


WIRING = {
    "zeros": (lambda a, b: (a, 0 * b), "channel 1 is dead"),
    "DC": (lambda a, b: (0 * a + 0.1, b), "channel 0 is dead"),
    "hiss": (lambda a, b: (a, noise(b, 1e-4)), "channel 1 is dead"),
    "copy": (lambda a, b: (a, a), "channels 0 and 1 are identical"),
    "weaker copy": (lambda a, b: (a, 0.4 * a), "channels 0 and 1 are identical"),
    "inverted": (lambda a, b: (a, -b), "channels 0 and 1 are inverted against each other"),
}


@pytest.mark.parametrize("name", WIRING)
def test_a_wiring_fault_is_named_and_gives_no_angle(name):
    change, words = WIRING[name]
    localizer = Localizer()
    assert localizer.process(changed(change)) == []
    assert list(map(str, localizer.faults)) == [words]


def test_static_on_one_channel_is_named_and_gives_no_angle():
    localizer = Localizer()
    assert localizer.process(changed(lambda a, b: (a, noise(b, 0.02)), 8)) == []
    assert localizer.faults


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda a, b: (20 * a, 20 * b), "channels 0 and 1 are clipped"),
        (lambda a, b: (a / 200, b / 200), "channels 0 and 1 are very quiet"),
        (lambda a, b: (a, b / 8), "channel 1 is very quiet"),
    ],
)
def test_a_wrong_level_is_named_and_its_angles_are_still_true(change, words):
    localizer = Localizer()
    estimates = localizer.process(changed(change, 6))
    assert list(map(str, localizer.faults)) == [words]
    assert len(estimates) > 10
    assert all(abs(each.azimuth_deg - ANGLE_DEG) < 10 for each in estimates)


@pytest.mark.parametrize("name", ["zeros", "copy", "inverted"])
def test_a_fault_that_comes_and_goes_leaves_no_false_angle(name):
    localizer, sound = Localizer(smooth=False), changed(lambda a, b: (a, b), 2)
    estimates = localizer.process(np.concatenate((sound, changed(WIRING[name][0], 2), sound)))
    assert all(abs(each.azimuth_deg - ANGLE_DEG) < 10 for each in estimates)
    assert not [each for each in estimates if 2.3 < each.t < 4.2]  # Until then a window has good frames.
    assert estimates[-1].t > 5.5
    assert not localizer.faults


def test_zeros_are_a_fault_only_when_they_last():
    localizer = Localizer()
    localizer.process(0 * hush(2))
    assert not localizer.faults
    localizer.process(0 * hush(4))
    assert list(map(str, localizer.faults)) == ["channels 0 and 1 are dead"]


def test_sound_channels_lose_nothing_to_the_checks_despite_dc_hum_and_pauses_of_zeros():
    samples = np.concatenate((talk(0, 2), 0 * hush(1.5), talk(60, 2)))
    hum = 0.2 + 0.05 * np.sin(2 * np.pi * 50 * np.arange(len(samples)) / 16_000)[:, None]
    for take in (samples, samples + hum):
        assert len(Localizer().process(take)) >= len(Localizer(check_channels=False).process(take)) - 3


def test_the_checks_can_be_turned_off_for_noiseless_simulations():
    assert median_deg(Localizer(check_channels=False).process(changed(WIRING["copy"][0]))) == pytest.approx(
        0, abs=3
    )


def test_a_dummy_heads_long_delays_are_no_fault_but_its_inversion_is(shared_data):
    voice = read_mono(find_audio(shared_data / "speech/train")[0])[:80_000, None]
    for name, polarity, faults in (("az_p90", 1, []), ("az_m90", 1, []), ("az_p20", -1, ["inverted"])):
        heard = fftconvolve(voice, read_pair(shared_data / f"rir/surrey_room_b/{name}.wav"), axes=0)[:80_000]
        localizer = Localizer(spacing_mm=180)
        estimates = localizer.process(0.05 * heard / heard.std() * (1, polarity))
        assert [fault.kind for fault in localizer.faults] == faults
        assert bool(estimates) != bool(faults)


def test_a_real_array_has_no_wiring_fault(shared_data):
    for path in find_audio(shared_data / "recordings"):
        first = int(path.parent.name == "respeaker_usb")  # Its channel 0 is processed, not a microphone.
        for pair in ((first, first + 1), (first + 1, first + 2)):
            localizer = Localizer(spacing_mm=45.7 if first else 57.5)
            for block in np.array_split(read_pair(path, pair), 20):
                localizer.process(block)
                assert {fault.kind for fault in localizer.faults} <= {"quiet"}, (path, pair)


@pytest.mark.parametrize("voice", range(4))
def test_one_microphone_twice_stays_named_through_steps_that_are_skipped(voice):
    heard = 4 * scene(Array.pair(0.059), 10, (voice, 30, 0.5, 10))[:, :1] * [1, 0.8]
    localizer = Localizer()
    estimates = localizer.process(heard + np.random.default_rng(voice).normal(0, 2e-3, heard.shape))
    assert list(map(str, localizer.faults)) == ["channels 0 and 1 are identical"]
    assert [each for each in estimates if each.confidence > 0.5] == []


def test_the_shadow_of_a_head_is_no_fault_though_that_gap_is_one_on_a_board():
    shaded = changed(lambda a, b: (a, 0.18 * b))
    head, board = Localizer(spacing_mm=175), Localizer()
    assert head.process(shaded) and board.process(shaded)
    assert (head.faults, list(map(str, board.faults))) == ((), ["channel 1 is very quiet"])


def test_close_microphones_in_loud_hiss_are_no_twins_but_one_microphone_twice_is():
    ring = Array.ring(8, 0.03)
    heard = scene(ring, 6, (0, 35, 0, 6))
    for hiss, first, is_twice in ((3, 0, False), (0.1, 1, True)):
        samples = heard[:, [first, *range(1, 8)]] + np.random.default_rng(0).normal(
            0, hiss * heard.std(), heard.shape
        )
        twins = DuplicateChannelCheck(ring)
        suspected = [twins.suspects(step) for step in StepCutter().push(samples.astype(np.float32))]
        assert (sum(suspected) > 2, twins.fault is not None) == (is_twice, is_twice)
