import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from earward_train.paper.augment import shifted
from earward_train.paper.layers import PAPER_WIDTHS
from earward_train.paper.networks import NormalPaperVAE, PaperVAE
from earward_train.paper.objective import labelled_cost, unlabelled_cost
from earward_train.paper.truncated_normal import TruncatedNormal
from tiny_paper import TINY

ANGLES = [-60, -30, 0, 30, 60]
unit = st.floats(-1, 1)
scales = st.floats(0.01, 10**0.5)


def scipy_truncated(loc, scale):
    return stats.truncnorm((-1 - loc) / scale, (1 - loc) / scale, loc, scale)


def tiny(network=PaperVAE):
    torch.manual_seed(0)
    vae = network(ANGLES, 0.085, TINY).double().eval()
    return vae, 2 * torch.rand(3, 3, vae.summary_size, dtype=torch.double) - 1


@given(unit, scales, unit)
def test_density_is_scipys_even_in_float32(loc, scale, value):
    found = TruncatedNormal(torch.tensor(loc), torch.tensor(scale)).log_prob(torch.tensor(value))
    assert found.item() == pytest.approx(scipy_truncated(loc, scale).logpdf(value), rel=1e-4, abs=1e-4)


@given(unit, scales, st.floats(0.001, 0.999))
def test_inverse_cdf_is_scipys(loc, scale, share):
    found = TruncatedNormal(torch.tensor(loc), torch.tensor(scale)).icdf(torch.tensor(share))
    assert found.item() == pytest.approx(scipy_truncated(loc, scale).ppf(share), abs=1e-4)


@pytest.mark.parametrize(("loc", "scale"), [(0.0, 0.01), (1.0, 0.3), (-0.8, 3.0)])
def test_samples_follow_scipys_distribution(loc, scale):
    torch.manual_seed(0)
    samples = TruncatedNormal(torch.tensor(loc), torch.tensor(scale)).sample((5000,))
    assert stats.kstest(samples, scipy_truncated(loc, scale).cdf).pvalue > 0.01


def test_layers_have_the_sizes_of_the_papers_table():
    vae = PaperVAE(range(-90, 91, 10), 0.085, PAPER_WIDTHS)
    flat = 31 * 7 * 64
    trunk = [(32, 1, 3, 3), (64, 32, 3, 3), (200, flat)]
    assert [tuple(each.shape) for each in vae.parameters() if each.dim() > 1] == [
        *[*trunk, (19, 200)],
        *[*trunk, (200, 19), (2 * 50, 200)],
        *[(200, 19), (200, 50), (flat, 200), (64, 32, 3, 3), (32, 2, 3, 3)],
    ]
    assert [each.p for each in vae.modules() if isinstance(each, torch.nn.Dropout)] == [0.5] * 3


def test_the_decoder_saturates_at_a_mean_of_pi_and_a_variance_of_ten():
    vae, _ = tiny()
    with torch.no_grad():
        vae.decoder.conv2t.bias.fill_(100)
        mean, spread = vae.float().generate(torch.eye(5)[0], torch.zeros(2))
    assert mean.shape == (31, 127)
    assert np.allclose(mean, np.pi) and np.allclose((spread / np.pi) ** 2, 10, atol=1e-3)


def test_a_sequence_is_the_last_31_frames_of_phase_over_pi_and_silence_is_zero():
    vae, _ = tiny()
    phase = np.random.default_rng(0).uniform(-np.pi, np.pi, (3, 12, 128))
    phasors = np.stack((np.cos(phase), np.sin(phase)), axis=1)
    phase[-1, -1], phasors[-1, :, -1] = 0, 0
    sequence = vae.observe(vae.summarize(None, torch.tensor(phasors))[None])[0]
    assert np.allclose(sequence, phase.reshape(36, 128)[5:, :127] / np.pi)


def test_shifting_gives_every_run_of_consecutive_frames():
    vae, _ = tiny()
    numbered = torch.arange(36.0).repeat_interleave(127).view(1, 3, -1).repeat(200, 1, 1)
    frames = vae.observe(shifted(numbered))[..., 0]
    assert (frames.diff() == 1).all()
    assert set(frames[:, 0].tolist()) == set(range(6))


def papers_c(vae, windows, classes, noise):
    """C(x, y) = -[log p(x|y,z) + log p(y) + log p(z) - log q(z|x,y)], for `classes (..., batch)`."""
    y = torch.eye(5, dtype=windows.dtype)[classes]
    q_z = vae.encode(windows, y)
    z = q_z.mean + q_z.stddev * noise
    log_p_z = torch.distributions.Normal(0.0, 1.0).log_prob(z).sum(dim=-1)
    return q_z.log_prob(z) - log_p_z - vae.decode(z, y).log_prob(vae.observe(windows)) + np.log(5)


def papers_d(vae, windows, top_k, noise):
    """D(x) = sum over y of q(y|x) [C(x, y) + log q(y|x)]."""
    logits = vae.classify(windows)
    classes = logits.topk(top_k).indices.sort().values
    log_q = logits.gather(1, classes).log_softmax(dim=1).T
    return (log_q.exp() * (papers_c(vae, windows, classes.T, noise) + log_q)).sum(dim=0)


def assert_same_value_and_gradient(vae, pyros, papers, noise_shape):
    torch.manual_seed(1)
    found = pyros()
    torch.manual_seed(1)  # so that this is the noise that Pyro drew
    expected = papers(torch.randn(noise_shape, dtype=torch.double))
    torch.testing.assert_close(found, expected)
    gradients = [
        torch.autograd.grad(each, [*vae.parameters()], materialize_grads=True) for each in (found, expected)
    ]
    torch.testing.assert_close(*gradients)


@pytest.mark.parametrize("network", [PaperVAE, NormalPaperVAE])
def test_pyros_elbo_with_labels_is_the_papers_c(network):
    vae, windows = tiny(network)
    classes = torch.tensor([4, 0, 2])
    assert_same_value_and_gradient(
        vae,
        lambda: labelled_cost(vae, windows, classes),
        lambda noise: papers_c(vae, windows, classes, noise).mean(),
        (3, 2),
    )


@pytest.mark.parametrize("network", [PaperVAE, NormalPaperVAE])
def test_pyros_elbo_without_labels_is_the_papers_d(network):
    vae, windows = tiny(network)
    assert_same_value_and_gradient(
        vae,
        lambda: vae.enumerated_loss(windows),
        lambda noise: papers_d(vae, windows, 5, noise).sum(),
        (5, 3, 2),
    )


@pytest.mark.parametrize("top_k", [1, 2, 5])
def test_the_cheaper_guide_gives_the_papers_d_for_its_labels_with_one_noise_for_all(top_k):
    vae, windows = tiny()
    assert_same_value_and_gradient(
        vae,
        lambda: unlabelled_cost(vae, windows, top_k),
        lambda noise: papers_d(vae, windows, top_k, noise).mean(),
        (3, 2),
    )


def test_the_sum_over_labels_keeps_its_precision_where_the_networks_run_in_bfloat16():
    vae, windows = tiny()
    vae.float()
    with torch.autocast("cpu", torch.bfloat16):
        torch.manual_seed(1)
        found = unlabelled_cost(vae, windows.float(), 2)
        torch.manual_seed(1)
        expected = papers_d(vae, windows.float(), 2, torch.randn(3, 2)).mean()
    assert found.dtype == torch.float32
    assert found.item() == pytest.approx(expected.item(), rel=1e-5)
