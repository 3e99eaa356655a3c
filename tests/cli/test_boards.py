"""`listen` through the real PortAudio, on simulated cards that bear real boards' names and channels."""

import json
import time

import numpy as np
import pytest
import soundfile

import real_cards as real
from earward.hardware.array_boards import find_array
from earward_cli.main import main
from listening import EARWARD, Running, earward, payloads
from sound_card import SoundCard
from talker import hush, off_deg, talk, talk_around
from tools import FORMATS

LISTEN = [*EARWARD, "listen"]


def hears(run, azimuth_deg):
    run.wait_for("doa", lambda estimate: estimate["t"] > 1.5)
    return off_deg(payloads(run.lines, "doa"), azimuth_deg) < 5


@pytest.mark.parametrize("card", [real.V2, real.V1, real.WAVESHARE], ids=lambda card: card.board)
def test_a_hat_gives_a_direction_with_no_option(tmp_path, card):
    with (
        SoundCard.like(card, tmp_path, talk(25, 40)) as simulated,
        Running(LISTEN, **simulated.env) as run,
    ):
        assert hears(run, 25)
    assert run.log[0] == f"earward: Listening to {card.name} at 48000 Hz."


@pytest.mark.parametrize(
    "card",
    [
        real.FOUR_MIC,
        real.SIX_MIC,
        real.RESPEAKER_USB,
        real.XVF3800,
        real.MATRIX_VOICE,
        real.UMA_8,
        real.EARLY_PS_EYE,
    ],
    ids=lambda card: card.board,
)
def test_an_array_gives_a_direction_by_its_name(tmp_path, card):
    samples = np.tile(talk_around(find_array(card.board), 40), (10, 1))
    with (
        SoundCard.like(card, tmp_path, samples) as simulated,
        Running([*LISTEN, "--array", card.board], **simulated.env) as run,
    ):
        assert hears(run, 40)
    assert run.log[0] == f"earward: Listening to {card.name} at {card.rate_hz} Hz."


def test_a_busy_array_is_waited_for_and_its_firmware_is_named_if_it_comes_with_two_channels(tmp_path):
    with SoundCard.like(real.XVF3800, tmp_path, hush(1)) as card:
        card.unplug()
        with Running([*LISTEN, "--array", "auto"], **card.env) as run:
            run.wait_for_log("The reSpeaker XVF3800 is missing or busy")
            card.plug()
            run.wait_for_log("has 2 of its 6 channels. Its raw microphones need the 6-channel USB firmware")
    assert not any("Listening" in line or "is back" in line for line in run.log)


def test_a_v2_that_is_busy_at_the_start_keeps_what_was_learned_of_it(tmp_path):
    learned = json.loads((FORMATS / "state-2/device.json").read_text())
    learned |= {
        "source": real.V2.name.removesuffix(" (hw:1,0)"),
        "channels": [0, 1],
        "spacing_mm": 59,
        "size_mm": 59,
    }
    state = tmp_path / "state"
    state.mkdir()
    (state / "device.json").write_text(json.dumps(learned))
    with SoundCard.like(real.V2, tmp_path, talk(25, 40)) as card:
        card.unplug()
        with Running([*LISTEN, "--state", state], **card.env) as run:
            run.wait_for("health", lambda health: health["problems"] == ["no audio"])
            card.plug()
            run.wait_for("doa")
            assert run.stop() == 0
    assert not (state / "device.json.old").exists()
    assert json.loads((state / "device.json").read_text())["source"] == learned["source"]


def test_another_card_that_takes_the_number_is_not_listened_to(tmp_path):
    with (
        SoundCard.like(real.V2, tmp_path, talk(25, 60)) as card,
        Running([*LISTEN, "--device", "hw:1,0"], **card.env) as run,
    ):
        run.wait_for("doa")
        card.running = False
        card.plug("HD Pro Webcam C920: USB Audio (hw:1,0)")
        run.wait_for_log("delivers no audio")
        card.running = True
        time.sleep(1.5)  # The first attempt to reopen comes after 0.5 s.
        assert not any("is back" in line for line in run.log)
        card.plug()
        run.wait_for_log(f"{real.V2.name} is back")


def test_a_respeaker_lite_is_told_that_it_has_one_signal(tmp_path):
    with SoundCard.like(real.LITE, tmp_path, talk(25, 40)[:, [0, 0]]) as card:
        with Running(LISTEN, **card.env) as run:
            run.wait_for_log("are identical. The ReSpeaker Lite's USB firmware")
        report = earward("doctor", "--seconds", 3, **card.env).stdout
    assert "can give no direction" in report and "amixer" not in report


def test_an_xvf3800_whose_raw_channels_are_off_gets_its_firmware_and_its_switches(tmp_path, capsys):
    soundfile.write(tmp_path / "take.wav", np.hstack((talk(0), np.zeros((48_000, 4)))), 16_000)
    assert main(["doctor", str(tmp_path / "take.wav"), "--array", "xvf3800"]) == 1
    report = capsys.readouterr().out
    assert "6-channel USB firmware" in report
    assert "cset name='Headset Capture Switch' on,on,on,on,on,on" in report


@pytest.mark.parametrize(("board", "is_a_fault"), [("uma-8", False), ("matrix-voice", True)])
def test_faint_speech_is_no_fault_of_a_uma_8(tmp_path, capfd, caplog, board, is_a_fault):
    samples = talk_around(find_array(board), 40, seconds=4)
    samples *= 10 ** (-70 / 20) / samples[:, 0].std()
    soundfile.write(tmp_path / "take.wav", samples, 16_000, "FLOAT")
    for command in ("doctor", "listen"):
        main([command, str(tmp_path / "take.wav"), "--array", board])
        printed = capfd.readouterr()
        assert ("very quiet" in printed.out + printed.err + caplog.text) == is_a_fault
    assert off_deg(payloads(printed.out, "doa"), 40) < 5
