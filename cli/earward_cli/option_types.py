"""Click types for numbers and angles as people type them, and a way to share options."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

_MAX_ANGLES = 1801
_T = TypeVar("_T")


def together(*options: Callable[..., Any]) -> Callable[..., Any]:
    """One decorator that adds these options, in this order."""

    def add(function: Callable[..., Any]) -> Callable[..., Any]:
        for option in reversed(options):
            function = option(function)
        return function

    return add


def number(text: str | float) -> float:
    """A finite number."""
    from earward.daemon.settings import parse_number

    return parse_number(str(text))


def number_range(low: float, high: float) -> Callable[[str], float]:
    """In place of click.FloatRange, which lets NaN through."""

    def parse(text: str) -> float:
        if not low <= (value := number(text)) <= high:
            raise ValueError(f"{str(text).strip()[:40]} is not from {low:g} to {high:g}.")
        return value

    return parse


def angle_list(text: str) -> tuple[float, ...]:
    """A list, or FIRST:LAST:STEP."""
    try:
        if ":" not in text:
            return tuple(number(part) + 0.0 for part in text.split(","))
        first, last, step = map(number, text.split(":"))
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 1 <= count <= _MAX_ANGLES:
        raise ValueError(
            f"{text[:40]!r} is neither a list such as -45,0,45 nor FIRST:LAST:STEP such as -90:90:10."
        )
    return tuple(round(first + index * step, 6) + 0.0 for index in range(count))


def or_place(parse_angles: Callable[[str], _T]) -> Callable[[str], _T | str]:
    """Text that is not even an attempt at angles is the name of a place."""

    def parse(text: str) -> _T | str:
        try:
            return parse_angles(text)
        except ValueError:
            from earward.places.names import looks_like_angles

            if looks_like_angles(text):
                raise
            return text

    return parse


def refuse_given(context: click.Context, names: tuple[str, ...], reason: str) -> None:
    """Raise if the user gave one of these options. `reason` follows its name in the message."""
    for name in names:
        if context.get_parameter_source(name) is not click.core.ParameterSource.DEFAULT:
            raise click.UsageError(f"--{name.replace('_', '-')} {reason}.")
