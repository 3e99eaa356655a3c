import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from earward.errors import SettingsError
from earward.generation import Generator

MEAN, SPREAD = 2.5, 1.2


def constant(architecture):
    outputs = np.full((1, 128), MEAN), np.full((1, 128), SPREAD)
    return Generator(architecture, np.array([-30.0, 0.0]), 0.085, 2, lambda index, latent: outputs)


def noisy_phasor():
    noise = stats.multivariate_normal([np.cos(MEAN), np.sin(MEAN)], SPREAD**2, seed=1).rvs(20_000)
    return np.arctan2(noise[:, 1], noise[:, 0])


@pytest.mark.parametrize(
    ("architecture", "expected"),
    [
        ("paper", stats.truncnorm((-np.pi - MEAN) / SPREAD, (np.pi - MEAN) / SPREAD, MEAN, SPREAD).cdf),
        ("paper-normal", stats.norm(MEAN, SPREAD).cdf),
        ("compact", noisy_phasor()),
    ],
)
def test_samples_follow_the_architectures_likelihood(architecture, expected):
    sample = constant(architecture).sample([0], 2, np.random.default_rng(0)).sample
    assert sample.shape == (2, 31, 128)
    assert stats.kstest(sample.ravel(), expected).pvalue > 0.01


@given(st.floats(-20, 20), st.sampled_from([127, 128]))
def test_the_inverse_fft_of_a_lead_peaks_at_that_lead(lead_samples, bins):
    phase = np.angle(np.exp(2j * np.pi * np.arange(1, bins + 1) / 256 * lead_samples))[None]
    generator = Generator(
        "paper-normal", np.array([0.0]), 0.085, 2, lambda index, latent: (phase, np.zeros_like(phase))
    )
    phases = generator.sample([0], 1, np.random.default_rng(0))
    assert phases.peak_delays() == pytest.approx([lead_samples], abs=0.04)
    assert phases.responses(phases.sample).max() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("angle", "count", "cure"), [(-25, 1, "--angle -30"), (0, 10**12, "lower --count")])
def test_what_cannot_be_drawn_is_refused(angle, count, cure):
    with pytest.raises(SettingsError, match=cure):
        constant("paper").sample([angle], count, np.random.default_rng(0))
