"""`earward experiment`"""

from functools import partial
from pathlib import Path
from typing import Any

import click

from earward_cli.option_types import number_range, refuse_given
from earward_cli.source_options import parse_pair
from earward_cli.training_options import where_options

_FOLDER = click.Path(exists=True, file_okay=False, path_type=Path)
_RESPONSES = click.Path(exists=True, path_type=Path)
_NOT_FOR_PLACES = (
    "methods",
    "responses",
    "test_responses",
    "pair",
    "where",
    "test_where",
    "dataset",
    "minutes",
    "device",
)


def _parse_names(text: str) -> tuple[str, ...]:
    if not (names := tuple(text.replace(",", " ").split())):
        raise ValueError("the list is empty.")
    return names


def _parse_counts(text: str, least: int = 1) -> tuple[int, ...]:
    parts = _parse_names(text)
    if not all(part.isdecimal() and int(part) >= least for part in parts):
        raise ValueError(f"{text!r} is not a list of counts such as 114,1995.")
    return tuple(map(int, parts))


@click.command(epilog="Example: earward experiment labels -o results --speech LibriSpeech/dev-clean")
@click.argument("name", type=click.Choice(["labels", "positions", "reverberation", "places"]))
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="For the dataset, the models, the table and the plot.",
)
@click.option(
    "--methods",
    type=_parse_names,
    default="srp-phat,weighted-srp,music,gcc-phat,rtf-1nn,compact,paper-cnn,paper-cold",
    metavar="NAMES",
    help="Baselines, architectures, or ARCH-RECIPE. paper-cold is the paper's VAE-SSL.",
)
@click.option(
    "--labels",
    type=_parse_counts,
    metavar="J,J",
    help="Numbers of labels; for places, of each place.  [default: the paper's; for places 1,2,4,8]",
)
@click.option(
    "--unlabelled",
    type=lambda text: _parse_counts(text, least=0),
    metavar="N,N",
    help="For places: numbers of unlabelled utterances.  [default: 0,30,100,300,1000]",
)
@click.option(
    "--homes", type=click.IntRange(1, 100), default=2, metavar="N", help="For places: of each of 3 seeds."
)
@click.option(
    "--speech", type=_FOLDER, help="Clean speech.  [default: synthetic voices that ship with Earward]"
)
@click.option(
    "--test-speech", type=_FOLDER, help="Other speakers.  [default: every fifth speaker of --speech]"
)
@click.option("--responses", type=_RESPONSES, help="The measured room to train in.  [default: simulated]")
@click.option("--test-responses", type=_RESPONSES, help="The room to test in.  [default: --responses]")
@click.option("--pair", type=parse_pair, metavar="A,B", help="The two channels of the responses.")
@where_options
@click.option(
    "--dataset", type=_FOLDER, help="What earward simulate wrote, in place of speech and responses."
)
@click.option(
    "--minutes", type=number_range(0.001, 1e6), metavar="N", help="Cut each training short to this."
)
@click.option(
    "--seed", type=click.IntRange(0, 2**32), default=0, metavar="N", help="For data, labels and weights."
)
@click.option("--device", default="auto", metavar="NAME", help="cpu, cuda, or auto: CUDA where it works.")
@click.pass_context
def command(
    context: click.Context,
    /,
    name: str,
    output: Path,
    methods: tuple[str, ...],
    labels: tuple[int, ...] | None,
    unlabelled: tuple[int, ...] | None,
    homes: int,
    minutes: float | None,
    seed: int,
    device: str,
    **sources: Any,
) -> None:
    """Repeat an experiment of the paper, and write its table and plot.

    labels: error against the number of labels. positions: talkers off the grid and at other distances.
    reverberation: trained in one room, tested in another. places: named places in simulated homes, which an angle
    cannot tell apart.

    Finished rows are kept. Give the command again to resume it, or to add methods or numbers of labels.
    """
    if name == "places":
        refuse_given(
            context, _NOT_FOR_PLACES, "is not for places, which compares fixed methods in simulated homes"
        )
        from earward_train.experiments.places.experiment import Plan, run_places

        plan = Plan(labels or Plan.labels, unlabelled or Plan.unlabelled, homes, seed)
        table = run_places(output, plan, sources["speech"], sources["test_speech"])
    else:
        refuse_given(context, ("unlabelled", "homes"), "is only for the experiment places")
        table = _of_the_paper(
            name, output, methods, labels or (), sources, minutes=minutes, seed=seed, device=device
        )
    click.echo(f"{table}\nWrote {output / name}.csv, .md and .png")


def _of_the_paper(
    name: str,
    output: Path,
    methods: tuple[str, ...],
    labels: tuple[int, ...],
    sources: dict[str, Any],
    **settings: Any,
) -> str:
    """Returns the table."""
    from earward_export.exporter import export
    from earward_train.experiments.designs import Sources, run_experiment
    from earward_train.experiments.results import as_markdown
    from earward_train.training import TrainSettings

    results = run_experiment(
        name,
        output,
        Sources(**sources),
        TrainSettings(**settings),
        partial(export, force=True),
        methods,
        labels,
    )
    return as_markdown(results)
