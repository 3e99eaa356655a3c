from dataclasses import replace

import numpy as np
import pytest
import torch

from earward import Localizer
from earward.errors import DatasetError
from earward.generation import Generator
from earward_export.exporter import export
from earward_train.corpus import read_corpus
from earward_train.generation.from_run import generator_of
from earward_train.paper import variants
from earward_train.paper.augment import Mixer
from earward_train.paper.cold_start import ColdStart
from earward_train.paper.networks import NormalPaperVAE, frames_of
from earward_train.paper.objective import labelled_cost
from earward_train.paper.published import Published, is_labelled_step
from earward_train.paper.split import Split
from earward_train.paper.supervised import Supervised, SupervisedAsPublished
from earward_train.paper.templates import pseudo_labels
from earward_train.recipe import find_recipe
from earward_train.run import load_run
from earward_train.trainer import Trainer
from earward_train.training import TrainSettings, train
from talker import SPACING_M, hush, talk
from tiny_paper import ANGLES_DEG, KEPT_RUN, QUICK, TINY, write_takes

CPU = torch.device("cpu")
SEED = 0
BRIEF = replace(QUICK, classifier_steps=3, decoder_steps=3, encoder_steps=2, elbo_steps=2)


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    return write_takes(tmp_path_factory.mktemp("paper") / "takes")


@pytest.fixture(scope="module")
def split(takes):
    return Split.of(read_corpus(takes, variants.RECIPES["cpu"].summarizer(), takes.folder))


def heard_deg(model, angle):
    return np.median([each.azimuth_deg for each in Localizer(model, smooth=False).process(talk(angle, 1.5))])


def test_the_cpu_recipe_learns_angles_spacing_and_delays_that_survive_int8(takes, tmp_path, monkeypatch):
    monkeypatch.setitem(variants.RECIPES, "cpu", variants.as_recipe(QUICK))
    outcome = train(takes, tmp_path / "run", TrainSettings("paper", device="cpu"))
    assert list(outcome.errors_deg) == ["warm start", "warm start and ELBO"]
    assert outcome.network.spacing_m == pytest.approx(SPACING_M, abs=0.002)
    model = tmp_path / "model.onnx"
    export(load_run(tmp_path / "run"), model)
    assert [heard_deg(model, angle) for angle in ANGLES_DEG] == pytest.approx(ANGLES_DEG, abs=8)
    assert np.isfinite([each.azimuth_deg for each in Localizer(model, vad=False).process(0 * hush(1))]).all()
    phases = Generator.of_model(model).sample(ANGLES_DEG, 2, np.random.default_rng(0))
    assert phases.peak_delays() == pytest.approx(
        16000 * SPACING_M * np.sin(np.radians(ANGLES_DEG)) / 343, abs=0.5
    )


def test_a_run_and_a_model_of_format_1_still_open_and_agree():
    model = KEPT_RUN / "model.onnx"
    assert [heard_deg(model, angle) for angle in ANGLES_DEG] == pytest.approx(ANGLES_DEG, abs=8)
    means = [
        each.sample(ANGLES_DEG, 1, np.random.default_rng(0)).mean
        for each in (Generator.of_model(model), generator_of(load_run(KEPT_RUN).network))
    ]
    assert np.abs(means[0] - means[1]).mean() < 0.05


def test_the_default_recipe_goes_by_the_device():
    assert [find_recipe("paper", None, torch.device(name))[0] for name in ("cpu", "cuda")] == [
        "cpu",
        "published",
    ]


def test_no_training_window_shares_a_step_with_a_held_out_one(split):
    rows = split.corpus.rows
    assert set(split.true_deg) == set(ANGLES_DEG)
    assert len(split.train) > 2 * len(split.held_out)
    assert np.abs(rows[np.r_[split.train, split.unlabelled], None] - rows[split.held_out]).min() >= 3


def test_a_dataset_without_unlabelled_audio_trains(split, tmp_path):
    corpus = split.corpus
    by_file = np.array([float(name.removesuffix(".wav")) for name in corpus.names])
    labelled = Split.of(replace(corpus, azimuth_deg=by_file[corpus.recording]))
    assert np.isfinite(
        BRIEF(labelled, Trainer(tmp_path, 0, CPU), SPACING_M).errors_deg["warm start and ELBO"]
    )


@pytest.mark.parametrize(("angles", "cure"), [(3, "Label more speech"), (74, "Round them")])
def test_labels_that_make_no_classes_are_refused(split, angles, cure):
    azimuth_deg = np.full(len(split.corpus.rows), np.nan)
    azimuth_deg[:angles] = np.arange(angles)
    with pytest.raises(DatasetError, match=cure):
        Split.of(replace(split.corpus, azimuth_deg=azimuth_deg))


def test_pseudo_labels_are_the_true_angles_in_a_free_field(split):
    names = np.array(split.corpus.names)[split.corpus.recording[split.unlabelled]]
    assert [f"{angle:g}.wav" for angle in split.angles_deg[pseudo_labels(split)]] == names.tolist()


def test_mixed_windows_hold_only_frames_of_their_class(split):
    classes = split.classes(split.train)
    windows, drawn = Mixer(split.corpus, split.train, classes).batch(np.random.default_rng(0), 12, 2)
    assert set(drawn.tolist()) == {0, 1, 2}
    for frames, each in zip(frames_of(windows), drawn.tolist(), strict=True):
        own = frames_of(split.corpus.windows(split.train[classes == each])).flatten(end_dim=1)
        assert (frames[:, None] == own).all(dim=2).any(dim=1).all()


def test_the_warm_start_alone_is_the_cpu_recipe_up_to_its_last_stage(split, tmp_path):
    estimates = []
    for name, method in {"whole": BRIEF, "alone": replace(BRIEF, elbo_steps=0)}.items():
        trainer = Trainer(tmp_path / name, 0, CPU)
        trainer.seeded("weights")
        estimates.append(method(split, trainer, SPACING_M).estimates_deg)
    assert list(estimates[1]) == ["warm start"]
    assert np.array_equal(estimates[0]["warm start"], estimates[1]["warm start"])
    assert not np.array_equal(*estimates[0].values())


def test_one_batch_is_labelled_for_every_n_over_j_unlabelled():
    assert [step for step in range(12) if is_labelled_step(step, 4.2)] == [0, 5, 10]


def test_the_published_recipe_keeps_the_alpha_and_the_step_with_the_best_accuracy(split, tmp_path):
    trainer = Trainer(tmp_path, 0, CPU)
    method = Published(NormalPaperVAE, TINY, alphas=(0, 1e5), steps=12, batch=8, learning_rate=0.01)
    outcome = method(replace(split, unlabelled=split.unlabelled[:3]), trainer, SPACING_M)
    best = {name: -min(point["rank"] for point in curve) for name, curve in trainer.curves.items()}
    assert outcome.chosen == "alpha 100000"
    assert split.accuracy(outcome.network) == best["alpha 100000"] > best["alpha 0"]


def test_the_cnn_learns_from_the_labels_and_never_reads_the_rest(split, tmp_path):
    method = Supervised(TINY, steps=80, batch=16, learning_rate=0.003)
    torch.manual_seed(0)
    outcome = method(replace(split, unlabelled=None), Trainer(tmp_path, 0, CPU), SPACING_M)
    assert split.accuracy(outcome.network) == 1


def test_the_cnn_as_published_answers_only_with_labelled_angles_also_in_int8(takes, tmp_path, monkeypatch):
    method = SupervisedAsPublished(TINY, steps=80, batch=16, learning_rate=0.003)
    monkeypatch.setitem(variants.RECIPES, "cnn-published", variants.as_recipe(method))
    train(takes, tmp_path / "run", TrainSettings("paper", "cnn-published", device="cpu"))
    export(load_run(tmp_path / "run"), tmp_path / "model.onnx")
    assert [heard_deg(tmp_path / "model.onnx", angle) for angle in ANGLES_DEG] == pytest.approx(ANGLES_DEG)
    between = Localizer(tmp_path / "model.onnx", smooth=False).process(talk(15, 1.5))
    assert {round(each.azimuth_deg) for each in between} <= set(ANGLES_DEG)


def test_softmax_twice_keeps_the_loss_above_that_of_a_logit_of_one(split, tmp_path):
    trainer = Trainer(tmp_path, 0, CPU)
    SupervisedAsPublished(TINY, steps=60, batch=16, learning_rate=0.003)(split, trainer, SPACING_M)
    (curve,) = trainer.curves.values()
    floor = -np.log(np.e / (np.e + len(ANGLES_DEG) - 1))
    assert floor - 1e-4 <= curve[-1]["loss"] < curve[0]["loss"]


def cold_start(split, folder, steps, learning_rate=0.003):
    torch.manual_seed(SEED)
    return ColdStart(TINY, steps, learning_rate=learning_rate)(split, Trainer(folder, SEED, CPU), SPACING_M)


def held_out_cost(split, vae, class_shift=0):
    """The negative ELBO of the held-out windows, in nats. A shift gives each of them a wrong label."""
    windows = split.corpus.windows(split.held_out)
    classes = torch.as_tensor((split.classes(split.held_out) + class_shift) % len(ANGLES_DEG))
    torch.manual_seed(SEED)
    return labelled_cost(vae, windows, classes).item()


def test_a_cold_start_learns_the_angles_and_the_phases_that_belong_to_each(split, tmp_path):
    untrained = cold_start(split, tmp_path / "untrained", steps=1, learning_rate=0).network
    outcome = cold_start(split, tmp_path / "trained", steps=200)
    trained = outcome.network
    assert split.accuracy(trained) > 0.6  # Chance is a third.
    assert split.error_deg(trained) < 0.5 * split.error_deg(untrained)
    cost = held_out_cost(split, trained)
    assert cost < 0.85 * held_out_cost(split, untrained)
    assert cost < 0.9 * min(held_out_cost(split, trained, class_shift) for class_shift in (1, 2))
    assert "not known" in outcome.summary()


def test_a_cold_start_reaches_the_unlabelled_windows_within_a_time_limit(split, tmp_path):
    trainer = Trainer(tmp_path, SEED, CPU, minutes=0.05)
    ColdStart(TINY, steps=10**9)(split, trainer, SPACING_M)
    (curve,) = trainer.curves.values()
    # The unlabelled cost weighs ten times as much as the labelled.
    assert max(point["loss"] for point in curve) > 3 * curve[0]["loss"]


def test_a_cold_start_reads_the_unlabelled_windows(split, tmp_path):
    def estimates_deg(name, unlabelled):
        outcome = cold_start(replace(split, unlabelled=unlabelled), tmp_path / name, steps=10)
        return outcome.estimates_deg["cold start"]

    with_all = estimates_deg("all", split.unlabelled)
    assert np.array_equal(with_all, estimates_deg("again", split.unlabelled))
    assert not np.array_equal(with_all, estimates_deg("one", split.unlabelled[:1]))
