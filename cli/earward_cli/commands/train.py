"""`earward train`"""

from pathlib import Path

import click

from earward_cli.option_types import number_range
from earward_cli.source_options import pair_options, refuse_with_array
from earward_cli.training_options import minutes_option, run_options


@click.command(epilog="Example: earward train kitchen -o kitchen-run")
@click.argument("dataset_path", metavar="DATASET", type=click.Path(path_type=Path))
@click.option(
    "--spacing-mm",
    type=number_range(5, 1000),
    metavar="MM",
    help="Between the microphones.  [default: the dataset's, or found from the labels]",
)
@click.option("--arch", type=click.Choice(["compact", "paper"]), default="compact", help="The networks.")
@click.option(
    "--recipe",
    metavar="NAME",
    help="For compact: best, labels-only. For paper: see docs/paper.md.  [default: by device]",
)
@minutes_option
@pair_options(default="0,1, or the dataset's mics.csv")
@run_options
def command(
    dataset_path: Path,
    spacing_mm: float | None,
    arch: str,
    recipe: str | None,
    minutes: float | None,
    pair: tuple[int, int] | None,
    array: str | None,
    output: Path,
    seed: int,
    device: str,
    force: bool,
) -> None:
    """Learn one room and enclosure from a few labels and any amount of unlabelled audio.

    With no labels at all, give --spacing-mm or --array, unless the dataset states them.
    An interrupted run resumes when the same command is given again.
    """
    import shlex

    from earward.tools.datasets.dataset import load_dataset

    # A bad label should not have to wait for torch.
    dataset = load_dataset(dataset_path, array=array, pair=pair, need_labels=False)
    refuse_with_array(dataset.array, spacing_mm=spacing_mm)

    from earward_train.training import REPORT_FILE, TrainSettings, train

    settings = TrainSettings(
        arch, recipe, spacing_mm and spacing_mm / 1000, pair or (0, 1), minutes, seed, device
    )
    outcome = train(dataset, output, settings, force=force)
    click.echo(outcome.summary())
    for note in outcome.notes:
        click.echo(note)
    click.echo(
        f"Report: {output / REPORT_FILE}\nNext: earward export {shlex.quote(str(output))} -o model.onnx"
    )
