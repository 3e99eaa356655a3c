"""What can be wrong with a channel, and how that reads."""

from collections.abc import Sequence
from enum import StrEnum
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from earward.hardware.boards import Board

POOR_FIT = 0.5  # A room fit below this is a problem: half of what the training audio showed.
ROTATED = "the channels arrive shifted round, which some sound cards do at their start"
REFERENCE_IS_A_MICROPHONE = "the reference seems to be a microphone, so every talker is cancelled"
REFERENCE_CURE = "Give --reference the channel that carries what the device plays, or none."
MAY_BE_HOUSED = (
    "A housing can do that, and the confidence is lowered until it has been learned. "
    "Otherwise check --spacing-mm and --pair, or --array."
)


def too_long(needed_m: float, spacing_m: float) -> str:
    return f"the delay is too long for {1000 * spacing_m:.0f} mm, and needs {1000 * needed_m:.0f} or more"


class Kind(StrEnum):
    DEAD = "dead"
    NOISY = "noisy"
    IDENTICAL = "identical"
    INVERTED = "inverted"
    UNRELATED = "unrelated"
    CLIPPED = "clipped"
    QUIET = "quiet"
    DISORDERED = "disordered"
    STATIC = "static"
    APART = "apart"  # Their delay is longer than the spacing allows.
    COINCIDENT = "coincident"
    CODED = "coded"


_WORDING = {Kind.QUIET: "very quiet", Kind.DISORDERED: "out of order", Kind.STATIC: "loud static"}
_CAUSES = {
    Kind.APART: "Check --spacing-mm and --pair, or --array. Both microphones must be raw, and share one card's clock.",
    Kind.IDENTICAL: "One microphone feeds both.",
    Kind.COINCIDENT: "Crossed (XY) or mid-side capsules lie in one place. Use two microphones 30 mm or more apart.",
    Kind.CODED: "Use the original recording, or keep it as WAV or FLAC, or at a far higher bit rate.",
    Kind.UNRELATED: "One may be static, processed, or from another sound card: check --pair.",
    Kind.DISORDERED: "Correct the wiring, or the channels in --array.",
    Kind.STATIC: "Check the board's seat and, for raw audio, --format.",
}


class Fault(NamedTuple):
    kind: Kind
    sides: tuple[int, ...] = (0, 1)  # which of the microphones
    channels: tuple[int, ...] = (0, 1)  # of all the microphones, as the source numbers them
    left_out: bool = False  # The other microphones carry on.
    detail: str = ""  # a sentence on this very case

    @property
    def cause(self) -> str:
        """A sentence, where the fault's name does not say enough."""
        return f"{self.detail} {_CAUSES.get(self.kind, '')}".strip()

    def __str__(self) -> str:
        return self.describe(self.channels)

    def describe(self, pair: Sequence[int]) -> str:
        """For example "channel 1 is dead", with these numbers for the microphones."""
        *first, last = sorted(pair[side] for side in self.sides)
        who = f"channels {', '.join(map(str, first))} and {last} are" if first else f"channel {last} is"
        if self.kind is Kind.APART:
            return f"the delay between {who.removesuffix(' are')} is impossible"
        if self.kind is Kind.COINCIDENT:
            return f"{who.removesuffix(' are')} differ in level, but show no delay"
        if self.kind is Kind.CODED:
            return f"a codec has lost the direction in {who.removesuffix(' are')}"
        if self.kind is Kind.INVERTED and not self.left_out:
            return f"{who} inverted against each other"
        return f"{who} {_WORDING.get(self.kind, self.kind)}{', and left out' * self.left_out}"


def is_natural(fault: Fault, board: "Board | None") -> bool:
    """Whether a sound board of that kind does the same."""
    return fault.kind is Kind.QUIET and board is not None and board.is_quiet


def firmware_cure(fault: Fault, board: "Board | None") -> str | None:
    """Where the board's firmware can be the cause. It never spoils only one channel."""
    if board and fault.kind in (Kind.DEAD, Kind.IDENTICAL, Kind.UNRELATED) and len(fault.sides) > 1:
        return board.raw_channels_cure
    return None
