"""`earward record`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click
from click.core import ParameterSource

from earward.errors import AudioError
from earward.tools.recording.plan import AROUND_DEG, Plan, is_ring, limit_deg
from earward_cli.config_option import config_option
from earward_cli.option_types import angle_list, number
from earward_cli.source_options import source_options
from earward_cli.take_options import take_options

if TYPE_CHECKING:
    from earward.audio.sources import SourceSettings

_ONLY_FOR_TAKES = ("angles", "seconds", "delay", "button")


def _refuse_idle_options(context: click.Context, unlabelled: bool) -> None:
    for name in _ONLY_FOR_TAKES if unlabelled else ("max_mb",):
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            when = "with" if unlabelled else "without"
            raise click.UsageError(f"--{name.replace('_', '-')} does nothing {when} --unlabelled.", context)


@click.command(epilog="Example: earward record kitchen --button")
@click.argument("dataset", type=click.Path(path_type=Path))
@click.argument("source", required=False)
@click.option(
    "--angles",
    type=angle_list,
    metavar="A,B,...",
    help="One take at each, in degrees; or FIRST:LAST:STEP.  [default: -90:90:30; around an array, every 45]",
)
@take_options
@click.option("--unlabelled", is_flag=True, help="Store the speech of the room instead, until Ctrl-C.")
@click.option(
    "--max-mb", type=number, default=100, metavar="MB", help="The most unlabelled speech for DATASET to hold."
)
@config_option(unused=["button"])
@source_options
def command(
    *,
    dataset: Path,
    source: str | None,
    source_settings: "SourceSettings",
    angles: tuple[float, ...] | None,
    seconds: float,
    delay: float | None,
    button: bool,
    unlabelled: bool,
    max_mb: float,
    spacing_mm: float | None,
) -> None:
    """Record guided, labelled takes for calibration, and add them to the folder DATASET.

    SOURCE is an audio file, or - for raw PCM or WAV on stdin. Without it, the microphone is used.
    """
    from earward_cli.recorder import Recorder

    _refuse_idle_options(click.get_current_context(), unlabelled)
    array = source_settings.array
    plan = Plan(
        angles or (AROUND_DEG if is_ring(array) else Plan.angles_deg), seconds, delay, limit_deg(array)
    )
    with ExitStack() as stack:
        recorder = Recorder(stack, dataset, source, source_settings, spacing_mm, button)
        if not unlabelled:
            recorder.guide(plan).run()
        elif not recorder.collect_talk(recorder.blocks(), max_mb):
            raise AudioError(
                f"{recorder.audio.name} held no usable speech. To learn why, run: earward doctor"
            )
