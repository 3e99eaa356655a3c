"""The options that record and calibrate share."""

import click

from earward.tools.recording.plan import WALKING_S, Plan
from earward_cli.option_types import number, number_range, together

take_options = together(
    click.option("--seconds", type=number, default=Plan.take_s, metavar="S", help="The length of a take."),
    click.option(
        "--delay",
        type=number,
        metavar="S",
        help=f"Time to get into place for a take.  [default: {WALKING_S:g} after Enter or the button, or 0]",
    ),
    click.option("--button", is_flag=True, help="Start each take with the HAT's button."),
    click.option(
        "--spacing-mm",
        type=number_range(10, 1000),
        metavar="MM",
        help="Between the microphones.  [default: the board's]",
    ),
)
