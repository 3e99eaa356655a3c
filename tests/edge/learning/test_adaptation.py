import shutil
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earward import Localizer
from earward.errors import ModelError
from earward.hardware.array import Array
from earward.hardware.device import Device, Doubt
from earward.inference.evidence import LAGS_SAMPLES, RADIANS_PER_SAMPLE, SUMS_SHAPE, gather
from earward.inference.model_file import size_network_path
from earward.learning.adaptation import AdaptationStage
from earward.learning.size_estimator import Views, mirror
from earward.model import STOCK_PATH, Model
from housed import SPACING_MM, SPHERE_GROWTH, conversation, errors_deg
from rooms import scene
from talker import hush, talk
from tools import FORMATS


def learner(**options):
    return Localizer(spacing_mm=SPACING_MM, smooth=False, adapt=True, **options)


def growth(localizer):
    return localizer.device.size_m * 1000 / SPACING_MM


def test_a_housing_is_learned_from_talk_and_the_lines_grow_surer():
    localizer = learner()
    localizer.process(conversation())
    assert growth(localizer) == pytest.approx(SPHERE_GROWTH, abs=0.06)
    assert localizer.device.bend == pytest.approx(1, abs=0.4)
    ruler = Localizer(spacing_mm=SPACING_MM, smooth=False)
    before, after = (each.process(conversation()) for each in (ruler, localizer))
    assert errors_deg(after).mean() < 3.5
    assert np.mean([each.confidence for each in after]) > np.mean([each.confidence for each in before]) + 0.02


def test_before_it_has_learned_a_housing_it_is_not_sure_of_wrong_angles():
    estimates = Localizer(spacing_mm=SPACING_MM, smooth=False).process(conversation())
    sure = errors_deg([each for each in estimates if each.confidence >= 0.8])
    assert len(sure) > 30
    assert np.mean(sure <= 10) > 0.9


def test_a_bare_pair_stays_what_it_is():
    localizer = learner()
    localizer.process(conversation(sphere=False))
    assert growth(localizer) == pytest.approx(1, abs=0.04)
    assert not localizer.device.is_unlike(Device.measuring(SPACING_MM / 1000))


@pytest.mark.parametrize(("channel", "skew"), [(1, 1), (0, -1)])
def test_a_channel_that_comes_a_sample_late_is_put_right(channel, skew):
    late = conversation(sphere=False).copy()
    late[:, channel] = np.roll(late[:, channel], 1)
    localizer = learner()
    localizer.process(late)
    assert localizer.device.skew_samples == pytest.approx(skew, abs=0.15)
    uncorrected = Localizer(spacing_mm=SPACING_MM, smooth=False).process(late)
    assert errors_deg(localizer.process(late)).mean() < errors_deg(uncorrected).mean() / 3


@pytest.mark.parametrize("sphere", [True, False])
def test_a_changed_device_is_learned_anew(sphere):
    localizer = learner()
    localizer.process(np.tile(conversation(not sphere), (2, 1)))
    localizer.process(np.tile(conversation(sphere), (2, 1)))
    assert growth(localizer) == pytest.approx(SPHERE_GROWTH if sphere else 1, abs=0.06)


def one_voice(seconds):
    """From one place, and as a larger pair would hear it: a television's two loudspeakers can mislead as much."""
    return 4 * scene(Array.pair(0.085), seconds, (0, 50, 0, seconds))


@pytest.mark.parametrize("restarts", [False, True])
def test_one_direction_does_not_undo_what_many_have_shown(restarts):
    localizer = learner()
    localizer.process(np.tile(conversation(sphere=False), (2, 1)))
    if restarts:
        localizer = Localizer(Model(None, SPACING_MM / 1000).for_device(localizer.device))
    assert len(localizer.process(one_voice(150))) > 1000
    assert growth(localizer) == pytest.approx(1, abs=0.05)


def test_ignored_sound_teaches_nothing():
    heeding = learner()
    ignoring = learner(ignore=[(30, 90)])
    for localizer in (heeding, ignoring):
        localizer.process(one_voice(12))
    assert (heeding.device is not None, ignoring.device) == (True, None)


def test_a_channel_that_slips_in_mid_stream_is_put_right_within_half_a_minute():
    slipped, localizer = conversation().copy(), learner()
    slipped[:, 1] = np.roll(slipped[:, 1], 1)
    localizer.process(np.vstack((*[conversation()] * 4, slipped)))
    assert localizer.device.skew_samples == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("azimuth_deg", [-50, -20, 35])
def test_a_talker_to_the_side_in_a_room_without_echoes_is_no_skew(azimuth_deg):
    localizer = Localizer(smooth=False, adapt=True)
    localizer.process(np.vstack([talk(angle, 3) for angle in (-60, 5, 65, 30, -25)]))
    later = localizer.process(talk(azimuth_deg, 30))
    assert [each.azimuth_deg for each in later[5:]] == pytest.approx([azimuth_deg] * len(later[5:]), abs=8)


@pytest.mark.parametrize("start_s", [0, 8, 16, 23])
def test_the_first_words_after_a_restart_do_not_undo_a_stored_skew(start_s):
    late = np.roll(conversation(sphere=False), -start_s * 16_000, axis=0)
    late[:, 1] = np.roll(late[:, 1], 1)
    localizer = Localizer(
        Model(None, SPACING_MM / 1000).for_device(Device(0.07, 0, 1, Doubt(0.02, 0.05, 0.1)))
    )
    for block in np.array_split(late[:160_000], 10):
        assert localizer.process(block)
        assert localizer.device.skew_samples == pytest.approx(1, abs=0.3)


@cache
def _whole():
    """Three turns, since a size is believed only once it has shown from two directions."""
    samples = conversation()[:200_000]
    localizer = Localizer(spacing_mm=SPACING_MM)
    return samples, localizer.events(samples), localizer.device


@settings(max_examples=6)
@given(st.lists(st.integers(0, 200_000), max_size=60))
def test_what_is_learned_does_not_depend_on_block_sizes(cuts):
    samples, events, device = _whole()
    localizer = Localizer(spacing_mm=SPACING_MM)
    assert [event for block in np.split(samples, sorted(cuts)) for event in localizer.events(block)] == events
    assert localizer.device == device is not None


@pytest.mark.parametrize(
    ("options", "learns"),
    [
        ({}, True),
        ({"smooth": False}, False),
        ({"smooth": False, "adapt": True}, True),
        ({"adapt": False}, False),
    ],
)
def test_it_learns_by_default_unless_each_window_is_to_stand_alone(options, learns):
    localizer = Localizer(**options)
    localizer.process(talk(20, 5))
    assert (localizer.device is not None) == learns


@pytest.mark.parametrize("samples", [300 * hush(8), talk(20, 8) * [1, -1]], ids=["noise", "inverted"])
@pytest.mark.parametrize("vad", [True, False])
def test_nothing_is_learned_from_noise_or_faulty_channels(samples, vad):
    localizer = Localizer(vad=vad)
    localizer.process(samples)
    assert localizer.device is None


@pytest.mark.parametrize("name", ["model-1/room.onnx", "stock-1/stock.onnx"])
def test_a_model_that_cannot_adapt_says_so_only_when_asked_to(name, caplog):
    assert Localizer(FORMATS / name).process(talk(20, 4)) and not caplog.text
    assert Localizer(FORMATS / name, adapt=True).device is None
    assert "cannot adapt" in caplog.text


def test_a_damaged_reader_is_named_at_the_start(tmp_path):
    shutil.copy(STOCK_PATH, tmp_path / "mine.onnx")
    size_network_path(tmp_path / "mine.onnx").write_bytes(size_network_path(STOCK_PATH).read_bytes()[:999])
    with pytest.raises(ModelError, match=r"mine\.reader\.onnx is damaged"):
        Localizer(tmp_path / "mine.onnx")


@pytest.mark.parametrize(
    ("size_m", "skew", "doubt", "taken"),
    [(0.078, 0, 0.06, False), (0.078, 0, 0.02, True), (0.055, 0, 0.06, True), (0.075, 1, 0.06, True)],
    ids=["vague", "as clear", "another size", "another skew"],
)
def test_a_vaguer_reading_replaces_a_clear_one_only_if_it_contradicts_it(size_m, skew, doubt, taken):
    held, reading = (
        Device(0.075, 1, 0, Doubt(0.02, 0.1, 0.03)),
        Device(size_m, 1, skew, Doubt(doubt, 0.1, 0.03)),
    )
    adaptation = AdaptationStage(Model().for_device(held), steer=print)
    assert adaptation.consider(reading) == taken
    assert adaptation.device == (reading if taken else held)


@given(st.floats(-15, 15))
def test_a_pure_delay_is_counted_at_its_lag(lead_samples):
    sums = np.ones((1, *SUMS_SHAPE), np.float32)
    sums[0, :, 0], sums[0, :, 1] = (
        np.cos(lead_samples * RADIANS_PER_SAMPLE),
        np.sin(lead_samples * RADIANS_PER_SAMPLE),
    )
    counts = gather(sums.reshape(1, -1))[1 : 1 + len(LAGS_SAMPLES)]
    assert LAGS_SAMPLES[counts.argmax()] == pytest.approx(lead_samples, abs=0.043)


@given(st.integers(0, 99), st.floats(-1, 1))
def test_the_mirror_of_a_view_is_the_view_of_exchanged_channels(seed, skew):
    sums = np.random.default_rng(seed).uniform(-1, 1, (30, *SUMS_SHAPE)).astype(np.float32)
    sums[:, :, 3] = 1
    straight, exchanged = (
        Views(gather((sums * np.float32([[1], [sign], [sign], [1]])).reshape(30, -1))[None], 0.1).through(
            np.array([[0.1, 0.5, sign * skew]])
        )[0]
        for sign in (1, -1)
    )
    order, signs = mirror()
    np.testing.assert_allclose(straight[order] * signs, exchanged, atol=1e-3)
