"""`earward doctor`"""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from earward_cli.config_option import config_option
from earward_cli.model_options import hardware_of, model_options, open_model
from earward_cli.source_options import source_options

if TYPE_CHECKING:
    from earward.audio.sources import SourceSettings

_LIVE_S = 16
_FILE_S = 120


def _print_devices() -> None:
    from earward.audio.sources.devices import list_devices

    devices = list_devices()
    click.echo("Capture devices:")
    for device in devices:
        boards = [device.board] if device.board else device.arrays
        board = f" = {' or '.join(each.title for each in boards)}" if boards else ""
        click.echo(f"  {device.name}{board} (up to {device.channels} channels)")


def _print_mute(state: Path) -> None:
    from earward.daemon.mute_file import MuteFile
    from earward.tools.doctor.mute import mute_finding

    file = MuteFile(state)
    holders = file.holders()
    if holders is None or holders:
        click.echo(mute_finding(file.path, holders))


def _prompt(side: str, around: bool) -> None:
    words = f"Face the board, step well to your {side.upper()}, and keep talking ..."
    if around:
        words = "Keep talking, and walk a quarter turn CLOCKWISE around the array, as seen from above ..."
        words = "Stand at the array's front, and keep talking ..." if side == "left" else words
    click.echo(words, err=True)


@click.command(epilog="Example: earward doctor --device seeed")
@click.argument("source", nargs=-1)
@config_option()
@model_options
@source_options
@click.option("--adapt/--no-adapt", default=True, help="Learn the device, as listen does.")
@click.option(
    "--seconds",
    type=click.IntRange(1, 600),
    metavar="N",
    help=f"How much to hear.  [default: {_LIVE_S}, or {_FILE_S} of a file]",
)
@click.option(
    "--sides/--no-sides",
    default=None,
    help="The talker is on the left for the first half, then on the right; around an array, further "
    "clockwise.  [default: for the microphone]",
)
def command(
    *,
    source: tuple[str, ...],
    source_settings: "SourceSettings",
    model: Path | None,
    spacing_mm: float | None,
    housing: str | None,
    state: Path | None,
    adapt: bool,
    seconds: int | None,
    sides: bool | None,
) -> int:
    """Say what is wrong with the microphones, and how to mend it.

    SOURCE is an audio file, a file for each microphone, or - for stdin. Without it, the devices are listed
    and the microphone is examined while you talk. The exit code is 1 if there is a problem.
    """
    from earward.audio.sources import open_sources
    from earward.tools.doctor.device import Stored
    from earward.tools.doctor.examination import Examination, capture

    is_file = bool(source) and Path(source[0]).is_file()
    sides = not source if sides is None else sides
    if state:
        _print_mute(state)  # First, since the muted service may hold the card, and then nothing else is said.
    if not source:
        _print_devices()
    with open_sources(source, source_settings) as audio:
        classifier = open_model(model, spacing_mm, audio, housing)
        if not source and not sides:
            click.echo("Keep talking ...", err=True)
        seconds = seconds or (_FILE_S if is_file else _LIVE_S)
        prompt = partial(_prompt, around=classifier.grid.is_circle)
        samples = capture(audio, seconds, prompt if sides and not is_file else None)
    stored = (
        Stored.read(state, hardware_of(audio, classifier)) if state and classifier.can_adapt else Stored()
    )
    findings = list(Examination(audio, samples, classifier, stored, adapt).findings(sides))
    click.echo("\n".join(map(str, findings)))
    return int(any(finding.ok is False for finding in findings))
