"""`earward train-stock`"""

from pathlib import Path

import click

from earward_cli.training_options import run_options

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)


@click.command(epilog="Example: earward train-stock --speech LibriSpeech --noise noises -o stock-run")
@click.option(
    "--speech", type=_FOLDER, required=True, multiple=True, help="Dry speech, from many speakers; repeatable."
)
@click.option(
    "--noise", type=_FOLDER, multiple=True, help="Music and other sounds that are not speech; repeatable."
)
@click.option(
    "--clips",
    type=click.IntRange(1),
    help="Clips of pairs to simulate. With those of arrays, each takes about 370 kB of disk.  [default: 40000]",
)
@click.option(
    "--steps",
    type=click.IntRange(1),
    help="Optimiser steps for pairs. The other two networks take their shares on top.  [default: 26000]",
)
@run_options
def command(
    speech: tuple[Path, ...], noise: tuple[Path, ...], output: Path, force: bool, **options: int | str | None
) -> None:
    """Train a model for any room, pair or array, from random weights.

    The one that ships was trained so, with the defaults, on the sounds that docs/stock-model.md names.
    An interrupted run resumes when the same command is given again.
    """
    from earward_train.stock.fit import StockSettings, train_stock

    given = {name: value for name, value in options.items() if value is not None}
    curve = train_stock(speech, noise, output, StockSettings(**given), force=force)  # type: ignore[arg-type]
    click.echo("Mean error on validation speakers and rooms:")
    for point in curve:
        click.echo(f"  step {point['step']:6.0f}  {point['error']:6.2f} degrees")
