"""The work of `earward analyze`: each recording in turn, with a progress bar, and whatever became of the others."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import click

from earward.audio.sources import SourceSettings
from earward.errors import AudioError, EarwardError, PlaceError, SettingsError
from earward.files import scratch_folder, write_atomically
from earward.hardware.array_boards import AUTO
from earward.hardware.array_file import array_file_in
from earward.tools.analysis import tables
from earward.tools.analysis.analyzer import Analyzer
from earward.tools.analysis.first_pass import learn_device, learn_spacing_and_device
from earward.tools.analysis.naming import TaughtPlaces
from earward.tools.analysis.outputs import Outputs, is_a_voice, recordings_in, stems_of
from earward.tools.analysis.page import page, summary
from earward.tools.analysis.recording import Recording, open_recording
from earward.tools.analysis.result import Analysis
from earward_cli.array_choice import with_array
from earward_cli.model_options import hardware_of, open_model
from earward_cli.progress import Passes, progress_of

log = logging.getLogger(__name__)


class _Warnings(logging.Handler):
    """Each once, though every pass over a file repeats them."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.said: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self.said:
            self.said.append(record.getMessage())


@contextmanager
def _held_back_warnings() -> Iterator[list[str]]:
    """They are for the page too. A recording that fails gets only the line with its cause."""
    warnings = _Warnings()
    loggers = [logging.getLogger(each) for each in ("earward", "earward_cli")]
    for logger in loggers:
        logger.addHandler(warnings)
        logger.propagate = False
    try:
        yield warnings.said
    finally:
        for logger in loggers:
            logger.removeHandler(warnings)
            logger.propagate = True


def _cause_of(error: EarwardError | OSError, path: Path) -> str:
    if isinstance(error, EarwardError):
        return str(error)
    return f"{path}: {error.strerror or error}. Check its name, the permissions of -o and the free space."


@dataclass(frozen=True, kw_only=True)
class AnalysisJob:
    folder: Path
    source_settings: SourceSettings
    finds_arrays: bool  # for --array auto: each recording has its own beside it
    swap: bool
    model: Path | None
    spacing_mm: float | None
    housing: str | None
    state: Path | None
    offset_deg: float
    ignored_sectors: tuple[tuple[float, float], ...]
    ignored_places: tuple[str, ...]
    adapt: bool
    most_talkers: int | None
    voices: bool
    force: bool

    def run(self, sources: Sequence[Path]) -> bool:
        """Returns whether all went well. Each failure gets its line, and stops no other recording."""
        with scratch_folder(self.folder):
            pass  # A folder that cannot be written to shows now, and not after an hour's work.
        paths = []
        is_whole = True
        for source in sources:
            try:
                paths += recordings_in(source)
            except AudioError as error:
                log.error("%s", error)
                is_whole = False
        stems = stems_of(paths)
        for number, (path, stem) in enumerate(stems.items(), 1):
            title = path.name if len(stems) == 1 else f"{number} of {len(stems)}: {path.name}"
            try:
                self._analyze(path, Outputs(self.folder, stem), tables.printable(title))
            except (EarwardError, OSError) as error:
                log.error("%s", tables.printable(_cause_of(error, path)))
                is_whole = False
        return is_whole

    def _analyze(self, path: Path, outputs: Outputs, title: str) -> None:
        outputs.refuse_overwrite(self.voices, self.force)
        with (
            _held_back_warnings() as warnings,
            progress_of(title) as passes,
            open_recording(path, self._settings_for(path), self.folder) as recording,
        ):
            analyzer = self._analyzer(recording, passes)
            analysis = analyzer.analyze(recording, passes.begin("finding the talkers", recording.duration_s))
            if self.voices:
                self._write_voices(recording, analyzer, analysis, outputs, passes)
        if not self.voices and any(map(is_a_voice, outputs.existing_voices())):
            log.warning(
                "%s is from an earlier analysis. Add --voices to renew it.", min(outputs.existing_voices())
            )
        write_atomically(outputs.path(".rttm"), tables.rttm(analysis, outputs.stem))
        write_atomically(outputs.path(".csv"), tables.turn_table(analysis))
        write_atomically(outputs.path(".txt"), tables.audacity_labels(analysis))
        # The page may be passed on, and needs no folders.
        shown = [each.replace(str(path), path.name) for each in warnings]
        write_atomically(outputs.path(".html"), page(analysis, shown, self.folder))
        for warning in warnings:
            log.warning("%s", tables.printable(warning))
        click.echo(tables.printable(f"{path}: {summary(analysis)}. See {outputs.path('.html')}"))

    def _settings_for(self, path: Path) -> SourceSettings:
        if not self.finds_arrays:
            return self.source_settings
        if array_file_in(path.parent) is None:
            raise SettingsError(
                f"There is no mics.csv beside {path}. Put one there, or give --array a file or a board."
            )
        return with_array(self.source_settings, AUTO, self.swap, str(path), self.model)

    def _analyzer(self, recording: Recording, passes: Passes) -> Analyzer:
        with recording.open() as source:
            model = open_model(self.model, self.spacing_mm, source, self.housing, has_confidence=False)
        places = None
        if self.state is not None:
            try:
                places = TaughtPlaces(
                    self.state, hardware_of(source, model), model.array, self.ignored_places
                )
            except PlaceError as error:
                if self.ignored_places or not self.state.is_dir():
                    raise
                log.warning("%s The talkers get no names.", error)
        # Taught places vouch for the spacing that they were taught with.
        is_stated = self.spacing_mm or source.array or (source.board and source.board.spacing_m) or places
        if self.adapt:
            advance = passes.begin("learning the device", recording.duration_s)
            if model.can_adapt and not is_stated:
                model = learn_spacing_and_device(recording, model, self.housing, advance)
            else:
                model = learn_device(recording, model, advance)
        elif model.is_stock and not is_stated:
            log.warning(
                "No spacing was given, so %g mm was assumed. Give --spacing-mm.", 1000 * model.spacing_m
            )
        return Analyzer(model, self.offset_deg, self.ignored_sectors, places, self.most_talkers)

    def _write_voices(
        self, recording: Recording, analyzer: Analyzer, analysis: Analysis, outputs: Outputs, passes: Passes
    ) -> None:
        from earward.tools.analysis.voices import write_voices

        paths = [outputs.voice_path(each.number) for each in analysis.people]
        if paths:
            advance = passes.begin("separating the voices", recording.duration_s)
            write_voices(recording, analyzer, analysis, paths, advance)
        for outdated in set(outputs.existing_voices()) - set(paths):
            if is_a_voice(outdated):
                outdated.unlink()
