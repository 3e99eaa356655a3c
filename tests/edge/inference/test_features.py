import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from earward import framing
from earward.audio.steps import StepCutter
from earward.inference import features as f
from earward.inference.posterior import AngleGrid
from earward.inference.stages import NetworkStage, VoiceStage
from earward.inference.vad import VoicedWindows
from earward.model import Model
from earward.pipeline import Pipeline
from earward.step import Step
from talker import hush, talk


def steps_of(samples):
    return StepCutter().push(samples)


@pytest.fixture(params=f.FEATURE_SETS, ids=["1", "2"], scope="module")
def extract(request):
    return request.param.extract


def last_features(extract, samples):
    spectrogram = f.Spectrogram()
    return extract([spectrogram.push(step) for step in steps_of(samples)][-1])


def test_stft_is_scipys_with_a_hamming_window_and_half_overlap():
    samples = np.random.default_rng(0).standard_normal(2048).astype(np.float32)
    _, _, expected = signal.stft(samples - samples.mean(), window="hamming", nperseg=256, boundary=None)
    gain = signal.get_window("hamming", 256).sum()
    np.testing.assert_allclose(f.stft(samples), expected[1:].T * gain, atol=1e-4)


def test_a_lead_of_channel_1_is_a_positive_phase_slope(extract):
    noise = np.random.default_rng(0).standard_normal(4 * framing.STEP_SAMPLES + 2)
    _, (cos, sin, *_) = last_features(extract, np.stack((noise[:-2], noise[2:]), axis=1))
    expected = np.exp(2j * np.pi * framing.FREQUENCIES_HZ * 2 / 16000)
    assert np.abs(np.angle((cos + 1j * sin).mean(axis=0) / expected)).mean() < 0.05


@given(gain_db=st.floats(-40, 20), offset=st.floats(-0.5, 0.5))
def test_cues_ignore_gain_and_dc(extract, gain_db, offset):
    samples = talk(30, 1) + 10 * hush(1)
    changed, _ = last_features(extract, (samples + offset) * 10 ** (gain_db / 20))
    assert np.abs(changed - last_features(extract, samples)[0]).mean() < 0.005


def test_a_batch_gives_what_its_members_give_alone(extract):
    streams, together = [talk(-50, 1), talk(20, 1)], f.Spectrogram()
    batch = [together.push(np.stack(pair)) for pair in zip(*map(steps_of, streams), strict=True)][-1]
    for index, stream in enumerate(streams):
        np.testing.assert_allclose(extract(batch)[0][index], last_features(extract, stream)[0], atol=1e-3)


def test_digital_silence_gives_finite_features(extract):
    assert all(np.isfinite(each).all() for each in last_features(extract, np.zeros((8000, 2))))


def test_an_estimate_rests_on_no_phase_older_than_its_window():
    assert framing.WINDOW_S == 0.32
    speech, keep = talk(40, 3)[: 20 * framing.STEP_SAMPLES], 5120
    results = []
    for old in (speech[:-keep], speech[:-keep, ::-1]):  # the same levels, the opposite phase
        steps = [Step(0, samples, 2) for samples in steps_of(np.vstack((old, speech[-keep:])))]
        Pipeline([VoiceStage(Model(), vad=False), NetworkStage(Model(), vad=False)]).run(steps)
        results.append(steps[-1].window.probabilities)
    assert np.abs(results[0] - results[1]).sum() < 0.03


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (0.002, 0), (0.01, 0.3)])
def test_voice_is_found_however_quiet_and_whatever_the_dc(gain, offset):
    windows = VoicedWindows()
    heard = [bool(windows.push(step)) for step in steps_of(np.vstack((hush(2), talk(10))) * gain + offset)]
    assert not any(heard[:20])
    assert np.mean(heard[22:]) > 0.9


def test_loud_steady_noise_is_no_voice():
    windows = VoicedWindows()
    assert not any(windows.push(step) for step in steps_of(300 * hush(20)))


def test_each_step_is_handed_over_once_and_the_first_window_whole():
    windows = VoicedWindows()
    counts = [len(windows.push(step)) for step in steps_of(np.vstack((hush(1), talk(0, 1))))]
    assert [count for count in counts if count][:3] == [3, 1, 1]


@given(mean=st.floats(-60, 60), width=st.floats(3, 8))
def test_the_angle_and_confidence_of_a_normal_density(mean, width):
    from scipy.stats import norm

    angles = np.linspace(-90, 90, 73)
    found, confidence = AngleGrid(angles).locate(norm.pdf(angles, mean, width))
    assert found == pytest.approx(mean, abs=0.1)
    assert confidence == pytest.approx(2 * norm.cdf(10 / width) - 1, abs=0.01)


@pytest.mark.parametrize("index", [0, 1, 3])
def test_certainty_gives_the_grid_angle_even_at_the_ends_of_an_uneven_grid(index):
    angles = np.array([-90.0, 0, 30, 90])
    assert AngleGrid(angles).locate(np.eye(4)[index])[0] == angles[index]
