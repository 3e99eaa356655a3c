"""The options that the training commands share."""

from pathlib import Path

import click

from earward_cli.option_types import number_range, together

minutes_option = click.option(
    "--minutes", type=number_range(0.001, 1e6), metavar="N", help="Cut training short to fit this time."
)

where_options = together(
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Train on the responses in these rows of their labels.csv. Repeatable.",
    ),
    click.option("--test-where", multiple=True, metavar="COLUMN=VALUE", help="Test on these. Repeatable."),
)

run_options = together(
    click.option(
        "-o",
        "--output",
        type=click.Path(path_type=Path),
        required=True,
        metavar="RUN",
        help="The folder to write.",
    ),
    click.option(
        "--seed",
        type=click.IntRange(0, 2**32),
        default=0,
        metavar="N",
        help="The same seed gives the same run.",
    ),
    click.option("--device", default="auto", metavar="NAME", help="cpu, cuda, or auto: CUDA where it works."),
    click.option("--force", is_flag=True, help="Replace an earlier run."),
)
