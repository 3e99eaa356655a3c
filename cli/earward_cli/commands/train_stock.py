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
@click.option("--clips", type=click.IntRange(1), help="Clips to simulate, at 154 kB of disk each.")
@click.option("--steps", type=click.IntRange(1), help="Optimiser steps.")
@run_options
def command(
    speech: tuple[Path, ...], noise: tuple[Path, ...], output: Path, force: bool, **options: int | str | None
) -> None:
    """Train a model for any room and spacing, as the one that ships was trained."""
    from earward_train.stock.fit import StockSettings, train_stock

    given = {name: value for name, value in options.items() if value is not None}
    curve = train_stock(speech, noise, output, StockSettings(**given), force=force)  # type: ignore[arg-type]
    click.echo("Mean error on validation speakers and rooms:")
    for point in curve:
        click.echo(f"  step {point['step']:6.0f}  {point['error']:6.2f} degrees")
