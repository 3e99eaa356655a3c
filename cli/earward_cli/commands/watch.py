"""`earward watch`"""

import sys

import click


@click.command(epilog="Example: mosquitto_sub -v -t 'earward/#' | earward watch")
def command() -> None:
    """Draw a live dial from the lines on stdin.

    The lines come from `earward listen` or `mosquitto_sub -v`. Each node gets a dial of its own.
    """
    from rich.console import Console

    from earward.tools.watch.dashboard import watch

    if sys.stdin is None or sys.stdin.isatty():
        raise click.UsageError("watch reads lines from a pipe, as in: earward listen | earward watch.")
    watch(sys.stdin.buffer, Console())
