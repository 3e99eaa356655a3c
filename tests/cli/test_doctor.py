import re

import numpy as np
import pytest
import soundfile

from earward.daemon.mute import MuteSwitch
from earward.daemon.mute_file import MuteFile
from earward.tools.doctor.cures import cure
from earward_cli.main import main
from talker import hush, talk


@pytest.fixture
def doctor(tmp_path, capsys):
    def doctor(samples, *options):
        soundfile.write(tmp_path / "take.wav", np.clip(samples, -1, 1), 16_000)
        return main(["doctor", str(tmp_path / "take.wav"), *options]), capsys.readouterr().out

    return doctor


def test_sound_microphones_pass_with_the_load_and_the_fit_reported(doctor):
    code, out = doctor(np.concatenate((talk(-40, 2), talk(40, 2))), "--sides")
    assert (code, "PROBLEM" in out) == (0, False)
    assert re.search(r"left read -[34]\d degrees and right \+[34]\d", out)
    assert re.search(r"\d\.\d % of one core", out)
    assert "room fit" in out


@pytest.mark.parametrize(
    ("mixing", "board", "fault", "control"),
    [
        ([[1, 0], [0, 0]], "respeaker-v1", "channel 1 is dead", "Right Input Mixer Boost Switch"),
        ([[0, 0], [0, 0]], "respeaker-v1", "channels 0 and 1 are dead", "Capture Switch"),
        ([[1, 1], [0, 0]], "respeaker-v1", "are identical", "ADC Data Output Select"),
        ([[1, 1], [0, 0]], "respeaker-v2", "are identical", "Left PGA Mixer Line1R Switch"),
        ([[1, 0], [0, -1]], "waveshare", "are inverted", "ADC Polarity"),
        ([[20, 0], [0, 1]], "respeaker-v2", "channel 0 is clipped", "AGC Switch"),
        ([[0.005, 0], [0, 0.005]], "respeaker-v2", "are very quiet", "PGA Capture Volume"),
    ],
)
def test_a_faulty_channel_is_named_with_its_boards_control(doctor, mixing, board, fault, control):
    code, out = doctor(talk(30, 4) @ mixing, "--board", board)
    assert code == 1
    assert fault in out
    assert f"cset name='{control}'" in out
    assert ("WM8960:" in out) != ("AIC3104:" in out)


def test_channels_go_by_the_sources_own_numbers(doctor):
    assert "channel 2 is dead" in doctor(np.hstack((hush(3), talk(30) * (0, 1))), "--pair", "3,2")[1]


def test_a_swap_is_found_and_its_cure_works(doctor):
    samples = np.concatenate((talk(40, 2), talk(-40, 2)))
    assert "Add --swap" in doctor(samples, "--sides")[1]
    assert doctor(samples, "--sides", "--swap")[0] == 0
    assert "remove it" in doctor(samples[:, ::-1], "--sides", "--swap")[1]


def test_nothing_is_called_sound_without_evidence(doctor):
    assert doctor(talk(40, 4), "--sides")[0] == 1
    code, out = doctor(20 * hush(3))
    assert (code, "none was heard" in out, "both alive" in out) == (1, True, False)


def test_the_wm8960s_cures_set_every_stage_of_the_input():
    quiet, clipped = ("\n".join(cure(kind, ("wm8960",), "1")) for kind in ("quiet", "clipped"))
    assert "name='Capture Switch' on,on" in quiet
    for control in ("Left Input Boost Mixer LINPUT1 Volume", "Right Input Boost Mixer RINPUT1 Volume"):
        assert f"'{control}' 3" in quiet and f"'{control}' 1" in clipped


def test_a_mute_is_named_first_even_if_the_source_does_not_open(doctor, tmp_path, capsys):
    (tmp_path / "earward.toml").write_text('state = "."')
    mute = MuteSwitch(MuteFile(tmp_path), ["button"])
    assert "mute" not in doctor(talk(30, 2), "--state", str(tmp_path))[1].split()
    mute.set(True, "button")
    code, out = doctor(talk(30, 2), "--config", str(tmp_path / "earward.toml"))
    assert (code, "MUTED by button" in out.splitlines()[0]) == (0, True)
    assert main(["doctor", str(tmp_path / "absent.wav"), "--state", str(tmp_path)]) == 1
    assert "MUTED by button" in capsys.readouterr().out


def test_the_aic3104s_gain_goes_below_its_default_for_clipping_and_above_it_for_quiet():
    clipped, quiet = (
        int(cure(kind, ("aic3104",), "1")[-1].split(",")[-1]) / 2 for kind in ("clipped", "quiet")
    )
    assert clipped < 16 < quiet
