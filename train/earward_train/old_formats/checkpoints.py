"""Unfinished runs of releases 0.1 and 0.2, whose checkpoints have formats 1 and 2.

Their `checkpoints/request` is only a SHA-256 digest of Python's text for the request. That text is spelled out
here, so that it stays as it was when the classes behind it change.
"""

import hashlib
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, permutations, product
from pathlib import Path
from typing import Any

from earward.tools.datasets.dataset import Label
from earward_train.request import Request

_STOCK_DEFAULTS_1 = {"clips": 30_000, "steps": 14_000}
_RECIPES = {
    "compact": ("best", "labels-only"),
    "paper": ("published", "published-normal", "cpu", "cpu-normal", "warm-start", "cold", "cnn"),
}


def is_digest(stored: bytes) -> bool:
    return re.fullmatch(rb"[0-9a-f]{64}", stored) is not None


def request_behind(digest: bytes, request: Request) -> Request | None:
    """The request of this digest, if it is the given one, or differs from that in the value of one option."""
    heads = {version: _head(version, request) for version in (1, 2)}
    for change in chain([{}], _likely_changes(request)):
        candidate = replace(
            request, options=request.options | change, defaults=request.defaults - change.keys()
        )
        if any(_matching_options(digest, version, head, candidate) for version, head in heads.items()):
            return candidate
    return None


def why_unusable(checkpoints: Path, stored: bytes, request: Request) -> str | None:
    """Why no stage can go on from these checkpoints, though their request is this one. None if they serve."""
    if options_of_format_1(stored, request) is None:
        return None
    if request.command == "train-stock" and not (checkpoints / "validation.clips").exists():
        return "release 0.1 had not yet begun to train"
    return None


def options_of_format_1(stored: bytes, request: Request) -> dict[str, Any] | None:
    """If release 0.1 stored this for the request, its options with that release's defaults."""
    return _matching_options(stored, 1, _head(1, request), request) if is_digest(stored) else None


def _matching_options(
    digest: bytes, version: int, head: "hashlib._Hash", request: Request
) -> dict[str, Any] | None:
    for options in _readings(version, request):
        whole = head.copy()
        whole.update(f"{', '.join(map(repr, _values(version, request, options)))}))".encode())
        if whole.hexdigest().encode() == digest:
            return options
    return None


def _readings(version: int, request: Request) -> Iterator[dict[str, Any]]:
    """The options that the same command may have meant to that release."""
    if version == 2:
        yield request.options
    elif request.command == "train":
        if not request.array:
            yield request.options
    elif len(request.options["speech"]) == 1 and len(request.options["noise"]) <= 1:
        for clips, steps in product(_meanings(request, "clips"), _meanings(request, "steps")):
            yield request.options | {"clips": clips, "steps": steps}


def _meanings(request: Request, name: str) -> set[int]:
    """An option that was left out had another default in release 0.1."""
    value = request.options[name]
    return {value, _STOCK_DEFAULTS_1[name]} if name in request.defaults else {value}


def _head(version: int, request: Request) -> "hashlib._Hash":
    """The digest of the text up to the options. The recordings can be many, so they are gone through once."""
    text = f"({version}, ("
    if request.command == "train":
        files = (
            f"({name!r}, {size_bytes}, {checksum}, {_labels_text(version, labels)})"
            for name, size_bytes, checksum, labels in request.recordings
        )
        text += f"[{', '.join(files)}], "
    return hashlib.sha256(text.encode())


def _labels_text(version: int, labels: tuple[Label, ...]) -> str:
    texts = []
    for label in labels:
        fields = (
            f"azimuth_deg={label.azimuth_deg}, start_s={label.start_s}, end_s={label.end_s}, row={label.row}"
        )
        if version == 2:
            fields += f", elevation_deg={label.elevation_deg}"
        texts.append(f"Label({fields})")
    return f"({texts[0]},)" if len(texts) == 1 else f"({', '.join(texts)})"


def _values(version: int, request: Request, options: dict[str, Any]) -> list[object]:
    """What follows the head."""
    if request.command == "train":
        values = [
            options["arch"],
            options["recipe"],
            options["spacing_m"],
            tuple(options["pair"]),
            options["seed"],
        ]
        if request.array:
            values.append(tuple(map(int, request.array.channels)))
            values.append(tuple(tuple(map(float, place_mm)) for place_mm in request.array.places_mm))
        return values
    speech = [Path(each) for each in options["speech"]]
    noise = [Path(each) for each in options["noise"]]
    folders = [speech[0], noise[0] if noise else None] if version == 1 else [[speech, noise]]
    return [*folders, options["clips"], options["steps"], options["seed"]]


def _likely_changes(request: Request) -> Iterator[dict[str, Any]]:
    """Values that people give. One that is not among them only makes a refusal vaguer."""
    yield from ({"seed": seed} for seed in range(2500))
    if request.command == "train":
        yield from ({"arch": arch, "recipe": each} for arch, recipes in _RECIPES.items() for each in recipes)
        yield from ({"pair": list(pair)} for pair in permutations(range(16), 2))
        yield {"spacing_m": None}
        yield from ({"spacing_m": tenths_mm / 10 / 1000} for tenths_mm in range(50, 3001))
    else:
        yield {"noise": []}
        for name, count in product(("clips", "steps"), chain(range(1, 1000), range(1000, 100_001, 100))):
            yield {name: count}
