"""`earward analyze`"""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from earward_cli.config_option import config_option
from earward_cli.listen_options import ignore_option, offset_option
from earward_cli.model_options import model_options
from earward_cli.source_options import file_options

if TYPE_CHECKING:
    from earward.audio.sources import SourceSettings


@click.command(epilog="Example: earward analyze meeting.flac --array respeaker-usb -o out")
@click.argument("source", metavar="FILE...", nargs=-1, required=True)
@click.option(
    "-o",
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="The folder for the results.",
)
@click.option(
    "--talkers",
    type=click.IntRange(1),
    metavar="N",
    help="Report no more than N talkers.  [default: as many as are found]",
)
@click.option("--voices", is_flag=True, help="Also write each talker's separated voice.")
@click.option("--force", is_flag=True, help="Replace earlier results.")
@config_option(unused=("talkers",))
@model_options
@file_options
@offset_option
@ignore_option
@click.option("--adapt/--no-adapt", default=True, help="Learn the device from the recording first.")
def command(
    *,
    source: tuple[str, ...],
    source_settings: "SourceSettings",
    output: Path,
    talkers: int | None,
    voices: bool,
    force: bool,
    model: Path | None,
    spacing_mm: float | None,
    housing: str | None,
    state: Path | None,
    offset_deg: float | None,
    ignore: tuple[tuple[float, float] | str, ...],
    adapt: bool,
) -> int:
    """Find who spoke when, and from where, in recordings.

    Each FILE is a recording from two or more microphones, or a folder of them. With ffmpeg, it may be M4A or video.
    For STEM.wav it writes a page to look at, STEM.html, and the turns as STEM.csv, STEM.rttm and Audacity's labels,
    STEM.txt. With --state, talkers get the names of the places that were taught there.
    """
    from earward_cli.analysis_job import AnalysisJob

    names = tuple(each for each in ignore if isinstance(each, str))
    if names and state is None:
        raise click.UsageError(
            f"{names[0][:80]!r} is no sector such as -60:-30. If it is a place, give --state its folder."
        )
    given = click.get_current_context().params
    job = AnalysisJob(
        folder=output,
        source_settings=source_settings,
        finds_arrays=given["array"] == "auto",
        swap=given["swap"],
        model=model,
        spacing_mm=spacing_mm,
        housing=housing,
        state=state,
        offset_deg=offset_deg or 0.0,
        ignored_sectors=tuple(each for each in ignore if not isinstance(each, str)),
        ignored_places=names,
        adapt=adapt,
        most_talkers=talkers,
        voices=voices,
        force=force,
    )
    return 0 if job.run([Path(each) for each in source]) else 1
