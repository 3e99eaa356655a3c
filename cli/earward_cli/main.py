"""Entry point: finds the subcommand, and turns errors into one line and an exit code."""

import importlib
import io
import logging
import os
import pkgutil
import sys

import click

from earward.errors import EarwardError
from earward_cli import commands


class _LazyGroup(click.Group):
    """Imports only the subcommand that was asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        if "numpy" not in sys.modules:
            # Numpy's products are small here, and a thread that spins after each makes a busy machine crawl.
            os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
            os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
        return importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command


@click.group(
    cls=_LazyGroup,
    context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 100},
    epilog="Example: earward listen talk.wav --spacing-mm 59",
)
@click.version_option(package_name="earward", message="earward %(version)s")
def cli() -> None:
    """Which direction does speech come from? Two microphones or an array, any room."""


def _fail(message: str, code: int = 1) -> int:
    click.echo(f"earward: {' '.join(map(str.strip, message.splitlines()))}", err=True)
    return code


def main(arguments: list[str] | None = None, host: object = None) -> int:
    """Run the command line and return its exit code. For `host`, see `listen_outputs.Host`."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # A file's name need not fit the locale.
    logging.basicConfig(format="earward: %(message)s", level=logging.WARNING, stream=sys.stderr)
    for package in ("earward", "earward_train", "earward_export", "earward_bridge", "earward_cli"):
        logging.getLogger(package).setLevel(logging.INFO)
    try:
        return cli.main(arguments, prog_name="earward", standalone_mode=False, obj=host) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code
    except click.UsageError as error:
        command = error.ctx.command_path if error.ctx else "earward"
        return _fail(f"{error.format_message()} See: {command} --help", error.exit_code)
    except click.Abort:
        return _fail("interrupted.", 130)
    except EarwardError as error:
        return _fail(str(error))
    except ModuleNotFoundError as error:
        from earward.extras import explain_missing

        cure = explain_missing(error)
        if cure is None:
            raise
        return _fail(cure)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        return _fail(f"{where}{error.strerror or error}. Check the path, its permissions and the free space.")
