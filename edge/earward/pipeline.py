"""Steps go through a list of stages, and then to the readers. See docs/architecture.md."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from enum import IntEnum, auto
from typing import Any, ClassVar

from earward.step import Gap, Step


class Slot(IntEnum):
    """Where a stage stands in the list."""

    CHECK = auto()
    ANALYZE = auto()
    CANCEL = auto()
    TRUST = auto()
    LEARN = auto()
    TRACK = auto()


class Stage(ABC):
    """It has one job and a state of its own. It reads what earlier stages put in a step, and adds to that."""

    slot: ClassVar[Slot]

    @abstractmethod
    def process(self, step: Step) -> None:
        """Take the next step."""

    def flush(self, gap: Gap) -> None:  # noqa: B027
        """The next step will not follow from the last."""

    @property
    def steps_to_feedback(self) -> int:
        """For a stage that changes how an earlier one works: the fewest steps after which it may next do so."""
        return sys.maxsize


class Reader(ABC):
    """It is shown every finished step, silent ones too. No stage knows of it.

    The messages that it returns go the way of the events: out of `Localizer.events`, and so to the sinks.
    The daemon drops what a reader returns at the flush that begins a mute, unless its `talkers` are empty.
    """

    @abstractmethod
    def read(self, step: Step) -> Iterable[Any]:
        """Take the next step, and leave it as it is."""

    def flush(self, gap: Gap) -> Iterable[Any]:
        """The next step will not follow from the last."""
        return ()


class Pipeline:
    def __init__(self, stages: Iterable[Stage] = ()) -> None:
        self.stages: list[Stage] = []
        self.readers: list[Reader] = []
        for stage in stages:
            self.add(stage)

    def add(self, stage: Stage, *, at: int | None = None) -> None:
        """It goes after the others of its slot, unless it is given a place in the list."""
        self.stages.insert(len(self.stages) if at is None else at, stage)
        self.stages.sort(key=lambda each: each.slot)

    def run(self, steps: Sequence[Step]) -> list[Any]:
        """Returns each step's events, followed by the readers' messages for it.

        A stage takes several steps before the next stage starts, which keeps its code and tables in the processor's
        caches. The results are those of one step at a time, since no group reaches past a feedback.
        """
        messages: list[Any] = []
        while steps:
            count = 1
            if len(steps) > 1:
                count = max(min(stage.steps_to_feedback for stage in self.stages), 1)
            group = steps[:count]
            steps = steps[count:]
            for stage in self.stages:
                for step in group:
                    stage.process(step)
            for step in group:
                messages += step.events
                for reader in self.readers:
                    messages += reader.read(step)
        return messages

    def flush(self, gap: Gap) -> list[Any]:
        """Returns what was still held back."""
        for stage in self.stages:
            stage.flush(gap)
        return [*gap.events, *(message for reader in self.readers for message in reader.flush(gap))]
