"""--config: the settings file of listen, of which doctor and record take their share."""

import os
from collections.abc import Callable, Collection
from functools import partial
from pathlib import Path
from typing import Any

import click

from earward.errors import SettingsError
from earward_cli.listen_options import listen_options
from earward_cli.model_options import model_options
from earward_cli.option_types import together
from earward_cli.source_options import source_options


def _as_default(option: click.Parameter, values: list[str], folder: Path) -> str | list[str]:
    if option.multiple:
        return [value for value in values if value]
    if len(values) != 1 and option.name != "pair":
        raise click.BadParameter("give one value, not a list.")
    value = ",".join(values)
    if not value:
        raise click.BadParameter("the value is missing.")
    if value == "-" and isinstance(option.type, click.Path) and option.type.allow_dash:
        return value
    is_a_file = option.name == "array" and ("." in value or "/" in value or (folder / value).is_file())
    if isinstance(option.type, click.Path) or is_a_file:
        # Path.expanduser raises for a name such as ~room.onnx.
        return str(folder / os.path.expanduser(value.replace("\\", "/")))  # noqa: PTH111
    return value


def _load_settings(
    unused: Collection[str], context: click.Context, parameter: click.Parameter, path: Path | None
) -> None:
    """Make the file's settings the defaults, so that the command line overrides them."""
    if path is None:
        return
    from earward.daemon.settings import read_settings

    settable = click.command()(together(model_options, source_options, listen_options)(lambda: None))
    options = {option.opts[0].removeprefix("--").replace("-", "_"): option for option in settable.params}
    context.default_map = {}
    for key, (values, line) in read_settings(path, options).items():
        try:
            default = _as_default(options[key], values, path.parent)
            options[key].type_cast_value(context, default)
        except click.BadParameter as error:
            raise SettingsError(f"{path}, line {line}, {key}: {error.message}") from error
        except UnicodeEncodeError as error:
            raise SettingsError(
                f"{path}, line {line}, {key}: this locale cannot spell that path. Set LC_ALL=C.UTF-8."
            ) from error
        if key not in unused:
            context.default_map[str(options[key].name)] = default


def config_option(unused: Collection[str] = ()) -> Callable[..., Any]:
    """`unused` names the settings that mean something else to this command than to listen."""
    return click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=partial(_load_settings, unused),
        help="Read the options of listen from a TOML file.",
    )
