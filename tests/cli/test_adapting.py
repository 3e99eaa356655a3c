import json
import re

import numpy as np
import pytest
import soundfile

from earward_cli.main import main
from housed import ANGLES_DEG, SPACING_MM, TURN_S, conversation
from listening import earward, payloads
from talker import RATE_HZ

ACTS_LIKE = rf"acts like (8[5-9]|9[0-5]) mm, not {SPACING_MM}"


@pytest.fixture
def recording(tmp_path):
    soundfile.write(tmp_path / "housed.wav", conversation(), RATE_HZ)
    return [str(tmp_path / "housed.wav"), "--spacing-mm", str(SPACING_MM)]


def test_listen_tells_what_it_found_and_starts_from_it_the_next_time(recording, tmp_path):
    first, second = (earward("listen", *recording, "--state", tmp_path / "state") for _ in range(2))
    assert re.search(ACTS_LIKE, first.stderr)
    assert first.stderr.count("\n") == 1
    early = [[each for each in payloads(run.stdout, "doa") if each["t"] < 3] for run in (first, second)]
    assert np.median([each["azimuth_deg"] for each in early[1]]) == pytest.approx(ANGLES_DEG[0], abs=4)
    assert early[0] != early[1]


@pytest.mark.parametrize("options", [[], ["--state", "state", "--no-adapt", "--no-places"]])
def test_nothing_is_written_without_a_state_to_keep(recording, tmp_path, monkeypatch, options):
    monkeypatch.chdir(tmp_path)
    assert earward("listen", *recording, *options, HOME=str(tmp_path)).returncode == 0
    assert [each.name for each in tmp_path.iterdir()] == ["housed.wav"]


def test_the_settings_file_takes_both_options(recording, tmp_path):
    (tmp_path / "earward.toml").write_text('smooth = false\nadapt = true\nstate = "kept"')
    earward("listen", *recording, "--config", tmp_path / "earward.toml")
    assert json.loads((tmp_path / "kept/device.json").read_text())["size_mm"] == pytest.approx(90, abs=5)


def test_doctor_learns_the_device_and_reads_the_state_without_touching_it(recording, tmp_path, capsys):
    assert main(["doctor", *recording]) == 0
    assert re.search(rf"ok +device +{ACTS_LIKE}", capsys.readouterr().out)
    earward("listen", *recording, "--state", tmp_path / "state")
    kept = {each: each.read_bytes() for each in (tmp_path / "state").iterdir()}
    for options, words in (([], ACTS_LIKE), (["--swap"], "is for channels 0,1")):
        assert (
            main(["doctor", *recording, "--state", str(tmp_path / "state"), "--seconds", "2", *options]) == 0
        )
        assert re.search(rf"state +\S+device.json.* {words}", capsys.readouterr().out)
    assert {each: each.read_bytes() for each in (tmp_path / "state").iterdir()} == kept


def test_evaluate_shows_what_adapting_gains_beside_weighted_srp(recording, tmp_path, capsys):
    rows = [
        f"housed.wav,{angle},{turn * TURN_S:.2f},{(turn + 1) * TURN_S:.2f}"
        for turn, angle in enumerate(ANGLES_DEG)
    ]
    soundfile.write(recording[0], np.stack((conversation()[1:, 0], conversation()[:-1, 1]), axis=1), RATE_HZ)
    (tmp_path / "labels.csv").write_text("\n".join(["file,azimuth_deg,start_s,end_s", *rows]))
    assert main(["evaluate", str(tmp_path), *recording[1:], "--adapt", "--json"]) == 0
    errors = {each["name"]: each["mae_deg"] for each in json.loads(capsys.readouterr().out)["methods"]}
    assert errors["stock, adapted"] < min(errors["stock"], errors["WEIGHTED-SRP"]) / 2


def test_a_skew_that_comes_after_the_stored_state_is_told_too(recording, tmp_path):
    earward("listen", *recording, "--state", tmp_path / "state")
    minute = np.tile(conversation(), (2, 1))
    soundfile.write(recording[0], np.stack((minute[1:, 0], minute[:-1, 1]), axis=1), RATE_HZ)
    last = earward("listen", *recording, "--state", tmp_path / "state").stderr.splitlines()[-1]
    assert re.search(r"second channel is (0\.[89]|1\.[012]) samples late", last)


def test_delays_beyond_what_can_be_learned_are_a_problem_and_are_not_kept(recording, tmp_path, capsys):
    bare = conversation(sphere=False)
    soundfile.write(recording[0], np.stack((bare[4:, 0], bare[:-4, 1]), axis=1), RATE_HZ)
    told = earward("listen", *recording, "--state", tmp_path / "state").stderr
    assert ("is impossible" in told, (tmp_path / "state/device.json").exists()) == (True, False)
    assert main(["doctor", *recording]) == 1
    assert re.search(r"PROBLEM +device .*\n +Check --spacing-mm and --pair", capsys.readouterr().out)


def test_doctor_does_not_adapt_where_listen_would_not(recording, tmp_path, capsys):
    (tmp_path / "earward.toml").write_text("adapt = false")
    main(["doctor", *recording, "--config", str(tmp_path / "earward.toml"), "--seconds", "8"])
    assert re.search(r"- +device +not learned", capsys.readouterr().out)


@pytest.mark.parametrize("setting", ["state", "model"])
def test_a_path_that_the_locale_cannot_spell_gets_one_line(tmp_path, setting):
    (tmp_path / "earward.toml").write_text(f'{setting} = "Küche"', "utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = earward("listen", "-", "--config", tmp_path / "earward.toml", **ascii_only)
    assert (done.returncode, done.stderr.count("\n"), "LC_ALL" in done.stderr) == (1, 1, True)
