import csv

import numpy as np
import pytest
import torch

from earward_cli.main import main
from earward_train.experiments.places import experiment, homes
from earward_train.experiments.places.homes import Utterances
from earward_train.experiments.places.methods import METHODS

PLACES = 6


def clusters(rng, centres, places, spread):
    vectors = centres[places] + spread * rng.standard_normal((len(places), centres.shape[1]))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    return Utterances(vectors.astype(np.float32), np.zeros(len(places)), np.full(len(places), 2.5), places)


@pytest.mark.parametrize(
    "method", ["label propagation", "VAE-SSL", "its start, without the ELBO", "earward listen"]
)
def test_unlabelled_utterances_mend_what_one_noisy_label_gets_wrong(method):
    rng = np.random.default_rng(0)
    centres = rng.standard_normal((PLACES, 100))
    labelled = clusters(rng, centres, np.arange(PLACES), 3.0)
    unlabelled, test = (clusters(rng, centres, np.tile(np.arange(PLACES), 30), 1.2) for _ in range(2))

    def share_right(name):
        torch.manual_seed(0)
        return np.mean(METHODS[name](labelled, unlabelled, test) == test.places)

    assert share_right("angle alone") == 1 / PLACES
    assert share_right(method) >= 0.99 > share_right("labels alone")


def test_the_command_scores_every_method_in_three_seeds_and_keeps_the_homes(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(homes, "TEST_ROUNDS", 1)
    monkeypatch.setattr(
        experiment, "METHODS", {name: METHODS[name] for name in ("labels alone", "earward listen")}
    )
    command = [
        "experiment",
        "places",
        "-o",
        str(tmp_path),
        "--homes",
        "1",
        "--labels",
        "1",
        "--unlabelled",
        "0,2",
    ]
    assert main(command) == 0
    first = (tmp_path / "places.csv").read_text()
    rows = list(csv.DictReader(first.splitlines()))
    assert {(row["method"], row["unlabelled"], row["seed"]) for row in rows} == {
        (method, count, seed) for method in experiment.METHODS for count in "02" for seed in "012"
    }
    assert sum(int(row["right"]) for row in rows) > 0.5 * PLACES * len(rows)  # Chance is a sixth.
    assert (tmp_path / "places.md").read_text() in capsys.readouterr().out
    assert (tmp_path / "places.png").read_bytes().startswith(b"\x89PNG")

    monkeypatch.setattr(experiment, "record_home", None)
    assert main(command) == 0
    assert (tmp_path / "places.csv").read_text() == first
    min((tmp_path / "homes").glob("*.npz")).write_bytes(b"PK")
    assert main(command) == 1
    assert "is damaged. Delete it" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("places --methods music", "--methods is not for places"),
        ("places --unlabelled 100000", "up to 50 labels a place and 5000"),
        ("labels --homes 3", "only for the experiment places"),
    ],
)
def test_options_that_do_not_suit_are_refused_at_once(tmp_path, capsys, arguments, message):
    assert main(["experiment", *arguments.split(), "-o", str(tmp_path)]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())
