"""The first pass: it learns the device from stretches all over the recording, and a spacing that nobody gave."""

import logging
import math
from collections.abc import Iterator

import numpy as np

from earward.checks.faults import Kind
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.hardware.array import SPANS_M
from earward.hardware.device import HOUSING_GROWTH
from earward.inference.classifier import Model
from earward.learning.adaptation import AdaptationStage
from earward.localizer import Localizer
from earward.pipeline import Reader
from earward.tools.analysis.recording import BLOCK_SAMPLES, Advance, Recording
from earward.tools.analysis.spacing import SpacingEstimator

log = logging.getLogger(__name__)

# These are choices, not measurements. Adaptation remembers about as much speech as the stretches hold.
_STRETCHES = 30
_LEAST_WIDENING = 1.3  # Unless the echoes show so much, an impossible delay is a fault of the channels.
_BEYOND_THE_DELAY = 1.15  # The longest delay that was heard seldom came from the very side.


def learn_device(recording: Recording, model: Model, advance: Advance) -> Model:
    """The model, steered by what the recording shows of the device."""
    return _steered(model, _listen(recording, model, advance)) if model.can_adapt else model


def learn_spacing_and_device(
    recording: Recording, model: Model, housing: str | None, advance: Advance
) -> Model:
    """The same for a pair whose spacing was only assumed. If that is far too small, the audio's takes its place."""
    assumed_m = model.spacing_m
    estimator = SpacingEstimator()
    localizer = _listen(recording, model, advance, estimator)
    suggested_m = estimator.spacing_m()
    has_impossible_delay = any(each.kind is Kind.APART for each in localizer.faults)
    least_m = localizer.needed_spacing_m if has_impossible_delay else None
    if least_m and (suggested_m is None or suggested_m < least_m < HOUSING_GROWTH * suggested_m):
        suggested_m = min(least_m * _BEYOND_THE_DELAY, SPANS_M[1])
    if suggested_m is None:
        suggestion = "The audio is too short or too dry to check that."
    elif suggested_m > assumed_m * (_LEAST_WIDENING if has_impossible_delay else HOUSING_GROWTH):
        suggestion = f"The audio suggests about {1000 * suggested_m:.0f} mm, so that was used in its place."
        model = Model(model.path, round(suggested_m, 3), housing=housing)
        localizer = _listen(recording, model, lambda seconds: None)
    else:
        suggestion = f"The audio suggests roughly {1000 * suggested_m:.0f} mm."
    log.warning(
        "No spacing was given for %s, so the microphones were assumed to be %g mm apart. %s "
        "Talkers can be told apart even so, but their angles are unsure. Measure it, and give --spacing-mm.",
        *(recording.path, 1000 * assumed_m, suggestion),
    )
    return _steered(model, localizer)


def _steered(model: Model, localizer: Localizer) -> Model:
    for stage in localizer.pipeline.stages:
        if isinstance(stage, AdaptationStage):
            return model.for_device(stage.device)
    return model


def _listen(recording: Recording, model: Model, advance: Advance, *readers: Reader) -> Localizer:
    with recording.open() as source:
        localizer = Localizer(model, **source.wiring)
    localizer.pipeline.readers += readers
    for stretch in _loudest_stretches(recording, advance):
        localizer.events(stretch)
        if recording.duration_s * RATE_HZ > _STRETCHES * BLOCK_SAMPLES:
            localizer.flush(lost_frames=1)
    return localizer


def _loudest_stretches(recording: Recording, advance: Advance) -> Iterator[np.ndarray]:
    """One from each of equal parts. A short recording is given whole."""
    per_part = math.ceil(recording.duration_s * RATE_HZ / BLOCK_SAMPLES / _STRETCHES)
    loudest = None
    most_power = -1.0
    for number, stretch in enumerate(recording.blocks(advance), 1):
        if (power := _sustained_power(stretch)) > most_power:
            loudest = stretch
            most_power = power
        if number % per_part == 0 and loudest is not None:
            yield loudest
            loudest = None
            most_power = -1.0
    if loudest is not None:
        yield loudest


def _sustained_power(stretch: np.ndarray) -> float:
    """That of its median step, which a slammed door does not raise."""
    first = np.nan_to_num(stretch[: len(stretch) // STEP_SAMPLES * STEP_SAMPLES, 0], posinf=0, neginf=0)
    return float(np.median(first.reshape(-1, STEP_SAMPLES).var(axis=1, dtype=float))) if len(first) else 0.0
