"""`earward demo`"""

from pathlib import Path

import click


@click.command(epilog="Example: earward demo -o earward-demo")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Keep the recording, dataset, report and model here.",
)
def command(output: Path | None) -> None:
    """Adapt to a housing; then simulate, train, export and listen. All on speech that ships with Earward."""
    import tempfile
    from itertools import chain

    from earward.errors import SettingsError
    from earward_cli.demo_adaptation import DIAMETER_MM, RECORDING, show_adaptation
    from earward_cli.demo_calibration import show_calibration

    if output and output.exists() and (output.is_file() or any(output.iterdir())):
        raise SettingsError(f"{output} already exists. Choose another name.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = output or Path(scratch)
        for line in chain(show_adaptation(folder), [""], show_calibration(folder)):
            click.echo(line)
    if output:
        click.echo(f"\nThe report is {output / 'run' / 'report.html'}, and the model {output / 'model.onnx'}")
        click.echo(f"To see it adapt: earward listen {output / RECORDING} --spacing-mm {DIAMETER_MM}")
