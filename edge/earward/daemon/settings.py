"""The settings file: flat TOML, read with allowance for how people type and save it."""

import difflib
import math
import re
import tomllib
from collections.abc import Collection, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

from earward.errors import SettingsError
from earward.text import PLAIN_TYPOGRAPHY, read_text

FORMAT_VERSION = 1
_MAX_CHARACTERS = 64_000
# ++ and *+ never give back what they took. Where two parts could each take the same spaces, a plain + or * would
# try every way to share them.
_ASSIGNMENT = re.compile(r"""["']?(?P<key>[\w -]++)["']?\s*(?P<sign>[=:;\t])[\s=]*(?P<value>.*)""")
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')[\s;,]*(#.*)?""")
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?\s*+(?:°|º|deg|degrees)?"
# A string, closed or not; a remark; or a bracket that is in neither.
_LIST_TOKEN = re.compile(r"""'[^']*'?|"(?:[^"\\]|\\.)*"?|#.*|[\[\]{]""")
_NO_LIST = 'this is not a list such as ["-60:-30", "10:20"].'


class Setting(NamedTuple):
    values: list[str]  # one, unless the file gave a list
    line: int


def parse_number(text: str) -> float:
    """A finite number, perhaps with a decimal comma, a typeset minus, or degrees or mm after it."""
    plain = re.sub(r"(°|º|deg|degrees|mm)$", "", text.translate(PLAIN_TYPOGRAPHY).strip().lower())
    try:
        number = float(plain.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"{text[:40]!r} is not a number.")
    return number


def parse_sector(text: str) -> tuple[float, float]:
    """Two angles, as in `-60:-30`."""
    match = re.fullmatch(
        rf"\s*({_NUMBER})\s*(?::|\.\.|to|;)\s*({_NUMBER})\s*", text.translate(PLAIN_TYPOGRAPHY)
    )
    if not match:
        raise ValueError(f"{text[:40]!r} is not a sector such as -60:-30.")
    return parse_number(match[1]), parse_number(match[2])


def _key(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip(" -").lower())


def _scalar(text: str) -> str:
    if not text.startswith(('"', "'")):
        return re.split(r"(?:^|\s)#", text)[0].rstrip(" \t;")
    if not (match := _QUOTED.fullmatch(text)):
        raise ValueError("a quote is not closed, or text follows it.")
    # Escapes are not undone, beyond these two: in "models\room.onnx", \r is no carriage return.
    inner = match[1][1:-1]
    return (re.sub(r'\\(["\\])', r"\1", inner) if text[0] == '"' else inner).strip()


def _list(first_line: str, more: Iterator[tuple[int, str]]) -> list[str]:
    """A list may go on over several lines. A list within it is a sector."""
    text = "\n".join(_lines_of_list(first_line, more))
    try:
        items = tomllib.loads("items = " + text.replace("°", ""))["items"]
        return [":".join(map(str, item)) if isinstance(item, list) else str(item) for item in items]
    except (ValueError, RecursionError):
        raise ValueError(_NO_LIST) from None


def _lines_of_list(first_line: str, more: Iterator[tuple[int, str]]) -> Iterator[str]:
    """Up to the one that closes it."""
    depth = 0
    for line in chain([first_line], (line for _, line in more)):
        tokens = _LIST_TOKEN.findall(line)
        if "{" in tokens:  # No setting takes a table, and tomllib needs quadratic time for a long dotted key.
            raise ValueError(_NO_LIST)
        yield line
        depth += tokens.count("[") - tokens.count("]")
        if depth <= 0:
            return


def _unknown(key: str, known: Collection[str]) -> ValueError:
    close = difflib.get_close_matches(key, known, n=1)
    cure = (
        f"Did you mean {close[0]}?" if close else "The settings are the options of `earward listen --help`."
    )
    return ValueError(f"there is no setting called {key[:40]}. {cure}")


def _is_title(line: str, known: Collection[str]) -> bool:
    """Above the settings, any line that does not look like an attempt at one."""
    word = _key(re.split(r"[\s:;]", line)[0])
    names = {*known, *(key.partition("_")[0] for key in known)}  # "offset: 15" is an attempt at offset_deg
    return "=" not in line and not difflib.get_close_matches(word, names, 1, 0.8)


def read_settings(path: Path, known: Collection[str]) -> dict[str, Setting]:
    """The settings as text, by their names in `known`. No message repeats a line, which may be secret."""
    text = read_text(path)
    if len(text) > _MAX_CHARACTERS:
        raise SettingsError(f"{path} has more than {_MAX_CHARACTERS} characters. Is it the settings file?")
    known = [*known, "version"]
    lines = enumerate((line.strip() for line in text.translate(PLAIN_TYPOGRAPHY).split("\n")), 1)
    settings: dict[str, Setting] = {}
    titles = 0
    for number, line in lines:
        if (
            not line.strip(";,\t")
            or line.startswith(("#", "```"))
            or re.fullmatch(r"(?i)\[\s*(earward|listen)\s*]", line)
        ):
            continue
        match = _ASSIGNMENT.fullmatch(line)
        key = _key(match["key"]) if match else ""
        try:
            if key not in known and not settings and not line.startswith("[") and _is_title(line, known):
                titles += 1
            elif match is None:
                raise ValueError('this is not a setting such as node = "kitchen". Start a remark with #.')
            elif key == "version" and parse_number(_scalar(match["value"])) > FORMAT_VERSION:
                raise ValueError("the file is for a newer release. Upgrade Earward.")
            elif key not in known:
                raise _unknown(key, known)
            elif key in settings:
                raise ValueError(f"{key} was already set on line {settings[key].line}. Keep one of the two.")
            else:
                value = match["value"]
                settings[key] = Setting(_list(value, lines) if value[:1] == "[" else [_scalar(value)], number)
        except ValueError as error:
            raise SettingsError(f"{path}, line {number}: {error}") from None
    if titles and not settings:
        raise SettingsError(f'{path} holds text but no setting. Write lines such as node = "kitchen".')
    settings.pop("version", None)
    return settings
