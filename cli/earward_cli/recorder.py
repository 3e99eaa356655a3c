"""What record and calibrate share: a source of audio, the dataset that it adds to, and the checks between them."""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import click

from earward.audio.sources import Block, SourceSettings, open_source
from earward.daemon.loop import stopping_on_signals
from earward.errors import SettingsError
from earward.localizer import Localizer
from earward.tools.recording import ambient, checks
from earward.tools.recording.controls import Controls
from earward.tools.recording.guide import Guide
from earward.tools.recording.plan import Plan
from earward.tools.recording.store import Store
from earward.tools.recording.take_cutter import TakeCutter
from earward_cli.model_options import open_model


class Recorder:
    """Whatever it opens, `stack` closes."""

    def __init__(
        self,
        stack: ExitStack,
        folder: Path,
        source: str | None,
        settings: SourceSettings,
        spacing_mm: float | None,
        button: bool,
    ) -> None:
        self._stack = stack
        self._source = source
        self._button = button
        self._array = settings.array
        if self._array and len(self._array) == 2:  # It is stored as any pair is.
            spacing_mm = 1000 * self._array.span_m
            self._array = None
        audio = stack.enter_context(open_source(source, settings))
        self.audio = audio
        store = self.store_in(folder)
        self.store = store
        if spacing_mm is not None:
            store.note_spacing(spacing_mm / 1000)
        elif self._array is None and store.spacing_m is None and audio.board and audio.board.spacing_m:
            store.note_spacing(audio.board.spacing_m)
        if self._array:
            self._spacing_m = self._array.span_m
            self._model = open_model(None, None, audio)
            self._wiring = audio.wiring
        else:
            self._spacing_m = store.spacing_m or open_model(None, None, audio).spacing_m
            self._model = checks.nearest_stock_model(self._spacing_m)
            self._wiring = audio.wiring | {"pair": audio.microphones}
        self.stop = threading.Event()  # by a signal, while talk is collected

    def store_in(self, folder: Path) -> Store:
        return self._stack.enter_context(Store(folder, self._array))

    @cached_property
    def cutter(self) -> TakeCutter:
        return TakeCutter(self.audio)

    @cached_property
    def _controls(self) -> Controls:
        controls = self._stack.enter_context(Controls(audio_on_stdin=self._source in ("-", "/dev/stdin")))
        if self._button:
            from earward_bridge import open_button

            if opened := open_button(self.audio.board, controls.press):
                self._stack.callback(opened.close)
                controls.has_button = True
            elif not controls.has_keys:
                raise SettingsError("Nothing can start a take. Mend the button, or run this in a terminal.")
        return controls

    def blocks(self) -> Iterator[Block]:
        """All of them, however long the source may stall."""
        for block in self.audio.blocks():
            self.audio.refuse_misreading()
            yield block

    def guide(self, plan: Plan, store: Store | None = None) -> Guide:
        examine = partial(checks.examine, model=self._model, wiring=self._wiring, spacing_m=self._spacing_m)
        return Guide(plan, self.cutter, store or self.store, self._controls, examine, click.echo)

    def collect_talk(self, blocks: Iterable[Block], max_mb: float, *, tell_cap: bool = True) -> bool:
        """False if there was none."""
        # To checks that expect a narrower pair, a wide one looks inverted.
        is_covered = self._spacing_m <= self._model.spacing_m + 1e-3
        wiring: dict[str, Any] = {**self._wiring, "most_growth": math.inf}  # Training finds the spacing.
        localizer = Localizer(self._model, smooth=False, check_channels=is_covered, **wiring)
        with stopping_on_signals(self.stop):
            return ambient.collect(
                blocks, self.store, localizer, max_mb, self.stop, click.echo, tell_cap=tell_cap
            )
