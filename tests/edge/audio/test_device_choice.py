"""Which device is chosen among real boards' names, when they are free, busy or absent."""

import re
from dataclasses import replace

import pytest

import real_cards as real
from earward.audio.sources import SourceSettings, devices
from earward.audio.sources.device_choice import Absent, choose_device, meant_board
from earward.audio.sources.devices import CaptureDevice
from earward.errors import AudioError, SettingsError
from earward.hardware.array import Array
from earward.hardware.array_boards import ARRAY_BOARDS, find_array
from earward.hardware.boards import BOARDS, board_named
from earward_cli.array_choice import with_array
from tools import FORMATS

PLUGINS = [
    CaptureDevice(0, name, channels, 44_100, is_default=name == "default")
    for name, channels in real.PLUGINS.items()
]
WEBCAM = CaptureDevice(0, "HD Pro Webcam C920: USB Audio (hw:3,0)", 2, 32_000)
INTERFACE = CaptureDevice(0, "UMC1820: USB Audio (hw:4,0)", 10, 48_000)
OTHERS = [WEBCAM, INTERFACE, *PLUGINS]
OWN_RING = Array.ring(4, 0.1)


def each_of(*cards):
    return pytest.mark.parametrize("card", cards, ids=lambda card: f"{card.board} {card.name}")


def device_of(card):
    return CaptureDevice(0, card.name, card.channels, card.rate_hz)


def named(board):
    """The settings that --board or --array gives."""
    if board in [each.name for each in BOARDS]:
        return SourceSettings(board=board_named(board))
    return with_array(SourceSettings(), board, swap=False, source=None, model=None)


@pytest.fixture
def choose(tmp_path, monkeypatch):
    """As the microphone does, on a system with this card list and these free devices."""
    monkeypatch.setattr(devices, "CARDS_PATH", tmp_path / "cards")

    def choose(cards, free, settings=SourceSettings()):  # noqa: B008
        devices.CARDS_PATH.write_text(cards)
        return choose_device(free, settings.device, settings.array, meant_board(settings))

    return choose


def test_every_board_has_its_real_names_here():
    known = {card.board for card in (*real.HATS, real.VOICE_BONNET, *real.ARRAYS)}
    assert known == {board.name for board in (*BOARDS, *ARRAY_BOARDS)}


@each_of(*real.HATS)
@pytest.mark.parametrize("is_listed", [True, False])
def test_a_hat_is_found_and_told_apart_with_no_option(choose, card, is_listed):
    device = choose(card.cards if is_listed else "", [*OTHERS, device_of(card)])
    assert (device.name, device.board.name, device.board.candidates) == (card.name, card.board, ())


@each_of(*real.HATS, real.VOICE_BONNET, *real.ARRAYS)
def test_a_named_board_gets_its_own_card_at_its_own_rate_and_format(choose, card):
    settings = named(card.board)
    assert choose(card.cards, [*OTHERS, device_of(card)], settings).name == card.name
    board = settings.board
    sample_format = {"<i2": "s16le", "<i4": "s32le"}[card.dtype]
    assert (board.channels, board.rates_hz[0], board.sample_format) == (
        card.channels,
        card.rate_hz,
        sample_format,
    )


@each_of(*real.HATS, real.VOICE_BONNET, *real.ARRAYS)
def test_nothing_stands_in_for_a_board_that_is_busy_or_absent(choose, card):
    for settings in (named(card.board), SourceSettings()):
        with pytest.raises(Absent, match=r"missing or busy\. The system has it as card 1"):
            choose(card.cards, OTHERS, settings)
    with pytest.raises(Absent, match=r"missing or busy.*`arecord -l` lacks it.*give --device"):
        choose("", OTHERS, named(card.board))


@pytest.mark.parametrize(
    "plugin", ["seeed4mic_mono", "seeed-4mic-voicecard Analog Surround 4.0", *real.PLUGINS]
)
def test_a_plugin_is_opened_only_by_its_name(choose, plugin):
    free = [CaptureDevice(0, plugin, 128, 44_100, is_default=True)]
    settings = named("respeaker-4mic")
    with pytest.raises(Absent):
        choose(real.FOUR_MIC.cards, free, settings)
    assert choose(real.FOUR_MIC.cards, free, replace(settings, device=plugin)).name == plugin


def test_a_card_is_preferred_to_an_alias_with_its_id(choose):
    alias = CaptureDevice(0, "seeed2micvoicec", 128, 44_100)
    assert choose(real.V2.cards, [alias, device_of(real.V2)]).name == real.V2.name


def test_a_models_array_is_waited_for_as_its_board(choose, monkeypatch):
    monkeypatch.setattr("earward_cli.array_choice._of_model", lambda path: find_array("respeaker-usb"))
    settings = with_array(SourceSettings(), None, swap=True, source=None, model=FORMATS)
    with pytest.raises(Absent, match="USB 4-Mic Array is missing"):
        choose("", [*OTHERS, device_of(real.XVF3800)], settings)


def test_a_hat_that_lends_its_leds_does_not_replace_the_array(choose):
    settings = replace(named("xvf3800"), board=board_named("respeaker-v1"))
    free = [*OTHERS, device_of(real.V1)]
    assert choose(real.V1.cards, [*free, device_of(real.XVF3800)], settings).name == real.XVF3800.name
    with pytest.raises(Absent, match="XVF3800 is missing"):
        choose(real.V1.cards, free, settings)


@pytest.mark.parametrize(("card", "wrong"), [(real.V2, "respeaker-v1"), (real.V1, "respeaker-v2")])
def test_the_wrong_version_is_told_which_is_there(choose, card, wrong):
    with pytest.raises(Absent, match=f"2-Mics {card.board[-2:]} is here: check --board"):
        choose(card.cards, [device_of(card), *OTHERS], named(wrong))


def test_the_last_runs_hat_is_waited_for_and_its_successor_is_taken(choose):
    settings = SourceSettings(last_device=device_of(real.V1).lasting_name)
    with pytest.raises(Absent, match="ReSpeaker 2-Mics"):
        choose("", OTHERS, settings)
    assert choose("", [*OTHERS, device_of(real.V2)], settings).name == real.V2.name


@pytest.mark.parametrize(
    ("board", "cure"),
    [
        ("respeaker-4mic", "HinTak/seeed-voicecard"),
        ("respeaker-6mic", "HinTak/seeed-voicecard"),
        ("matrix-voice", "does not build"),
        ("uma-8", "RAW firmware"),
        ("respeaker-v2", "overlay"),
    ],
)
def test_an_absent_board_gets_its_own_cure(choose, board, cure):
    with pytest.raises(Absent, match=cure):
        choose("", OTHERS, named(board))


def test_a_layout_of_ones_own_gets_the_one_card_that_has_its_channels(choose):
    settings = SourceSettings(array=OWN_RING)
    assert choose("", OTHERS, settings) == INTERFACE
    with pytest.raises(Absent, match="missing or busy: none has 4 channels"):
        choose("", [WEBCAM, *PLUGINS], settings)
    with pytest.raises(AudioError, match="Several sound cards"):
        choose("", [*OTHERS, replace(INTERFACE, name="UMC404HD 192k: USB Audio (hw:5,0)")], settings)


def test_a_layout_of_ones_own_on_a_known_card_keeps_to_that_card(choose):
    assert choose("", [*OTHERS, device_of(real.FOUR_MIC)], SourceSettings(array=OWN_RING)).card == "1"
    with pytest.raises(Absent, match="4-Mic Array is missing or busy"):
        choose(real.FOUR_MIC.cards, OTHERS, SourceSettings(array=OWN_RING))
    with pytest.raises(Absent, match="ReSpeaker 2-Mics v1 or ReSpeaker 2-Mics v2 is missing or busy"):
        choose(real.V2.cards, OTHERS, SourceSettings(array=Array.pair(0.06)))


def test_a_pair_of_which_nothing_is_known_gets_the_default(choose):
    assert choose("", OTHERS).name == "default"
    assert choose(real.LITE.cards, [device_of(real.LITE), *OTHERS]).name == "default"


def test_a_lone_respeaker_lite_is_opened_itself_so_that_its_fault_can_be_named(choose):
    assert choose(real.LITE.cards, [device_of(real.LITE), *PLUGINS]).board.title == "ReSpeaker Lite"


def test_a_cards_number_is_not_mistaken_for_part_of_another(choose):
    with pytest.raises(Absent):
        choose("", [replace(WEBCAM, name=WEBCAM.name.replace("hw:3", "hw:10"))], SourceSettings("hw:1,0"))


@pytest.fixture
def auto(choose, monkeypatch):
    def auto(cards, free):
        devices.CARDS_PATH.write_text(cards)
        monkeypatch.setattr(devices, "list_devices", lambda: free)
        return named("auto").board.name

    return auto


@each_of(*real.ARRAYS)
def test_auto_knows_an_array_whether_it_is_free_or_busy(auto, card):
    for cards, free in (("", [*OTHERS, device_of(card)]), (card.cards, OTHERS)):
        if card in (real.SIX_MIC, real.LINEAR, real.MATRIX_VOICE, real.MATRIX_CREATOR):
            with pytest.raises(SettingsError, match=re.escape(f"--array {card.board}")):
                auto(cards, free)
        else:
            assert auto(cards, free) == card.board


def test_auto_does_not_take_the_flex_for_the_array_with_its_chip(auto):
    with pytest.raises(SettingsError, match="No sound card here is an array"):
        auto("", [CaptureDevice(0, real.FLEX_NAME, 6, 16_000), *PLUGINS])
