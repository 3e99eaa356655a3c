"""Long input. Quadratic work would take hours on the lines of millions of characters."""

import tomllib

import pytest

from earward.daemon import settings
from earward.daemon.settings import parse_number, parse_sector, read_settings
from earward.errors import SettingsError

SPACES = " " * 2_000_000


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.setattr(settings, "_MAX_CHARACTERS", 10 * len(SPACES))

    def read(text):
        (tmp_path / "earward.toml").write_text(text)
        return read_settings(tmp_path / "earward.toml", ["node", "ignore"])

    return read


def test_a_line_with_any_number_of_spaces_is_read_or_refused(read):
    assert read(f"node{SPACES}={SPACES}hall")["node"].values == ["hall"]
    with pytest.raises(SettingsError, match="line 1: this is not a setting"):
        read(f"node{SPACES}hall")


def test_a_sector_with_any_number_of_spaces_is_read_or_refused():
    assert parse_sector(f"-60{SPACES}:-30{SPACES}deg") == (-60, -30)
    with pytest.raises(ValueError, match="not a sector"):
        parse_sector(f"-60{SPACES}:-30{SPACES}x")


def test_a_list_of_many_lines_is_parsed_once(read, monkeypatch):
    parsed = []
    loads = tomllib.loads
    monkeypatch.setattr(tomllib, "loads", lambda text: parsed.append(text) or loads(text))
    found = read("ignore = [\n" + "[1, 2], # the TV's side]\n" * 150 + "'3]', \"{\"]\nnode = hall")
    assert found["ignore"].values == [*["1:2"] * 150, "3]", "{"]
    assert found["node"] == (["hall"], 153)
    assert len(parsed) == 1


def test_a_table_in_a_list_is_refused_however_long_its_key(read):
    with pytest.raises(SettingsError, match="line 1: this is not a list"):
        read("ignore = [{" + "a." * len(SPACES) + "a = 1}]")


@pytest.mark.parametrize("parse", [parse_number, parse_sector])
def test_a_long_value_is_refused_in_a_short_line(parse):
    with pytest.raises(ValueError, match="is not a") as caught:
        parse("x" * 60_000)
    assert len(str(caught.value)) < 100
