"""The names of places, which are the user's own text."""

import re
import unicodedata

from earward.errors import PlaceError
from earward.text import PLAIN_TYPOGRAPHY

MAX_CHARACTERS = 64
ELSEWHERE = "elsewhere"  # what screens show for null
# Home Assistant shows the last three for a sensor that has no value.
_RESERVED = {ELSEWHERE, "null", "none", "unknown", "unavailable"}
_SPOT = re.compile(r"spot[- ]?(\d{1,12})")
_ANGLES = re.compile(r"(?:[-+\d\s.,:;°]|degrees|deg|to)*+")


def key_of(name: str) -> str:
    """What two spellings of one name share. Case, spaces and typography do not count."""
    return " ".join(unicodedata.normalize("NFKC", name.translate(PLAIN_TYPOGRAPHY)).casefold().split())


def spot_name(spot: int) -> str:
    return f"spot-{spot}"


def spot_called(name: str) -> int | None:
    match = _SPOT.fullmatch(key_of(name))
    return int(match[1]) if match else None


def looks_like_angles(text: str) -> bool:
    key = key_of(text.replace("º", "°"))
    return any(map(str.isdigit, key)) and _ANGLES.fullmatch(key) is not None


def checked_name(text: str) -> str:
    """As it is stored and published: in Unicode's composed form, with single spaces."""
    name = " ".join(unicodedata.normalize("NFC", text[: 10 * MAX_CHARACTERS]).split())
    if len(name) > MAX_CHARACTERS or len(text) > 10 * MAX_CHARACTERS:
        raise PlaceError(
            f"The name {name[:20]!r}... has over {MAX_CHARACTERS} characters. Give a shorter one."
        )
    if any(unicodedata.category(each) in ("Cc", "Cs") or each == "\ufffd" for each in name):
        raise PlaceError(f"The name {name!r} has a control character, or is not UTF-8. Give plain text.")
    if not key_of(name):
        raise PlaceError("The name of the place is empty. Give one, such as sofa.")
    if looks_like_angles(name):
        raise PlaceError(
            f"{name!r} would be taken for an angle. Give a name with a word in it, such as seat 2."
        )
    if key_of(name) in _RESERVED or spot_called(name) is not None:
        raise PlaceError(f"{name!r} stands for a place that has no name. Give another, such as sofa.")
    return name
