import codecs
from pathlib import Path

import pytest

from earward.errors import DatasetError, SettingsError
from earward.text import MAX_TEXT_BYTES, read_text

TEXT = "café, 30°\nnext line\n"


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_usual_encoding_gives_the_same_text(tmp_path, encoding, newline):
    (tmp_path / "a").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == TEXT


@pytest.mark.parametrize("content", [b"PK\3\4\0\0\x08\x81 a spreadsheet", codecs.BOM_UTF16_LE + b"a\0b"])
def test_what_is_not_text_is_refused(tmp_path, content):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(SettingsError, match="not plain text"):
        read_text(tmp_path / "a")


def test_a_huge_file_is_refused(tmp_path):
    with (tmp_path / "a").open("wb") as file:
        file.truncate(100 * MAX_TEXT_BYTES)
    with pytest.raises(SettingsError, match="limit of 32 MiB"):
        read_text(tmp_path / "a")


def test_a_missing_file_raises_the_callers_error(tmp_path: Path):
    with pytest.raises(DatasetError, match="No such file"):
        read_text(tmp_path / "a", DatasetError)
