"""The options of `earward listen` as a node's parameters. One that is not set is left to `listen`."""

from typing import Any

import click
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from earward.errors import SettingsError
from earward_cli.commands import listen


def _name(option: click.Parameter) -> str:
    """As in the settings file."""
    return option.opts[0].removeprefix("--").replace("-", "_")


def _words(option: click.Parameter, value: Any) -> list[str]:
    values = [str(each) for each in ([value] if isinstance(value, str | int | float) else value)]
    if not isinstance(option, click.Option):
        return ["--", *values]
    if not option.is_flag:
        return [f"{option.opts[0]}={each}" for each in (values if option.multiple else [",".join(values)])]
    if not isinstance(value, bool):
        raise SettingsError(f"The parameter {_name(option)} is {value!r}. Give true or false.")
    return option.opts[:1] if value else option.secondary_opts[:1]


def declare_listen_parameters(node: Node) -> list[str]:
    """Returns the arguments for `listen`."""
    arguments = []
    for option in sorted(listen.command.params, key=lambda each: isinstance(each, click.Argument)):
        description = getattr(
            option, "help", "An audio file, or - for stdin. By default it is the microphone."
        )
        # A number may be written with or without a point, and a list as one value.
        descriptor = ParameterDescriptor(description=description, dynamic_typing=True, read_only=True)
        value = node.declare_parameter(_name(option), None, descriptor).value
        if value not in (None, ""):
            arguments += _words(option, value)
    return arguments
