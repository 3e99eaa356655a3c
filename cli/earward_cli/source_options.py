"""The options that choose and describe a source of audio, shared by listen, doctor, record and analyze."""

import functools
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click

from earward.hardware.boards import BOARDS, board_named
from earward_cli.option_types import together


def parse_pair(text: str) -> tuple[int, int]:
    """Two channel numbers, as in `0,1`."""
    match = re.fullmatch(r"\s*(\d{1,4})\s*[,;\s]\s*(\d{1,4})\s*", text)
    if not match:
        raise ValueError(f"{text!r} is not two channel numbers such as 0,1.")
    return int(match[1]), int(match[2])


def _sample_format(text: str) -> str:
    from earward.audio.pcm import format_named

    return format_named(text)


def _reference(text: str) -> int:
    from earward.audio.pcm import NO_REFERENCE

    if str(text).strip().lower() in ("none", "off", "false", str(NO_REFERENCE)):
        return NO_REFERENCE
    if not re.fullmatch(r"\s*\d{1,3}\s*", str(text)):
        raise ValueError(f"{text!r} is neither a channel, counted from 0, nor none.")
    return int(text)


def pair_options(of_what: str = "to use", default: str = "0,1") -> Callable[..., Any]:
    """--pair and --array. Each is None unless it was given."""
    return together(
        click.option(
            "--pair",
            type=parse_pair,
            metavar="A,B",
            help=f"The two channels {of_what}.  [default: {default}]",
        ),
        click.option(
            "--array",
            metavar="NAME|FILE",
            help="In place of a pair: a board such as respeaker-4mic, a mics.csv, an ODAS .cfg, or auto.",
        ),
    )


def refuse_with_array(array: object, **others: object) -> None:
    """An array says where its microphones are, and on which channels."""
    for name, value in others.items():
        if array is not None and value is not None:
            raise click.UsageError(
                f"--{name.replace('_', '-')} does not go with --array, or a model of an array. Leave one out."
            )


_device_option = click.option(
    "--device", metavar="NAME", help="Part of a capture device's name.  [default: a known HAT]"
)
_add_options = together(
    click.option(
        "--board",
        type=click.Choice([board.name for board in BOARDS], case_sensitive=False),
        metavar="NAME",
        help=f"The HAT, where the device's name does not tell: {', '.join(board.name for board in BOARDS)}.",
    ),
    pair_options(),
    click.option(
        "--swap/--no-swap", help="Exchange the two channels; or mirror an array, as when it is face down."
    ),
    click.option(
        "--reference",
        type=_reference,
        metavar="CHANNEL",
        help="Carries what the device itself plays, which is then left out; or none.  [default: the board's]",
    ),
    click.option(
        "--format",
        "sample_format",
        type=_sample_format,
        metavar="FORMAT",
        help="Of raw PCM or the device: s16le, s24le, s32le, f32le ..., or ALSA's name.  [raw default: s16le]",
    ),
    click.option("--rate", type=click.IntRange(1), metavar="HZ", help="Likewise.  [raw default: 16000]"),
    click.option("--channels", type=click.IntRange(1), metavar="N", help="Likewise.  [raw default: 2]"),
)


def _first(source: str | tuple[str, ...] | None) -> str | None:
    """listen and doctor take a file for each microphone, and the other commands one source."""
    if isinstance(source, tuple):
        return source[0] if source else None
    return source


def source_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add the options to a command, which receives them as one `source_settings: SourceSettings`."""
    return _device_option(_with_settings(function, resolves_auto=True))


def file_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """The same for a command that reads many files and no microphone. --array auto is left to it."""
    return _with_settings(function, resolves_auto=False)


def _with_settings(function: Callable[..., Any], resolves_auto: bool) -> Callable[..., Any]:
    @functools.wraps(function)
    def with_settings(
        *,
        device: str | None = None,
        board: str | None,
        pair: tuple[int, int] | None,
        array: str | None,
        swap: bool,
        reference: int | None,
        sample_format: str | None,
        rate: int | None,
        channels: int | None,
        **others: Any,
    ) -> Any:
        from earward.audio.sources import SourceSettings

        first, second = pair or (0, 1)
        settings = SourceSettings(
            device,
            board_named(board) if board else None,
            (second, first) if swap else (first, second),
            sample_format,
            rate,
            channels,
            reference=reference,
        )
        if array == "auto" and not resolves_auto:
            refuse_with_array(array, pair=pair, spacing_mm=others.get("spacing_mm"))
            return function(source_settings=settings, **others)
        if array is not None or others.get("model") is not None:
            from earward_cli.array_choice import with_array

            settings = with_array(settings, array, swap, _first(others.get("source")), others.get("model"))
        settings = replace(settings, is_chosen=bool(pair or settings.array))
        refuse_with_array(settings.array, pair=pair, spacing_mm=others.get("spacing_mm"))
        return function(source_settings=settings, **others)

    return _add_options(with_settings)
