"""`earward demo`"""

from pathlib import Path

import click


@click.command(epilog="Example: earward demo -o earward-demo")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    metavar="FOLDER",
    help="Keep the dataset, report and model here.",
)
def command(output: Path | None) -> None:
    """Simulate, train, export and listen, on speech that ships with Earward."""
    import tempfile

    from earward.errors import SettingsError
    from earward_cli.demo import demo

    if output and output.exists() and (output.is_file() or any(output.iterdir())):
        raise SettingsError(f"{output} already exists. Choose another name.")
    with tempfile.TemporaryDirectory() as scratch:
        for line in demo(output or Path(scratch)):
            click.echo(line)
    if output:
        click.echo(f"\nThe report is {output / 'run' / 'report.html'}, and the model {output / 'model.onnx'}")
