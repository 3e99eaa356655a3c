"""Collecting the speech of a room, and nothing of the time between, up to a cap."""

import logging
import sys
import threading
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from earward.audio.sources import Block
from earward.audio.steps import StepCutter
from earward.checks.faults import Fault
from earward.errors import SettingsError
from earward.framing import RATE_HZ, STEP_S, STEP_SAMPLES
from earward.localizer import Localizer
from earward.tools.recording.store import Store

log = logging.getLogger(__name__)

# These are choices, not measurements.
FILE_S = 30.0

_LEAD_STEPS = 6  # Speech is noticed late, and whoever reads the file needs some background before it.
_TAIL_STEPS = 2
_PAUSE_STEPS = 10
_LEAST_SPEECH_STEPS = 4
_FILE_STEPS = int(FILE_S / STEP_S)
_MB = 1_000_000


class Stretches:
    """Groups steps into stretches of speech, which end at a pause or at `FILE_S`."""

    def __init__(self) -> None:
        self._steps: list[np.ndarray] = []
        self._speech_steps = 0
        self._silent_steps = 0

    def push(self, step: np.ndarray, speech: bool, room_steps: int) -> np.ndarray | None:
        """Take `(STEP_SAMPLES, microphones)`. Returns the stretch that it completes, of at most `room_steps`."""
        self._steps.append(step)
        self._speech_steps += speech
        self._silent_steps = 0 if speech else self._silent_steps + 1
        if not self._speech_steps:
            del self._steps[:-_LEAD_STEPS]
        elif self._silent_steps >= _PAUSE_STEPS or len(self._steps) >= min(room_steps, _FILE_STEPS):
            return self.finish()
        return None

    def finish(self) -> np.ndarray | None:
        """The stretch under way, unless it holds too little speech."""
        end = len(self._steps) - max(0, self._silent_steps - _TAIL_STEPS)
        stretch = np.concatenate(self._steps[:end]) if self._speech_steps >= _LEAST_SPEECH_STEPS else None
        self._steps = self._steps[end:][-_LEAD_STEPS:]
        self._speech_steps = 0
        return stretch


def _steps(blocks: Iterable[Block], stop: threading.Event) -> Iterator[np.ndarray | None]:
    """Finite `(STEP_SAMPLES, inputs)` steps, and None at each gap and at the end."""
    cutter = StepCutter()
    for block in blocks:
        if stop.is_set():
            break
        if block.lost_samples:
            cutter = StepCutter()
            yield None
        yield from cutter.push(np.nan_to_num(block.samples, posinf=0, neginf=0)).swapaxes(1, 2)
    yield None


def collect(
    blocks: Iterable[Block],
    store: Store,
    localizer: Localizer,
    cap_mb: float,
    stop: threading.Event,
    say: Callable[[str], None],
    *,
    tell_cap: bool = True,
) -> bool:
    """Store speech until the audio ends, `stop` is set, or all runs have filled the cap. False if it found none."""
    folder = store.speech_folder
    room_bytes = round(min(max(cap_mb, 0) * _MB, sys.maxsize)) - store.speech_bytes()
    step_bytes = STEP_SAMPLES * store.frame_bytes
    least_bytes = store.header_bytes + (_LEAD_STEPS + _LEAST_SPEECH_STEPS) * step_bytes

    def duration(size_bytes: int) -> str:
        seconds = size_bytes / store.frame_bytes / RATE_HZ
        return f"{seconds:.1f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"

    if room_bytes < least_bytes:
        raise SettingsError(f"{folder} has no room under the cap of {cap_mb:g} MB. Raise --max-mb.")
    say(
        f"This stores what is said near the microphones, as audio that anyone can play, in {folder}.\n"
        "Tell the people in the room. Only stretches with speech are stored, and nothing is sent anywhere."
    )
    if tell_cap:
        say(f"It stops at {cap_mb:g} MB, after {duration(room_bytes)} more of speech, or at Ctrl-C.")
    stretches = Stretches()
    stored_bytes = 0
    reported: set[Fault] = set()
    for step in _steps(blocks, stop):
        if step is None:
            localizer.flush()
            stretch = stretches.finish()
        else:
            speech = bool(localizer.process(step))
            room_steps = (room_bytes - store.header_bytes) // step_bytes
            stretch = stretches.push(localizer.microphones_of(step), speech, room_steps)
        for fault in set(localizer.faults) - reported:
            log.warning("%s. To learn why, run: earward doctor", str(fault).capitalize())
            reported.add(fault)
        if stretch is not None:
            path = store.add_speech(stretch)
            size = path.stat().st_size
            room_bytes = room_bytes - size
            stored_bytes = stored_bytes + size
            say(f"  Saved {path.name}: {duration(size)}.")
            if room_bytes < least_bytes:
                say("The cap is reached.")
                break
    if not stored_bytes and not stop.is_set():
        return False
    say(f"Stored {duration(stored_bytes)} of speech, {stored_bytes / _MB:.1f} MB, in {folder}.")
    return True
