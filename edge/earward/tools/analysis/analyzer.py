"""From one recording to its `Analysis`: the second pass, and what is made of it."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.inference.classifier import Model
from earward.localizer import Localizer
from earward.step import Verdict
from earward.tools.analysis.activity import Activity, Span
from earward.tools.analysis.fault_log import FaultLog
from earward.tools.analysis.naming import TaughtPlaces
from earward.tools.analysis.recording import Advance, Recording
from earward.tools.analysis.result import Analysis, Person, Turn
from earward.tools.analysis.seats import Seat, SeatFinder
from earward.tools.analysis.segments import Segmenter
from earward.tools.analysis.settings import DiarizationSettings
from earward.tracking.stages import MAX_TALKERS

log = logging.getLogger(__name__)

# These are choices, not measurements.
_EDGE_STEPS = 3
_NOTABLE_SHARE = 0.15


@dataclass(frozen=True)
class Analyzer:
    model: Model  # steered by what the first pass has learned
    offset_deg: float = 0.0
    ignored_sectors: Sequence[tuple[float, float]] = ()
    places: TaughtPlaces | None = None
    most_talkers: int | None = None
    settings: DiarizationSettings = DiarizationSettings()  # noqa: RUF009

    def new_localizer(self, recording: Recording) -> Localizer:
        with recording.open() as source:
            return Localizer(
                self.model,
                adapt=False,
                talkers=MAX_TALKERS,
                offset_deg=self.offset_deg,
                ignore=self.ignored_sectors,
                **source.wiring,
            )

    def analyze(self, recording: Recording, advance: Advance) -> Analysis:
        """Raises `AudioError` if the channels hold no directions."""
        localizer = self.new_localizer(recording)
        segmenter = Segmenter.added_to(localizer, self.model)
        with recording.open() as source:
            faults = FaultLog(source, localizer)
        localizer.pipeline.readers.append(faults)
        for block in recording.blocks(advance):
            localizer.events(block)
        localizer.flush()
        faults.report()

        finder = SeatFinder(segmenter.log.grid, self.settings)
        seats = finder.find(segmenter.segments)
        names = self.places.names_of(seats) if self.places else [None] * len(seats)
        ignored = [index for index, name in enumerate(names) if self.places and name in self.places.ignored]
        owners = finder.owners(seats, self.most_talkers, ignored)
        spans = Activity(segmenter.log, seats, self.settings).spans(owners) if seats else []
        if not ignored:
            _warn_of_missing_speech(recording, segmenter.log.verdicts, spans, bool(self.ignored_sectors))
        people, turns = _numbered(spans, seats, names, localizer.mounting, localizer.t)
        return Analysis(recording.path, localizer.t, self.model.array, localizer.mounting, people, turns)


def _warn_of_missing_speech(
    recording: Recording, verdicts: np.ndarray, spans: list[Span], has_sectors: bool
) -> None:
    is_speech = verdicts == Verdict.SURE
    is_missing = is_speech.copy()
    for span in spans:
        is_missing[
            max(round(span.start_s / STEP_S) - _EDGE_STEPS, 0) : round(span.end_s / STEP_S) + _EDGE_STEPS
        ] = False
    if not spans and not is_speech.any():
        log.warning(
            "No speech was found in %s. If there is some, run `earward doctor` on it.", recording.path
        )
    elif is_missing.sum() > _NOTABLE_SHARE * is_speech.sum() and not has_sectors:
        log.warning(
            "%.0f %% of the speech in %s belongs to no talker. It was too brief, or came from someone who moved, "
            "or the microphones were turned.",
            *(100 * is_missing.sum() / is_speech.sum(), recording.path),
        )


def _numbered(
    spans: list[Span], seats: list[Seat], names: Sequence[str | None], mounting: Mounting, duration_s: float
) -> tuple[tuple[Person, ...], tuple[Turn, ...]]:
    numbers: dict[int, int] = {}
    turns = []
    talk_s = defaultdict[int, float](float)
    for seat, start_s, end_s, azimuth_deg in spans:
        number = numbers.setdefault(seat, len(numbers) + 1)
        edges_s = round(start_s, 3), round(min(end_s, duration_s), 3)
        turns.append(Turn(number, *edges_s, mounting.published(azimuth_deg)))
        talk_s[seat] += turns[-1].duration_s
    people = (
        _person(number, names[seat], seats[seat], talk_s[seat], mounting) for seat, number in numbers.items()
    )
    return tuple(people), tuple(turns)


def _person(number: int, name: str | None, seat: Seat, talk_s: float, mounting: Mounting) -> Person:
    elevations_deg = [each.elevation_deg for each in seat.segments if each.elevation_deg is not None]
    return Person(
        number,
        name,
        mounting.published(seat.azimuth_deg),
        float(np.median(elevations_deg)) if elevations_deg else None,
        talk_s,
    )
