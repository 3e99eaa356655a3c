"""`earward export`"""

from pathlib import Path

import click


@click.command(epilog="Example: earward export kitchen-run -o kitchen.onnx")
@click.argument("run_path", metavar="RUN", type=click.Path(path_type=Path))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path),
    required=True,
    metavar="MODEL.onnx",
    help="The model to write.",
)
@click.option("--float", "keep_float", is_flag=True, help="Do not quantize to int8.")
@click.option("--force", is_flag=True, help="Replace an earlier model.")
def command(run_path: Path, output: Path, keep_float: bool, force: bool) -> None:
    """Turn a training run into an ONNX model and its decoder, and check them against torch."""
    from earward_export.exporter import export
    from earward_train.run import load_run

    click.echo(export(load_run(run_path), output, int8=not keep_float, force=force))
