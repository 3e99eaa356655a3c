"""`earward evaluate`"""

import logging
import re
from pathlib import Path

import click

from earward.files import refuse_overwrite
from earward_cli.model_options import housing_option
from earward_cli.option_types import number_range
from earward_cli.source_options import pair_options, refuse_with_array

_log = logging.getLogger(__name__)

_STOCK = "stock"
_FILE = click.Path(dir_okay=False, path_type=Path)
_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def _check_outputs(windows: Path | None, plot: Path | None, force: bool) -> None:
    """Before the work, which may take minutes."""
    if windows and windows.suffix.lower() != ".csv":
        raise click.UsageError(
            f"--windows writes CSV, and {windows} is no such name. Give one such as windows.csv."
        )
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise click.UsageError(f"--plot cannot write {plot}. Give a name that ends in .png, .svg or .pdf.")
    for path in filter(None, (windows, plot)):
        refuse_overwrite(path, force)


@click.command(
    epilog="Example: earward evaluate classroom/test --model room.onnx --model stock --baselines all"
)
@click.argument("dataset_path", metavar="DATASET", type=click.Path(path_type=Path))
@click.option(
    "--model",
    "model_names",
    multiple=True,
    default=[_STOCK],
    metavar="FILE",
    help="A model, or stock. Repeat it for more rows.",
)
@click.option(
    "--baselines",
    default="srp-phat,gcc-phat,weighted-srp",
    metavar="NAMES",
    help="all, none, or some of srp-phat,gcc-phat,weighted-srp,music,rtf-1nn,rtf-phase-1nn.",
)
@click.option(
    "--train", type=click.Path(path_type=Path), metavar="DATASET", help="The labels that rtf-1nn learns from."
)
@click.option(
    "--spacing-mm",
    type=number_range(5, 1000),
    metavar="MM",
    help="For the stock model and the baselines.  [default: the dataset's, or the model's]",
)
@housing_option
@click.option(
    "--delay-law",
    type=click.Choice(["free-field", "head"]),
    help="For the baselines.  [default: the dataset's, or free-field]",
)
@pair_options(default="0,1, or the dataset's mics.csv")
@click.option(
    "--adapt",
    is_flag=True,
    help="Add a row for the stock model after it has heard all the audio, without labels.",
)
@click.option(
    "--talkers",
    type=click.IntRange(2, 4),
    metavar="N",
    help="Also score the list of up to N talkers.  [default: 4, if labels overlap]",
)
@click.option("--per-angle", is_flag=True, help="Show every figure for each angle, not only the error.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
@click.option(
    "--windows", type=_FILE, metavar="FILE.csv", help="Write every method's result for every window."
)
@click.option("--plot", type=_FILE, metavar="FILE.png", help="Draw the errors, as PNG, SVG or PDF.")
@click.option("--force", is_flag=True, help="Replace those files.")
def command(
    dataset_path: Path,
    model_names: tuple[str, ...],
    baselines: str,
    train: Path | None,
    spacing_mm: float | None,
    housing: str | None,
    delay_law: str | None,
    pair: tuple[int, int] | None,
    array: str | None,
    adapt: bool,
    talkers: int | None,
    per_angle: bool,
    as_json: bool,
    windows: Path | None,
    plot: Path | None,
    force: bool,
) -> None:
    """Score models beside the baselines, on the same labelled windows.

    DATASET is a folder with labels.csv, or another file of labels in one, such as truth.csv.
    """
    _check_outputs(windows, plot, force)

    from earward.inference.classifier import DEFAULT_SPACING_M, Model
    from earward.tools.datasets.dataset import load_dataset
    from earward_train import evaluation

    dataset = load_dataset(dataset_path, array=array, pair=pair)
    refuse_with_array(dataset.array, spacing_mm=spacing_mm)
    names = [name for name in re.split(r"[,\s]+", baselines.upper()) if name not in ("", "NONE")]
    if names == ["ALL"]:
        names = [name for name in evaluation.BASELINES if train or name not in evaluation.LEARNING_BASELINES]
        if dataset.array and len(dataset.array) > 2:
            names.remove("MUSIC")
        if not train:
            _log.info("RTF-1NN is left out: it needs --train DATASET.")
    elif train and not set(names) & set(evaluation.LEARNING_BASELINES):
        names.append("RTF-1NN")

    paths = {name: None if name == _STOCK else name for name in model_names}
    models = {name: Model(path, array=dataset.array, housing=housing) for name, path in paths.items()}
    if odd := next((model for model in models.values() if len(model.array) > 2 and not dataset.array), None):
        raise click.UsageError(
            f"{odd.path} is for an array, and {dataset.folder} is read as a pair. Add --array."
        )
    spacing_m = spacing_mm / 1000 if spacing_mm else dataset.spacing_m
    spacing_m = spacing_m or next((model.spacing_m for model in models.values() if not model.is_stock), None)
    if spacing_m is None:
        spacing_m = DEFAULT_SPACING_M
        _log.warning(
            "%s states no spacing, so %g mm is assumed. If not, add --spacing-mm.",
            dataset.folder,
            spacing_m * 1000,
        )
    models |= {
        name: Model(paths[name], spacing_m, housing=housing)
        for name, model in models.items()
        if model.is_stock and not dataset.array
    }

    adaptable = {name: model for name, model in models.items() if model.can_adapt}
    if adapt and not adaptable:
        raise click.UsageError("--adapt needs the stock model. Add --model stock.")
    if adapt:
        models |= {
            f"{name}, adapted": evaluation.adapted(model, dataset, pair) for name, model in adaptable.items()
        }
    elif adaptable and not housing and (delay_law or dataset.delay_law) == "head":
        _log.info("The stock model is not told of the head or housing. With --adapt it learns that.")

    tracks = evaluation.dataset_tracks(dataset, dataset.channels(pair))
    ceiling = talkers or (4 if any(track.is_shared for track in tracks) else None)
    crowds = {
        name: evaluation.score_model(model, tracks, ceiling) for name, model in models.items() if ceiling
    }
    comparison = None
    if not crowds or any(len(track.end_steps) for track in tracks):
        known = load_dataset(train, array=array, pair=pair) if train else None
        evaluator = evaluation.Evaluator.of_dataset(dataset, spacing_m, delay_law, pair)
        comparison = evaluator.compare(models, names, train=known, pair=pair or (0, 1))
    click.echo(
        evaluation.as_json(comparison, crowds)
        if as_json
        else evaluation.as_text(comparison, crowds, per_angle=per_angle)
    )
    if windows or plot:
        from earward_train.evaluation.files import write_plot, write_windows

        if comparison is None:
            raise click.UsageError(
                "Nobody talks alone here, so no window has one angle. Leave out --windows and --plot."
            )
        if windows:
            write_windows(windows, comparison, dataset)
        if plot:
            write_plot(plot, comparison)
