"""Adds the stages of places to a pipeline."""

from collections.abc import Sequence

from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.pipeline import Pipeline
from earward.places.frames import FrameStage
from earward.places.keeper import PlaceKeeper
from earward.places.stage import PlaceStage


def add_places(
    pipeline: Pipeline,
    keeper: PlaceKeeper,
    model: Model,
    mounting: Mounting,
    ignored_names: Sequence[str],
    follows_several: bool,
) -> PlaceStage:
    frames = FrameStage(model.array)
    pipeline.add(frames)
    ignored = None
    if ignored_names:
        from earward.places.ignoring import IgnoredPlaces, IgnoreStage

        ignored = IgnoredPlaces(ignored_names, keeper)
        pipeline.add(IgnoreStage(ignored, frames, model.grid))
    stage = PlaceStage(keeper, frames, mounting, ignored, follows_several)
    pipeline.add(stage)
    return stage
