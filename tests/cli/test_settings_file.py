from pathlib import Path

import pytest

from earward.errors import SettingsError
from earward_cli.commands import doctor, listen

ROOT = Path(__file__).parents[2]
CLEAN = (ROOT / "tests/formats/settings-1.toml").read_text()


@pytest.fixture
def options(tmp_path):
    def options(content, *arguments, command=listen.command):
        path = tmp_path / "earward.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return command.make_context("earward", ["--config", str(path), *arguments]).params

    return options


def test_the_first_format_still_opens(options, tmp_path):
    expected = {
        "node": "kitchen",
        "mqtt": "mqtt://homeassistant.local:1883",
        "model": tmp_path / "models/room.onnx",
        "spacing_mm": 58.9,
        "pair": (1, 0),
        "offset_deg": -15,
        "ignore": ((-60, -30), (40, 55.5)),
        "smooth": False,
        "leds": True,
        "vad": True,
    }
    assert {name: options(CLEAN)[name] for name in expected} == expected


def test_the_command_line_overrides_the_file(options):
    found = options(CLEAN, "--node", "hall", "--smooth")
    assert (found["node"], found["smooth"], found["leds"]) == ("hall", True, True)


def test_doctor_takes_its_share_of_the_same_file(options):
    assert options(CLEAN, command=doctor.command)["pair"] == (1, 0)


def test_the_command_line_can_turn_a_switch_of_the_file_off(options):
    found = options("swap = true\nleds = true\nbutton = true", "--no-swap", "--no-leds", "--no-button")
    assert (found["swap"], found["leds"], found["button"]) == (False, False, False)


def test_doctor_needs_no_right_to_read_the_services_login(options, tmp_path, monkeypatch):
    (tmp_path / "login").touch()
    monkeypatch.setattr("os.access", lambda path, mode: Path(path).name != "login")  # root may read anything
    assert options('mqtt_credentials = "login"\nswap = true', command=doctor.command)["swap"]


def test_a_tilde_means_home_only_where_it_names_one(options, tmp_path):
    assert options('model = "~/room.onnx"')["model"] == Path.home() / "room.onnx"
    assert options('model = "~room.onnx"')["model"] == tmp_path / "~room.onnx"


def test_every_example_in_the_installed_file_is_a_setting(options):
    lines = (ROOT / "edge/deploy/earward.toml").read_text().splitlines()
    found = options("\n".join(line.removeprefix("# ") for line in lines if " = " in line))
    assert (found["board"], found["serial"], found["swap"]) == ("voice-bonnet", "/dev/ttyACM0", True)


SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "Windows-1252 and a degree sign": CLEAN.replace("-15", "-15°").encode("cp1252"),
    "CR LF and blank rows": CLEAN.replace("\n", "\r\n \r\n"),
    "tabs": CLEAN.replace(" = ", "\t"),
    "semicolons and decimal commas": CLEAN.replace(" = ", ";")
    .replace("58.9", "58,9")
    .replace("55.5", "55,5"),
    "letter case": CLEAN.replace("spacing_mm", "Spacing-MM").replace("false", "FALSE"),
    "stray spaces": CLEAN.replace("\n", "  \n\t ").replace('"kitchen"', '" kitchen " # remark'),
    "title": "Earward settings: kitchen\n[earward]\n" + CLEAN,
    "Unicode minus and curly quotes": CLEAN.replace("-15", "\u221215").replace(
        '"kitchen"', "\u201ckitchen\u201d"
    ),
    "Windows separators": CLEAN.replace("models/", "models\\"),
    "no quotes": CLEAN.replace('"kitchen"', "kitchen").replace("[1, 0]", "1,0"),
    "a list of lists": CLEAN.replace('["-60:-30", "40:55.5"]', "[\n[-60, -30], # TV\n[40°, 55.5°],\n]"),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_file_as_people_save_it_means_the_same(options, how):
    assert options(SAVED[how]) == options(CLEAN)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("\nspacing = 59", "line 2: there is no setting called spacing. Did you mean spacing_mm"),
        ("offset: 15\nnode = a", "line 1: there is no setting called offset. Did you mean offset_deg"),
        ("node kitchen", "line 1: this is not a setting"),
        ("node = a\nnode = b", "line 2: node was already set on line 1"),
        ("spacing_mm = wide", "line 1, spacing_mm: 'wide' is not a number"),
        ("offset_deg = nan", "not a number"),
        ("leds = perhaps", "line 1, leds"),
        ('node = "kitchen', "quote is not closed"),
        ("ignore = [-60, -30]", "not a sector"),
        ('ignore = ["1:20"', "not a list"),
        ("node =", "value is missing"),
        ("[mqtt]\nhost = 'x'", "line 1"),
        ("version = 2\nfuture = 1", "newer release"),
        ("Dear diary", "no setting"),
        ("#" * 70_000, "more than 64000"),
    ],
    ids=lambda value: value[:20],
)
def test_a_doubtful_file_is_refused_with_its_line(options, content, words):
    with pytest.raises(SettingsError, match=words):
        options(content)


@pytest.mark.parametrize("line", ['password = "hunter2"', "leds = true\npassword hunter2"])
def test_a_misplaced_password_is_not_repeated(options, line):
    with pytest.raises(SettingsError) as caught:
        options(line)
    assert "hunter2" not in str(caught.value)
