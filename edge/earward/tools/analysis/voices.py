"""A third pass, for `--voices`: each talker's separated voice, silent outside their turns."""

import wave
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from earward.files import atomic_file
from earward.framing import RATE_HZ, STEP_S
from earward.messages import Talker
from earward.pipeline import Slot, Stage
from earward.step import Step
from earward.tools.analysis.analyzer import Analyzer
from earward.tools.analysis.recording import Advance, Recording
from earward.tools.analysis.result import Analysis
from earward.voice.pieces import TalkerVoices
from earward.voice.readers import TalkerVoicesReader

# These are choices, not measurements. They keep a turn's first and last sound, and let the beam's delay run out.
_LEAD_S = 0.3
_TAIL_S = 0.4
_FULL_SCALE = 32767


class _KnownTalkers(Stage):
    """Puts the analysis's talkers in place of the live tracker's."""

    slot = Slot.TRACK

    def __init__(self, analysis: Analysis) -> None:
        self._people = analysis.people
        self._coming = list(reversed(analysis.turns))
        self._current = self._coming[:0]

    def process(self, step: Step) -> None:
        while self._coming and self._coming[-1].start_s - _LEAD_S <= step.t:
            self._current.append(self._coming.pop())
        self._current = [each for each in self._current if step.t - STEP_S < each.end_s + _TAIL_S]
        talkers = {}
        for turn in self._current:
            is_active = turn.start_s < step.t < turn.end_s + STEP_S
            elevation_deg = self._people[turn.talker - 1].elevation_deg
            if is_active or turn.talker not in talkers:
                talkers[turn.talker] = Talker(turn.talker, turn.azimuth_deg, 1.0, is_active, elevation_deg)
        step.talkers = tuple(talkers.values())


def write_voices(
    recording: Recording,
    analyzer: Analyzer,
    analysis: Analysis,
    paths: Sequence[Path],
    advance: Advance,
) -> None:
    """There is a path for each of the analysis's people."""
    localizer = analyzer.new_localizer(recording)
    localizer.pipeline.add(_KnownTalkers(analysis))
    localizer.pipeline.readers.append(TalkerVoicesReader(analyzer.model, localizer.mounting))
    with ExitStack() as stack:
        writers = []
        for path in paths:
            file = stack.enter_context(stack.enter_context(atomic_file(path)).open("wb"))
            writer = stack.enter_context(wave.open(file, "wb"))
            writer.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
            writers.append(writer)
        for block in recording.blocks(advance):
            _write(writers, localizer.events(block))
        _write(writers, localizer.flush())


def _write(writers: Sequence[wave.Wave_write], messages: Sequence[object]) -> None:
    for piece in messages:
        if isinstance(piece, TalkerVoices):
            for number, writer in enumerate(writers, 1):
                samples = piece.separated.get(number, np.zeros(piece.frames))
                writer.writeframesraw(np.rint(_FULL_SCALE * samples.clip(-1, 1)).astype("<i2").tobytes())
