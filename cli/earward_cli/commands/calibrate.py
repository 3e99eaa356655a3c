"""`earward calibrate`"""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import click

from earward.extras import require
from earward.tools.recording.plan import Plan, is_ring, limit_deg
from earward_cli.config_option import config_option
from earward_cli.option_types import number_range
from earward_cli.source_options import source_options
from earward_cli.take_options import take_options

if TYPE_CHECKING:
    from earward.audio.sources import SourceSettings


@click.command(epilog="Example: earward calibrate kitchen --config /etc/earward/earward.toml")
@click.argument("folder", default="calibration", type=click.Path(path_type=Path))
@click.argument("source", required=False)
@click.option(
    "--talk-seconds",
    type=number_range(0, 600),
    default=90,
    metavar="S",
    help="Of talking while you walk about.",
)
@take_options
@config_option(unused=["button"])
@source_options
def command(
    *,
    folder: Path,
    source: str | None,
    source_settings: "SourceSettings",
    talk_seconds: float,
    seconds: float,
    delay: float | None,
    button: bool,
    spacing_mm: float | None,
) -> None:
    """Fit a model to this device and room: a few guided takes, some talk, training, and a check.

    Everything is kept in FOLDER (default: calibration). After an interruption, the same command goes on from there.

    SOURCE is an audio file or - for stdin, with the takes, the talk and the take for the check in that order.
    Without it, the microphone is used.
    """
    from earward_cli.calibration_job import CalibrationJob
    from earward_cli.recorder import Recorder

    require("train")
    array = source_settings.array
    *angles_deg, check_deg = (0, 90, 180, -90, 45) if is_ring(array) else (-60, 0, 60, 30)
    job = CalibrationJob(
        folder, Plan(tuple(angles_deg), seconds, delay, limit_deg(array)), talk_seconds, check_deg
    )
    with ExitStack() as stack:  # The microphone is free again before training starts.
        job.record(Recorder(stack, folder, source, source_settings, spacing_mm, button))
    job.train()
    job.check()
