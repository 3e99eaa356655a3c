import numpy as np
import pytest

from earward.errors import DatasetError
from earward_train.baselines import (
    GccPhat,
    Microphones,
    Music,
    RtfNearest,
    SrpPhat,
    WeightedSrp,
    background_power,
    locate,
)
from earward_train.demo_speech import TEST_SPEECH
from earward_train.simulation import Noise, Speech, random_scenes
from library_doa import Pyroomacoustics

ANGLES = np.array([-70.0, -25, 0, 10, 55])
FREE, HEAD = Microphones(0.085), Microphones(0.18, "head")


def delayed_noise(microphones, seed=0):
    """Windows of noise that reaches channel 1 earlier by the textbook delay of each of ANGLES."""
    rng, angles = np.random.default_rng(seed), np.radians(ANGLES)
    paths_m = 0.085 * np.sin(angles) if microphones is FREE else 0.09 * (angles + np.sin(angles))
    source = np.fft.rfft(rng.standard_normal((len(angles), 5120)))
    early = source * np.exp(2j * np.pi * np.fft.rfftfreq(5120, 1 / 16000) * paths_m[:, None] / 343)
    windows = np.fft.irfft(np.stack((source, early), axis=1))
    return (windows + 0.05 * rng.standard_normal(windows.shape)).astype(np.float32)


@pytest.fixture(scope="module")
def reverberant_windows():
    (scenes,) = random_scenes(
        1, Speech.load(TEST_SPEECH), [Noise("white", 10)], seconds=1.6, talkers=6, spacing_m=0.085
    )
    return np.concatenate([scene.samples.reshape(5, 5120, 2).transpose(0, 2, 1) for scene in scenes])


@pytest.mark.parametrize("microphones", [FREE, HEAD])
@pytest.mark.parametrize(("method", "tolerance_deg"), [(SrpPhat, 0), (Music, 0), (GccPhat, 4)])
def test_a_pure_delay_is_found(method, tolerance_deg, microphones):
    assert locate(method(microphones), delayed_noise(microphones)) == pytest.approx(ANGLES, abs=tolerance_deg)


@pytest.mark.parametrize("microphones", [FREE, HEAD])
@pytest.mark.parametrize(("method", "name"), [(SrpPhat, "SRP"), (Music, "NormMUSIC")])
def test_the_fast_versions_give_pyroomacoustics_answers(reverberant_windows, method, name, microphones):
    library = Pyroomacoustics(name, microphones)
    expected = [library.locate(library.spectra(window)) for window in reverberant_windows]
    assert len(set(expected)) > 10
    assert locate(method(microphones), reverberant_windows).tolist() == expected


def test_rtf_nearest_finds_the_angles_it_learned():
    baseline = RtfNearest([(ANGLES, delayed_noise(FREE, seed)) for seed in (1, 2)])
    assert locate(baseline, 100 * delayed_noise(FREE)[::-1]).tolist() == ANGLES[::-1].tolist()
    with pytest.raises(DatasetError, match="no labelled window"):
        RtfNearest([])


def test_rtf_nearest_errs_where_the_first_microphone_is_shadowed_unless_it_takes_the_phase_alone():
    def shadowed(seed, hiss):
        windows = delayed_noise(HEAD, seed)
        windows[:, 0] *= 10 ** (-ANGLES[:, None] / 100)
        return windows + hiss * np.random.default_rng(seed + 10).standard_normal(windows.shape, np.float32)

    labelled = [(ANGLES, shadowed(seed, 0)) for seed in (1, 2)]
    heard = shadowed(0, 1.0)
    assert locate(RtfNearest(labelled), heard)[-1] == ANGLES[0]
    assert locate(RtfNearest(labelled, phase_only=True), heard).tolist() == ANGLES.tolist()


def test_digital_silence_gives_finite_scores():
    for baseline in (
        WeightedSrp(FREE),
        SrpPhat(FREE),
        Music(FREE),
        GccPhat(FREE),
        RtfNearest([(ANGLES, delayed_noise(FREE))]),
    ):
        assert np.isfinite(baseline.scores(np.zeros((1, 2, 5120), np.float32))).all()


@pytest.mark.parametrize("microphones", [FREE, HEAD])
def test_weighted_srp_follows_the_onset_and_not_its_longer_echo(microphones):
    direct = delayed_noise(microphones)
    windows = 1e-3 * delayed_noise(microphones, 1)[::-1]
    windows[..., 1024:1280], windows[..., 1280:] = direct[..., 1024:1280], 0.3 * direct[::-1, :, 1280:]
    assert locate(WeightedSrp(microphones), windows) == pytest.approx(ANGLES, abs=4)
    assert locate(SrpPhat(microphones), windows) == pytest.approx(ANGLES[::-1], abs=2)


def test_the_background_is_the_power_of_the_pauses():
    noise = np.random.default_rng(0).standard_normal((200_000, 2)).astype(np.float32)
    talk = noise * np.where(np.arange(len(noise)) % 30_720 < 15_360, 1, 100)[:, None]
    assert np.median(background_power([talk]) / background_power([noise])) == pytest.approx(1.65, abs=0.1)
