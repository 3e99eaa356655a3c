"""The options that listen and doctor share beyond the source: the model, what it is told, and its state."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import click

from earward.hardware.housing import Housing
from earward_cli.option_types import number, together

if TYPE_CHECKING:
    from earward.audio.sources import Source
    from earward.hardware.device_file import Hardware
    from earward.inference.classifier import Model

log = logging.getLogger(__name__)


housing_option = click.option(
    "--housing",
    type=click.Choice([each.value for each in Housing], case_sensitive=False),
    help="Whether sound has to go around a body to reach the microphones.  [default: the board's, or unknown]",
)

model_options = together(
    click.option(
        "--model",
        type=click.Path(path_type=Path),
        metavar="FILE",
        help="A calibrated model.  [default: stock]",
    ),
    click.option(
        "--spacing-mm",
        type=number,
        metavar="MM",
        help="Between the microphones.  [default: the board's, or 59]",
    ),
    housing_option,
    click.option(
        "--state",
        type=click.Path(path_type=Path),
        metavar="DIR",
        help="Where listen keeps what it learns of the device, the places and the mute.",
    ),
)


def open_model(
    path: Path | None,
    spacing_mm: float | None,
    source: "Source",
    housing: str | None = None,
    *,
    has_confidence: bool = True,
) -> "Model":
    """The stock model takes its spacing and housing from the array or the options, or else from the source's board."""
    from earward.inference.classifier import Model

    if source.array or source.lasting_name:
        from earward_cli.array_choice import suggest_array

        suggest_array(source)
    if source.array:
        return Model(path, array=source.array, housing=housing)
    model = _pair_model(path, spacing_mm, source, housing or (source.board.housing if source.board else None))
    if source.is_a_guess:
        doubt = (
            ", and the confidence is lowered for that"
            if has_confidence and is_spacing_a_guess(model, spacing_mm, source)
            else ""
        )
        log.warning(
            "%s has %d channels. Channels %d and %d are assumed to be microphones %.4g mm apart%s. "
            "Give --pair and --spacing-mm, or --array. A channel of playback goes to --reference.",
            *(source.name, source.channels, *source.microphones, 1000 * model.spacing_m, doubt),
        )
    return model


def _pair_model(
    path: Path | None, spacing_mm: float | None, source: "Source", housing: str | None
) -> "Model":
    from earward.inference.classifier import DEFAULT_SPACING_M, Model

    if path is not None or spacing_mm is not None:
        return Model(path, None if spacing_mm is None else spacing_mm / 1000, housing=housing)
    spacing_m = source.board.spacing_m if source.board else None
    if spacing_m is None and (source.board or source.live):
        log.warning(
            "The spacing of %s is unknown, so %g mm is assumed. Measure it and give --spacing-mm.",
            *(source.name, 1000 * DEFAULT_SPACING_M),
        )
    return Model(None, spacing_m, housing=housing)


def is_spacing_a_guess(model: "Model", spacing_mm: float | None, source: "Source") -> bool:
    """Nobody has said which of many channels are the pair, or how far apart they are."""
    is_stated = spacing_mm is not None or not model.is_stock or (source.board and source.board.spacing_m)
    return source.is_a_guess and not is_stated


def hardware_of(source: "Source", model: "Model") -> "Hardware":
    """What a state must have been learned on."""
    from earward.hardware.device_file import Hardware

    return Hardware(model.spacing_m, source.microphones, source.lasting_name)
