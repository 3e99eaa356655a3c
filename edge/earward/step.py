"""The record of one step of 96 ms: its time, its samples, and what each stage has found so far."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from earward.hardware.device import Device
from earward.messages import Event, Talker

if TYPE_CHECKING:
    from earward.hardware.rotation import Rotation

Features = tuple[np.ndarray, np.ndarray]  # a step's cues and phasors: see `inference.features.FeatureSet`
_LOPSIDED = 0.1  # A choice: 20 dB, which only a head's shadow comes near.


class Verdict(IntEnum):
    """Whether a sound is speech."""

    OTHER = 0
    LIKELY = 1  # enough for a line, which cannot wait
    SURE = 2  # enough for an utterance


class Trust(IntEnum):
    """How far a step's direction can be believed. A stage may lower it, and never raises it."""

    FAULTY = 0  # A channel is at fault.
    MISREAD = 1  # The samples may not be what their options say.
    IMPOSSIBLE = 2  # No direction explains the delay. The device is still learned from it, since a skew may.
    LOW = 3  # The direction is published with a lowered confidence.
    FULL = 4


class Window(NamedTuple):
    """What the network makes of the three steps that end with this one."""

    probabilities: np.ndarray  # of the model's angles
    verdict: Verdict
    features: Features  # of the newest step
    history: np.ndarray  # the network's summaries of the last two steps
    # (VOTES, angles): logits, each from the direct sound of a part of the step
    votes: np.ndarray | None = None
    elevations_deg: np.ndarray | None = None  # one for each of the model's angles


class Orientation(NamedTuple):
    """Of the array in the fixed frame."""

    heading_deg: float
    # Of a line: which of its angles lie behind it, as `rotation.unfolded` takes them.
    sides: np.ndarray | None


@dataclass(eq=False, slots=True)
class Step:
    """The fields are in the order of the stages that fill them."""

    t: float  # seconds of audio at its end
    # float32 (inputs, STEP_SAMPLES): the microphones, then any channel that tells of them
    samples: np.ndarray
    microphone_count: int
    trust: Trust = Trust.FULL

    # check
    peak: float = 0.0  # of all rows
    peaks: Sequence[float] = ()  # the largest magnitude of each row, as the samples came
    is_valid: bool = True  # False if some samples are not numbers. The step then counts as a gap.
    left_out: frozenset[int] = frozenset()  # the microphones that are at fault

    # analyze
    voice: np.ndarray | None = None  # what the voice detectors hear: the microphones, with no faulty one
    spectra: Sequence[Any] = ()  # the `features.Spectra` of the voiced steps that the network has yet to see
    features: Sequence[Features] = ()  # of the same steps, unless this one is skipped
    device: Device | None = None  # by which the network was steered
    window: Window | None = None  # None if nothing rose above the background
    is_repeat: bool = False  # The talker keeps still, and the window is that of the step before.
    speech: Window | None = None  # the window, if it is speech or any sound is to count
    ignored_place: int | None = None  # the id of the one that the window came from

    # cancel
    wanted: Window | None = None  # the speech, or what is left of it without the loudspeakers
    has_playback: bool = False  # The device's own loudspeaker sounds.
    has_interferer: bool = False  # Something has lately sounded in an ignored sector or place.

    # trust, while there is a heading. `wanted` is then as if it had all been heard under this one.
    orientation: Orientation | None = None
    rotation: "Rotation | None" = None  # since the last step
    is_turning: bool = False  # during the window

    # track
    talkers: tuple[Talker, ...] = ()
    events: list[Event] = field(default_factory=list)

    notes: dict[str, Any] = field(default_factory=dict)  # for stages and readers that are not Earward's own

    @property
    def microphones(self) -> np.ndarray:
        """`(microphones, STEP_SAMPLES)`."""
        return self.samples[: self.microphone_count]

    @property
    def is_lopsided(self) -> bool:
        """Whether one microphone has hardly any sound beside another, or none at all."""
        peaks = self.peaks[: self.microphone_count]
        return bool(peaks) and min(peaks) <= _LOPSIDED * max(peaks)

    @property
    def tracked(self) -> Window | None:
        """The window that the tracker is given, and so the one that most readers want."""
        return self.wanted if self.trust >= Trust.LOW else None

    @property
    def room_speech(self) -> Window | None:
        """The window, if all microphones heard speech in it and the device itself was quiet."""
        if self.speech is None or not self.speech.verdict or self.left_out or self.has_playback:
            return None
        return self.speech

    @property
    def learnable(self) -> Window | None:
        """The same, if the device and the room may be learned from it."""
        if self.has_interferer or self.is_turning or self.trust < Trust.IMPOSSIBLE:
            return None
        return self.room_speech


@dataclass(eq=False, slots=True)
class Gap:
    """Goes through the stages in place of a step, when audio was lost or muted, or has ended."""

    t: float  # at its end
    is_the_end: bool
    # (microphones, frames): the samples after the last step, which did not fill another. No check has seen them.
    rest: np.ndarray | None = None
    events: list[Event] = field(default_factory=list)
    is_mute: bool = False  # Nothing may be kept of what it ends.
