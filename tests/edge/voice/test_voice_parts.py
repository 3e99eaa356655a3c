"""Each part of the voice's method, against numpy's linear algebra or physics."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from earward.cancelling.long_frames import BINS, BINS_PER_HZ
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.array import Array
from earward.hardware.device import Device
from earward.voice import dereverberation, output, pieces
from earward.voice.beamformer import MaxSnrBeamformer
from earward.voice.front_end import FrontEnd
from earward.voice.hermitian import invert, outer_products, unpack
from earward.voice.parts import ALL_PARTS
from earward.voice.sound_field import Direction, SoundField

RING = Array.ring(4, 0.08)


def field_of(array, **device):
    return SoundField(array, range(len(array)), Device(array.span_m, **device))


def in_steps(push, samples):
    return np.concatenate(
        [push(each) for each in np.split(samples, samples.shape[-1] // STEP_SAMPLES, -1)], -1
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(0, 1000))
def test_packed_matrices_invert_as_numpy_does(size, seed):
    vectors = np.random.default_rng(seed).standard_normal((20, size, 10), np.float32).view(np.complex64)
    matrices = np.einsum("fib,fjb->bij", vectors, vectors.conj())
    packed = outer_products(vectors).sum(axis=0)
    inverses, log_determinants = invert(packed)
    np.testing.assert_allclose(unpack(packed).transpose(2, 0, 1), matrices, atol=1e-4)
    np.testing.assert_allclose(inverses.transpose(2, 0, 1), np.linalg.inv(matrices), atol=1e-6)
    np.testing.assert_allclose(log_determinants, np.linalg.slogdet(matrices)[1], rtol=1e-4)


def test_the_second_of_a_pair_leads_by_the_path_less_its_skew():
    steering = field_of(Array.pair(0.1), skew_samples=0.5).steering(Direction(30))
    lead_s = 0.05 / 343 - 0.5 / RATE_HZ
    expected = np.exp(2j * np.pi * np.arange(1, BINS + 1) / BINS_PER_HZ * lead_s)
    np.testing.assert_allclose(steering, [np.ones(BINS), expected], atol=1e-4)


def test_a_plane_wave_is_directional_and_a_diffuse_field_is_not():
    field = field_of(RING)
    assert field.directionality(7 * field.diffuse) < 0.05
    assert field.directionality(field.identity * np.ones(BINS, np.float32)) < 0.05
    assert field.directionality(field.source(field.steering(Direction(70)), 0.0)) > 1
    assert field.directionality(0 * field.diffuse) == 0


def test_the_beam_passes_one_plane_wave_and_nulls_another():
    field = field_of(RING)
    wanted, other = (field.steering(Direction(each)) for each in (20, 130))
    weights = MaxSnrBeamformer(4).weights(outer_products(wanted), outer_products(other), wanted / 4)
    np.testing.assert_allclose((weights.conj() * wanted).sum(axis=0), 1, atol=0.01)
    assert np.abs((weights.conj() * other).sum(axis=0))[round(300 * BINS_PER_HZ) : BINS // 2].max() < 0.02


def test_a_late_echo_is_predicted_and_taken_out():
    rng = np.random.default_rng(0)
    sound = rng.standard_normal(40 * STEP_SAMPLES) * rng.random(60).repeat(1024) ** 3
    heard = np.array([sound + 0.5 * np.roll(sound, delay) for delay in (768, 1024)], np.float32)
    dry = np.roll(
        in_steps(dereverberation.Dereverberator(2).push, heard), -dereverberation.LAG_SAMPLES, axis=1
    )
    later = slice(20 * STEP_SAMPLES, -STEP_SAMPLES)
    assert (dry - sound)[:, later].std() < 0.5 * (heard - sound)[:, later].std()


def test_bypassed_dereverberation_only_delays():
    heard = np.random.default_rng(0).standard_normal((3, 3 * STEP_SAMPLES), np.float32)
    dereverberator = dereverberation.Dereverberator(3)
    late = in_steps(lambda step: dereverberator.push(step, is_bypassed=True), heard)
    lag = dereverberation.LAG_SAMPLES
    np.testing.assert_allclose(late[:, lag:], heard[:, :-lag], atol=1e-5)


@pytest.mark.parametrize(("louder_db", "left_db"), [(1.5, 1.5), (8, 2)])
def test_a_louder_microphone_is_turned_down_to_within_1_db_of_the_mean(louder_db, left_db):
    sound = np.random.default_rng(0).standard_normal(STEP_SAMPLES, np.float32)
    frames = FrontEnd(2, ALL_PARTS).push(np.array([sound, sound * 10 ** (louder_db / 20)]), None, False)
    first, second = frames.spectra.std(axis=(0, 2))
    assert 20 * np.log10(second / first) == pytest.approx(left_db, abs=0.01)


def test_the_stated_lag_is_that_of_the_parts():
    assert pieces.LAG_SAMPLES == STEP_SAMPLES + dereverberation.LAG_SAMPLES + output.LOOKAHEAD_SAMPLES


@settings(max_examples=50, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, 3 * STEP_SAMPLES - 1), st.floats(-1e4, 1e4)), max_size=6))
def test_no_peak_passes_the_limiter(peaks):
    samples = np.full(4 * STEP_SAMPLES, 0.5, np.float32)
    for index, peak in peaks:
        samples[index] = peak
    assert np.abs(in_steps(output.Limiter().push, samples)).max() < 1


def test_the_limiter_turns_a_loud_tone_down_without_distortion_and_then_lets_go():
    tone = np.sin(2 * np.pi * np.arange(16 * STEP_SAMPLES) / 32).astype(np.float32)
    samples = tone * np.repeat(np.float32([3, 0.5]), [4 * STEP_SAMPLES, 12 * STEP_SAMPLES])
    limited = in_steps(output.Limiter().push, samples)[output.LOOKAHEAD_SAMPLES :]
    loud = slice(STEP_SAMPLES, 3 * STEP_SAMPLES)
    assert limited[loud] == pytest.approx(0.98 * tone[loud], abs=0.002)
    np.testing.assert_array_equal(limited[-STEP_SAMPLES:], samples[: len(limited)][-STEP_SAMPLES:])
