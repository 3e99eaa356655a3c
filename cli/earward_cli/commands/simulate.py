"""`earward simulate`"""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from earward_cli.option_types import angle_list, number, number_range, refuse_given
from earward_cli.source_options import pair_options, refuse_with_array
from earward_cli.training_options import where_options

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_RESPONSES = click.Path(exists=True, path_type=Path)


@click.command(epilog="Example: earward simulate -o classroom --speech LibriSpeech/dev-clean --labels 494")
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="The dataset's folder.")
@click.option(
    "--speech", type=_FOLDER, help="Clean speech.  [default: synthetic voices that ship with Earward]"
)
@click.option(
    "--test-speech", type=_FOLDER, help="Other speakers.  [default: every fifth speaker of --speech]"
)
@click.option(
    "--preset", type=click.Choice(["classroom", "living-room"]), default="classroom", help="The room."
)
@click.option(
    "--case", is_flag=True, help="Put the microphones in an enclosure, with short echoes of its own."
)
@click.option("--sphere", is_flag=True, help="Put them on a rigid ball, which sound has to go around.")
@click.option(
    "--responses", type=_RESPONSES, help="A measured room: a folder of WAV or MATLAB files, or a SOFA file."
)
@click.option("--test-responses", type=_RESPONSES, help="Other measured responses, for the test set.")
@where_options
@pair_options("of the responses", "their mics.csv, or 0,1; MIR: 3,4")
@click.option("--mirror", is_flag=True, help="Reverse the sign of the responses' angles.")
@click.option(
    "--spacing-mm",
    type=number_range(5, 500),
    metavar="MM",
    help="Between the microphones.  [default: 85 in the classroom, 59 in the living room, "
    "or fitted to the responses]",
)
@click.option(
    "--angles",
    type=angle_list,
    metavar="ANGLES",
    help="A list, or FIRST:LAST:STEP.  [default: -90:90:10, or all measured; for --calibration -90:90:30; "
    "an array goes all around]",
)
@click.option(
    "--labels",
    type=click.IntRange(1),
    metavar="J",
    help="Labelled windows in all.  [default: 6 for each angle]",
)
@click.option(
    "--clips", type=click.IntRange(1, 1000), default=20, metavar="N", help="Clips of 2.5 s from each angle."
)
@click.option(
    "--calibration",
    is_flag=True,
    help="As `earward record` would: a labelled take for each angle, and unlabelled talk.",
)
@click.option(
    "--talkers",
    type=click.IntRange(1, 4),
    metavar="N",
    help="Make conversations instead, as many as --clips: N people who talk at once.",
)
@click.option("--in-turn", is_flag=True, help="They take turns.")
@click.option("--take-seconds", type=number_range(0.5, 600), default=2.5, metavar="S", help="Of each take.")
@click.option(
    "--unlabelled-minutes",
    type=number_range(0, 6000),
    default=10.0,
    metavar="M",
    help="Of other talkers.",
)
@click.option(
    "--noise",
    default="white",
    metavar="KIND",
    help="white, diffuse, or a file or folder to play from another direction.",
)
@click.option(
    "--snr-db", type=number, default=20.0, metavar="DB", help="Speech above noise, at the microphones."
)
@click.option(
    "--seed", type=click.IntRange(0), default=0, metavar="N", help="Chooses speech, noise and labels."
)
@click.option("--force", is_flag=True, help="Replace an earlier simulation.")
@click.pass_context
def command(context: click.Context, /, **options: Any) -> None:
    """Make a dataset from speech and a room.

    The training audio goes to the output folder, and test sets of other speakers to its subfolders.
    """
    _check(context)

    from earward.hardware.array import Shape
    from earward.hardware.array_boards import find_array
    from earward_train.responses import load_responses
    from earward_train.simulation import ROOMS, Calibration, Conversation, Grid, Noise, simulate

    spacing_m = options["spacing_mm"] and options["spacing_mm"] / 1000
    load = partial(
        load_responses,
        pair=options["pair"],
        spacing_m=spacing_m,
        mirror=options["mirror"],
        array=options["array"],
    )
    measured = load(options["responses"], where=options["where"]) if options["responses"] else None
    test_measured = None
    if options["test_responses"] or options["test_where"]:
        test_measured = load(options["test_responses"] or options["responses"], where=options["test_where"])
    preset = ROOMS[options["preset"]]
    preset = replace(
        preset, case=options["case"], sphere=options["sphere"], spacing_m=spacing_m or preset.spacing_m
    )
    room = measured or (preset.with_array(find_array(options["array"])) if options["array"] else preset)
    refuse_with_array(room.array, pair=options["pair"], spacing_mm=spacing_m)
    around = room.array is not None and room.array.shape in (Shape.FLAT, Shape.SOLID)
    form: Grid | Calibration | Conversation = Grid(options["angles"], options["labels"])
    if options["calibration"]:
        form = Calibration(
            options["angles"] or ((0, 90, 180, -90) if around else Calibration.angles_deg),
            options["take_seconds"],
            options["unlabelled_minutes"],
        )
    if options["talkers"]:
        form = Conversation(options["talkers"], options["in_turn"])
    datasets = simulate(
        options["output"],
        room,
        form,
        test_responses=test_measured,
        noise=Noise(options["noise"], options["snr_db"]),
        **{name: options[name] for name in ("speech", "test_speech", "clips", "seed", "force")},
    )
    for dataset in datasets.values():
        labels = [label for recording in dataset.recordings for label in recording.labels]
        click.echo(
            f"{dataset.folder}: {len(dataset.recordings)} files, {len(labels)} labels at "
            f"{len({label.azimuth_deg for label in labels})} angles, {room.array or f'{room.spacing_m * 1000:g} mm'}"
        )


def _check(context: click.Context) -> None:
    """An option that would have no effect is a mistake."""
    if context.params["responses"]:
        refuse_given(context, ("preset", "case", "sphere"), "is for a simulated room, not for --responses")
    else:
        refuse_given(
            context, ("test_responses", "where", "test_where", "pair", "mirror"), "needs --responses"
        )
    if context.params["sphere"]:
        refuse_given(context, ("case",), "does not go with --sphere. Choose one housing")
    if context.params["talkers"]:
        refuse_given(
            context, ("calibration", "labels", "angles"), "does not go with --talkers, who stand anywhere"
        )
    else:
        refuse_given(context, ("in_turn",), "needs --talkers")
    if context.params["calibration"]:
        refuse_given(context, ("labels",), "does not go with --calibration, which labels whole takes")
    else:
        refuse_given(context, ("take_seconds", "unlabelled_minutes"), "needs --calibration")
