"""Training with no labels, or with too few places to check a model on."""

import numpy as np
import pytest
import soundfile
import torch

from earward.hardware.array_boards import find_array
from earward.tools.datasets.dataset import load_dataset
from earward_cli.main import main
from earward_train.compact import fit
from earward_train.corpus import read_corpus
from earward_train.recipe import estimate_deg
from earward_train.run import load_run
from housed import ANGLES_DEG, SPACING_MM, TURN_S, conversation
from talker import talk, talk_around


@pytest.fixture
def train(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(fit, "STEPS", 16)

    def train(takes, *options):
        """`takes` has the audio by its label, or None."""
        (folder := tmp_path / "data").mkdir(exist_ok=True)
        for label, samples in takes.items():
            soundfile.write(folder / f"{label}.wav", samples, 16000, "FLOAT")
        if rows := [f"{label}.wav,{label}\n" for label in takes if label is not None]:
            (folder / "labels.csv").write_text("file,azimuth_deg\n" + "".join(rows))
        code = main(["train", str(folder), "-o", str(tmp_path / "run"), *map(str, options)])
        return code, "".join(capsys.readouterr())

    return train


def heard_deg(tmp_path, samples, **options):
    (folder := tmp_path / "new").mkdir(exist_ok=True)
    soundfile.write(folder / "new.wav", samples, 16000, "FLOAT")
    network = load_run(tmp_path / "run").network
    corpus = read_corpus(load_dataset(folder, need_labels=False, **options), network, folder)
    return np.median(estimate_deg(network, corpus, corpus.unlabelled))


def test_talk_alone_shows_a_sphere_once_its_spacing_is_given(train, tmp_path):
    code, said = train({None: conversation()})
    assert code == 1
    assert "Give --spacing-mm" in said
    code, said = train({None: conversation()}, "--spacing-mm", SPACING_MM)
    assert code == 0
    assert "Kept: unlabelled audio alone" in said
    # By the ruler alone this turn reads as over 65 degrees.
    assert heard_deg(tmp_path, conversation()[: round(TURN_S * 16000)]) == pytest.approx(ANGLES_DEG[0], abs=4)


def test_an_array_trains_without_labels(train, tmp_path):
    array = find_array("respeaker-4mic")
    audio = np.vstack([talk_around(array, angle, seconds=1.5) for angle in (-120, 10, 100)])
    assert train({None: audio}, "--array", "respeaker-4mic")[0] == 0
    assert heard_deg(tmp_path, talk_around(array, 150), array=array) == pytest.approx(150, abs=3)


def test_three_takes_get_no_figure_and_one_thread(train, monkeypatch):
    threads, before, fitted = [], torch.get_num_threads(), fit.Fitter.fit
    monkeypatch.setattr(
        fit.Fitter, "fit", lambda *given: threads.append(torch.get_num_threads()) or fitted(*given)
    )
    torch.set_num_threads(2)
    code, said = train({angle: talk(angle) for angle in (-60, 0, 60)})
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert (code, threads, after) == (0, [1], 2)
    assert "too few takes" in said
    assert "Mean error" not in said


def test_a_take_beyond_the_end_is_not_said_to_sound_like_its_own_label(train):
    takes = {angle: talk(angle, 2) for angle in range(-90, 91, 30)}
    takes[-90] = np.stack((takes[-90][3:, 0], takes[-90][:-3, 1]), 1)
    code, said = train(takes, "--recipe", "labels-only")
    assert code == 0
    assert "-90.wav is labelled -90 degrees but its delay is longer than" in said
