"""Live capture through the real PortAudio and ALSA."""

import time

import numpy as np
import pyaudio
import pytest

from earward.audio.sources import devices
from earward.audio.sources.device_choice import choose_device
from earward.audio.sources.devices import CaptureDevice
from earward.audio.sources.microphone import BUFFER_S, CaptureBuffer
from earward.errors import AudioError
from listening import EARWARD, Running, earward, median_deg, payloads
from real_cards import AIY, V1_WITH_VOICECARD
from sound_card import SoundCard
from talker import talk

DEVICES = [
    CaptureDevice(0, "USB PnP Sound Device: Audio (hw:0,0)", 1, 48_000),
    CaptureDevice(
        1, "seeed2micvoicec: 1f000a4000.i2s-tlv320aic3x-hifi tlv320aic3x-hifi-0 (hw:2,0)", 2, 48_000
    ),
    CaptureDevice(2, "sysdefault", 128, 48_000),
    CaptureDevice(3, "default", 128, 48_000, is_default=True),
]


def test_any_other_device_is_taken_by_name():
    assert [choose_device(DEVICES, name).index for name in ("usb pnp", "default", "hw:2,0")] == [0, 3, 1]
    with pytest.raises(AudioError, match="several devices"):
        choose_device(DEVICES, "hw")
    with pytest.raises(AudioError, match=r"Choose from: .*USB PnP"):
        choose_device(DEVICES, "zoom")


def test_a_card_is_found_again_under_another_number():
    moved = CaptureDevice(5, DEVICES[0].name.replace("hw:0", "hw:4"), 2, 48_000)
    assert choose_device([DEVICES[3], moved], DEVICES[0].lasting_name).card == "4"


def test_the_buffer_is_bounded_and_accounts_for_what_it_and_alsa_lose():
    buffer, chunk = CaptureBuffer(), bytes(768 * 4)
    buffer.callback(chunk, 768, {}, 0)
    buffer.take(4)
    buffer.callback(chunk, 768, {}, pyaudio.paInputOverflow)
    assert buffer.take(4)[1] > 0
    for _ in range(1000):
        buffer.callback(chunk, 768, {}, 0)
    taken = list(iter(lambda: buffer.take(4), None))
    assert len(taken) * 768 / 16_000 == pytest.approx(BUFFER_S, abs=0.05)
    assert sum(768 + lost for _, lost in taken) == 768_000


def test_a_hat_is_opened_by_its_profile_without_alsas_chatter(tmp_path):
    with (
        SoundCard.like(AIY, tmp_path, talk(-40, 30)) as card,
        Running([*EARWARD, "listen", "--spacing-mm", 59], **card.env) as run,
    ):
        assert run.wait_for("doa", lambda estimate: estimate["t"] > 2)["time"] == pytest.approx(
            time.time(), abs=60
        )
        assert run.stop() == 0
    assert median_deg(payloads(run.lines, "doa")) == pytest.approx(-40, abs=4)
    assert run.log[0] == f"earward: Listening to {AIY.name} at 48000 Hz."
    assert all(line.startswith("earward: ") for line in run.log)


def test_overruns_are_counted_and_outlived(tmp_path):
    with SoundCard(tmp_path, talk(25, 1)) as card:
        np.tile(np.fromfile(tmp_path / "heard.raw", "<i2"), 300).tofile(tmp_path / "heard.raw")
        configuration = tmp_path / "alsa.conf"  # with no clock, the card runs as fast as it can
        configuration.write_text(configuration.read_text().replace(f"{tmp_path}/clock", "/dev/null"))
        with Running([*EARWARD, "listen"], **card.env) as run:
            run.wait_for_log("Overrun 2")
            assert run.stop() == 0
    assert payloads(run.lines, "health")[-1]["overruns"] >= 2


def test_a_device_that_stalls_vanishes_and_returns_is_heard_again(tmp_path):
    with SoundCard(tmp_path, talk(25, 60)) as card, Running([*EARWARD, "listen"], **card.env) as run:
        run.wait_for("doa", lambda estimate: estimate["t"] > 1)
        card.running = False
        card.unplug()
        stalled = run.wait_for("health", lambda health: health["problems"] == ["no audio"])
        card.running = True
        time.sleep(2)  # long enough for an attempt to open it to fail
        assert not [each for each in payloads(run.lines, "health") if each["restarts"]]
        card.plug()
        back = run.wait_for("health", lambda health: health["restarts"] == 1)
        estimate = run.wait_for("doa", lambda estimate: estimate["t"] > back["t"] + 1)
        assert run.stop() == 0
    assert back["t"] - stalled["t"] == pytest.approx(back["time"] - stalled["time"], abs=1)
    assert estimate["azimuth_deg"] == pytest.approx(25, abs=5)


def test_no_microphone_gets_one_line(tmp_path):
    with SoundCard(tmp_path, talk(0, 1)) as card:
        card.unplug()
        done = earward("listen", **card.env)
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "No microphone was found" in done.stderr


def test_doctor_lists_devices_and_guides_the_check_of_left_and_right(tmp_path):
    with SoundCard(tmp_path, np.concatenate((talk(40, 2), talk(-40, 9))), speed=2) as card:
        done = earward("doctor", "--seconds", 4, **card.env)
    assert f"{V1_WITH_VOICECARD.name} = ReSpeaker 2-Mics v1 (up to 2 channels)" in done.stdout
    assert done.stderr.index("LEFT") < done.stderr.index("RIGHT")
    assert "ALSA" not in done.stderr
    assert (done.returncode, "the channels are swapped" in done.stdout) == (1, True)


@pytest.fixture
def cards(tmp_path, monkeypatch):
    monkeypatch.setattr(devices, "CARDS_PATH", tmp_path / "cards")
    devices.CARDS_PATH.write_text(
        " 0 [Device         ]: USB-Audio - USB PnP Sound Device\n      C-Media at usb-1, full speed\n"
        " 2 [seeed2micvoicec]: simple-card - seeed2micvoicec\n      seeed2micvoicec\n"
    )


def test_alsas_names_find_the_card(cards):
    names = [
        "plughw:2,0",
        "hw:2",
        "plughw:CARD=seeed2micvoicec,DEV=0",
        "hw:seeed2micvoicec",
        "hw:CARD=Device",
    ]
    assert [choose_device(DEVICES, name).index for name in names] == [1, 1, 1, 1, 0]


def test_a_hat_that_is_late_is_waited_for(tmp_path):
    with SoundCard(tmp_path, talk(25, 30)) as card:
        card.unplug()
        with Running([*EARWARD, "listen", "--board", "respeaker-v1"], **card.env) as run:
            run.wait_for_log("Waiting for it")
            run.wait_for("health", lambda health: health["problems"] == ["no audio"])
            card.plug()
            run.wait_for("doa", lambda estimate: abs(estimate["azimuth_deg"] - 25) < 5)


@pytest.mark.parametrize(("name", "dtype"), [("seeed2micvoicec", "<i2"), ("shared_mics", "<i4")])
def test_a_card_is_asked_for_48_khz_so_that_alsa_has_nothing_to_resample(tmp_path, name, dtype):
    with (
        SoundCard(tmp_path, talk(-11, 30), name, dtype) as card,
        Running([*EARWARD, "listen"], **card.env) as run,
    ):
        run.wait_for("doa", lambda estimate: estimate["t"] > 2)
    assert run.log[0] == f"earward: Listening to {name} at 48000 Hz."
    assert median_deg(payloads(run.lines, "doa")) == pytest.approx(-11, abs=2)
