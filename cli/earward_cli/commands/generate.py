"""`earward generate`"""

import importlib.util
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from earward_cli.option_types import number_range
from earward_cli.source_options import pair_options, refuse_with_array

if TYPE_CHECKING:
    from earward.tools.generation import Phases

_log = logging.getLogger(__name__)

_PATH = click.Path(exists=True, path_type=Path)
_FILES = ("phases.npz", "compared.npz", "phases.png", "delays.png", "histograms.png")


@click.command(epilog="Example: earward generate room.onnx --angle -30 -o generated")
@click.argument("model", metavar="MODEL", type=_PATH)
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="For the arrays and figures.",
)
@click.option(
    "--angle",
    "angles",
    type=number_range(-180, 180),
    multiple=True,
    metavar="DEGREES",
    help="Repeat it for more.  [default: every angle of the model]",
)
@click.option("--count", type=click.IntRange(1), default=10, metavar="N", help="Sequences for each angle.")
@click.option(
    "--reconstruct",
    "audio",
    type=_PATH,
    metavar="AUDIO",
    help="Encode and decode windows of this dataset or audio file. MODEL must be a run.",
)
@click.option("--compare", type=_PATH, metavar="MODEL", help="A second model for the histograms.")
@pair_options("of AUDIO", "0,1, or the model's array")
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Chooses the samples.")
@click.option("--force", is_flag=True, help="Replace earlier output.")
def command(model: Path, output: Path, compare: Path | None, force: bool, **options: Any) -> None:
    """Sample or reconstruct RTF phases with a trained decoder.

    MODEL is an exported model, which needs no torch, or the folder of a training run.
    """
    from earward.files import atomic_file, refuse_overwrite

    for name in _FILES:
        refuse_overwrite(output / name, force)
    results = [_generate(path, **options) for path in (model, compare) if path]
    phases = results[0]
    figures = {}
    if importlib.util.find_spec("matplotlib"):
        from earward_train.generation.figures import delay_figure, histogram_figure, phase_figure

        drawn = (phase_figure(phases), delay_figure(phases), histogram_figure(results))
        figures = dict(zip(_FILES[2:], drawn, strict=True))
    else:
        _log.info("The figures need matplotlib. To get them: pip install matplotlib")
    for name, each in zip(_FILES, results, strict=False):
        each.save(output / name)
    for name, figure in figures.items():
        with atomic_file(output / name) as partial:
            figure.savefig(partial, dpi=110)
    written = [*_FILES[: len(results)], *figures]
    for name in set(_FILES) - set(written):  # left by an earlier run, and not of these samples
        (output / name).unlink(missing_ok=True)

    first, second = (
        (phases.array.channels[each] for each in phases.array.pairs[0]) if phases.array else (0, 1)
    )
    click.echo(
        f"Lead of channel {second}{f' over {first}' * bool(phases.array)}, in samples\n Angle  Free field  Generated"
    )
    for row in zip(phases.angles_deg, phases.expected_delays(), phases.peak_delays(), strict=True):
        click.echo("{:6g}{:z12.2f}{:z11.2f}".format(*row))
    click.echo(f"Wrote {', '.join(written)} to {output}")


def _generate(
    model: Path,
    angles: tuple[float, ...],
    count: int,
    audio: Path | None,
    pair: tuple[int, int] | None,
    array: str | None,
    seed: int,
) -> "Phases":
    import numpy as np

    from earward.hardware.array_boards import find_array
    from earward.tools.generation import Generator

    refuse_with_array(array, pair=pair)
    rng = np.random.default_rng(seed)
    if model.is_file():
        if audio:
            raise click.UsageError(
                f"{model} holds no encoder. For --reconstruct, give the folder of its run."
            )
        generator = Generator.of_model(model)
    else:
        from earward_train.generation.from_run import generator_of, load_vae, reconstruct

        vae = load_vae(model)
        if audio:
            return reconstruct(
                vae,
                audio,
                angles or vae.angles_deg.tolist(),
                count,
                rng,
                find_array(array).channels if array else pair,
            )
        generator = generator_of(vae)
    return generator.sample(angles or generator.angles_deg.tolist(), count, rng)
