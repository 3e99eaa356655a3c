"""`earward places`"""

import time
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from earward_cli.config_option import config_option
from earward_cli.model_options import hardware_of, model_options, open_model
from earward_cli.option_types import number, together
from earward_cli.source_options import source_options

if TYPE_CHECKING:
    from earward.audio.sources import SourceSettings

_NO_STATE = "Give --state the folder that listen uses. The service's is /var/lib/earward."
_UNITS_S = {"days": 86_400, "h": 3600, "min": 60}

_store_options = together(
    config_option(),
    click.option(
        "--state", type=click.Path(path_type=Path), metavar="DIR", help="The folder that listen uses."
    ),
)


def _required(state: Path | None) -> Path:
    if state is None:
        raise click.UsageError(_NO_STATE)
    return state


def _existing(state: Path | None) -> Path:
    if not _required(state).is_dir():
        raise click.UsageError(f"{state} is no folder. {_NO_STATE}")
    return _required(state)


@click.group(epilog="Example: earward places teach sofa --state state")
def command() -> None:
    """Teach, list, rename and forget named places."""


@command.command(epilog="Example: earward places teach sofa --state state")
@click.argument("name")
@click.argument("source", nargs=-1)
@config_option()
@model_options
@source_options
@click.option("--offset-deg", type=number, metavar="DEG", help="As for listen.")
def teach(
    *,
    name: str,
    source: tuple[str, ...],
    source_settings: "SourceSettings",
    model: Path | None,
    spacing_mm: float | None,
    housing: str | None,
    state: Path | None,
    offset_deg: float | None,
) -> None:
    """Teach a place from a sentence of 2 s or more. Teaching it again adds to it.

    SOURCE is as for listen. Without it the microphone is used, by way of the service if that is running.
    """
    from earward.audio.sources import open_sources
    from earward.hardware.device_file import last_source
    from earward.places.names import checked_name
    from earward.state_folder import is_in_use
    from earward.tools.teaching import teach_by_service, teach_from

    state = _required(state)
    name = checked_name(name)
    if not source and is_in_use(state):
        teach_by_service(name, state, click.echo)
        return
    with open_sources(source, replace(source_settings, last_device=last_source(state))) as audio:
        classifier = open_model(model, spacing_mm, audio, housing)
        teach_from(
            audio, classifier, hardware_of(audio, classifier), name, state, offset_deg or 0, click.echo
        )


def _ago(heard_at: float) -> str:
    seconds = time.time() - heard_at
    for unit, unit_s in _UNITS_S.items():
        if seconds >= 2 * unit_s:
            return f"{seconds / unit_s:.0f} {unit} ago"
    return "just now"


@command.command("list", epilog="Example: earward places list --state state")
@_store_options
def list_places(state: Path | None) -> None:
    """Show the places, and the spots where people often talk that have no name yet."""
    from rich.cells import cell_len

    from earward.places.store import Store

    memory = Store(_existing(state)).load()
    rows = memory.listing() if memory else []
    if not (memory and rows):
        click.echo("There are no places yet. Teach one with `earward places teach NAME`.")
        return
    width = max(len("place"), *(cell_len(each.name) for each in rows))
    click.echo(f"{'place':{width}}  degrees  takes  utterances  last heard")
    for each in rows:
        name = each.name + " " * (width - cell_len(each.name))
        click.echo(
            f"{name}  {each.azimuth_deg:z7.0f}  {each.takes:5}  {each.utterances:10}  {_ago(each.heard_at)}"
        )
    if unnamed := [each.name for each in rows if not each.takes]:
        click.echo(f"To name a spot: earward places rename {unnamed[0]} NAME")
    if memory.movement.is_moved:
        click.echo(
            "The device seems to have been moved. Put it back, or forget --all and teach the places anew."
        )


@command.command(epilog="Example: earward places rename spot-12 desk --state state")
@click.argument("old")
@click.argument("new")
@_store_options
def rename(old: str, new: str, state: Path | None) -> None:
    """Rename a place, or give a name to a spot from the list."""
    from earward.places.store import Store

    with Store(_existing(state)).editing() as memory:
        memory.rename(old, new)
    click.echo(f"{old!r} is now {memory.places[memory.id_of(new)].name!r}.")


@command.command(epilog="Example: earward places forget sofa --state state")
@click.argument("name", required=False)
@click.option("--all", "everything", is_flag=True, help="Every place, and every fingerprint.")
@_store_options
def forget(name: str | None, everything: bool, state: Path | None) -> None:
    """Delete a place or a spot, with its fingerprints."""
    from earward.places.store import Store

    if everything == (name is not None):
        raise click.UsageError("Give either the name of a place, or --all.")
    store = Store(_existing(state))
    if name is None:
        store.forget_all()
        click.echo("Forgot every place and every fingerprint.")
        return
    with store.editing() as memory:
        memory.forget(name)
    click.echo(f"Forgot {name!r}.")
