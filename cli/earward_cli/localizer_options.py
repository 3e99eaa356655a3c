"""The options that listen and doctor share beyond the source: the model, and the settings file."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from earward.errors import SettingsError

if TYPE_CHECKING:
    from earward.model import Model
    from earward.sources import Source

log = logging.getLogger(__name__)


def number(text: str | float) -> float:
    """A click type for numbers as people type them."""
    from earward.settings import parse_number

    return parse_number(str(text))


def _as_default(option: click.Parameter, values: list[str], folder: Path) -> str | list[str]:
    if option.multiple:
        return [value for value in values if value]
    if len(values) != 1 and option.name != "pair":
        raise click.BadParameter("give one value, not a list.")
    value = ",".join(values)
    if not value:
        raise click.BadParameter("the value is missing.")
    if isinstance(option.type, click.Path):
        return str(folder / Path(value.replace("\\", "/")).expanduser())
    return value


def _load_settings(context: click.Context, parameter: click.Parameter, path: Path | None) -> None:
    """Make the file's settings the defaults, so that the command line overrides them."""
    if path is None:
        return
    from earward.settings import read_settings
    from earward_cli.commands.listen import command as listen

    options = {
        option.opts[0].removeprefix("--").replace("-", "_"): option
        for option in listen.params
        if isinstance(option, click.Option) and option.expose_value
    }
    context.default_map = {}
    for key, (values, line) in read_settings(path, options).items():
        try:
            default = _as_default(options[key], values, path.parent)
            options[key].type_cast_value(context, default)
        except click.BadParameter as error:
            raise SettingsError(f"{path}, line {line}, {key}: {error.message}") from error
        context.default_map[str(options[key].name)] = default


def localizer_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Add --config, --model and --spacing-mm. The command receives `model` and `spacing_mm`."""
    function = click.option(
        "--spacing-mm",
        type=number,
        metavar="MM",
        help="Between the microphones.  [default: the board's, or 59]",
    )(function)
    function = click.option(
        "--model",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A calibrated model.  [default: stock]",
    )(function)
    return click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_load_settings,
        help="Read the options of listen from a TOML file.",
    )(function)


def open_model(path: Path | None, spacing_mm: float | None, source: "Source") -> "Model":
    """The stock model takes its spacing from the option, or else from the source's board."""
    from earward.model import DEFAULT_SPACING_M, Model

    if path is not None or spacing_mm is not None:
        return Model(path, None if spacing_mm is None else spacing_mm / 1000)
    spacing_m = source.board.spacing_m if source.board else None
    if spacing_m is None and (source.board or source.live):
        log.warning(
            "The spacing of %s is unknown, so %g mm is assumed. Measure it and give --spacing-mm.",
            *(source.name, 1000 * DEFAULT_SPACING_M),
        )
    return Model(None, spacing_m)
