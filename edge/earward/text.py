"""The one place that decodes the text files people write: labels, arrays and settings."""

import codecs
from pathlib import Path

from earward.errors import EarwardError, SettingsError

MAX_TEXT_BYTES = 32 * 2**20
# For `str.translate`: it undoes what word processors and phones do to dashes, quotes and spaces.
PLAIN_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00a0\u202f\u2009\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f")
)

# UTF-32 comes first because its little-endian mark begins like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, error: type[EarwardError] = SettingsError, max_bytes: int = MAX_TEXT_BYTES) -> str:
    """The text of a UTF-8, UTF-16, UTF-32 or Windows-1252 file, with plain newlines and no byte-order mark.

    Raises `error` for a file that is missing, too large or not text.
    """
    try:
        with Path(path).open("rb") as file:
            content = file.read(max_bytes + 1)
    except OSError as cause:
        raise error(f"Cannot read {path}: {cause.strerror}. Check the path and its permissions.") from cause
    if len(content) > max_bytes:
        raise error(f"{path} is larger than the limit of {max_bytes // 2**20} MiB. Is it the right file?")
    text = _decode(content)
    if text is None or "\0" in text:
        raise error(f"{path} is not plain text, or is cut off. Save it again as UTF-8 text.")
    # Joined files carry a mark in the middle, and DOS tools end a file with Ctrl-Z.
    return (
        text.replace("\ufeff", "")
        .removesuffix("\x1a")
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace("\r", "\n")
    )


def _decode(content: bytes) -> str | None:
    for encoding in _candidate_encodings(content):
        try:
            return content.decode(encoding)
        except UnicodeDecodeError:
            continue
    return None


def _candidate_encodings(content: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = content[:1024]
    even_zeros = head[::2].count(0)
    odd_zeros = head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) / 4:
        return ("utf-16-be" if even_zeros > odd_zeros else "utf-16-le",)
    return ("utf-8",) if content.startswith(codecs.BOM_UTF8) else ("utf-8", "cp1252")
