"""A board, or --housing, says how large the microphones are taken to act before anything is heard."""

import pytest
import soundfile

from earward import EarwardError, Localizer
from earward.hardware.array_boards import find_array
from earward.model import Model
from earward_cli.main import main
from listening import payloads
from talker import RATE_HZ, talk
from tools import FORMATS


@pytest.fixture
def heard_deg(tmp_path, capfd):
    """Of a talker at 60 degrees before a bare pair of 59 mm."""
    soundfile.write(tmp_path / "talk.wav", talk(60), RATE_HZ)

    def listen(*options):
        assert main(["listen", str(tmp_path / "talk.wav"), "--no-adapt", *map(str, options)]) == 0
        return payloads(capfd.readouterr().out, "utterance")[0]["azimuth_deg"]

    return listen


@pytest.mark.parametrize("options", ["--board respeaker-v1", "--housing open", "--housing OPEN --board aiy"])
def test_a_bare_board_reads_true_from_the_start(heard_deg, options):
    assert heard_deg("--spacing-mm", 59, *options.split()) == pytest.approx(60, abs=1.5)


def test_the_option_overrides_the_board_and_the_larger_the_prior_the_nearer_to_0(heard_deg):
    unknown, housed = (
        heard_deg("--board", "respeaker-v1", "--housing", each) for each in ("unknown", "housed")
    )
    assert unknown == pytest.approx(heard_deg(), abs=0.5)
    assert housed < unknown < 58.5


def test_the_settings_file_takes_it(heard_deg, tmp_path):
    (tmp_path / "earward.toml").write_text('housing = "open"')
    assert heard_deg("--config", tmp_path / "earward.toml") == heard_deg("--housing", "open")


@pytest.mark.parametrize(
    ("options", "growth"),
    [
        ({}, 1.04),
        ({"housing": "open"}, 1),
        ({"housing": "housed"}, 1.25),
        ({"array": "respeaker-4mic"}, 1),
        ({"array": find_array("respeaker-4mic").mirrored()}, 1),
        ({"array": "respeaker-4mic", "housing": "housed"}, 1.25),
        ({"array": "ps-eye"}, 1.04),
        ({"model": Model(), "housing": "open"}, 1),
        ({"model": Model(array="uma-8"), "housing": "housed"}, 1.25),
        ({"model": FORMATS / "stock-3/stock.onnx", "housing": "open"}, 1),
    ],
)
def test_the_prior_follows_the_board_or_the_argument(options, growth):
    localizer = Localizer(**options)
    assert localizer.prior.size_m / localizer.spacing_m == pytest.approx(growth)
    assert localizer.device is None


def test_a_calibrated_model_knows_its_own():
    told, untold = (Localizer(FORMATS / "model-1/room.onnx", housing=each) for each in ("housed", None))
    assert told.process(talk(30)) == untold.process(talk(30))


def test_another_word_is_refused_with_the_choices(capfd):
    with pytest.raises(EarwardError, match="open, housed, unknown"):
        Localizer(housing="boxed")
    assert main(["listen", "talk.wav", "--housing", "boxed"]) != 0
    assert "'open', 'housed', 'unknown'" in capfd.readouterr().err
