"""What a board's profile adds to a fault of its channels."""

from earward.diagnosis.faults import Fault, Kind
from earward.hardware.boards import Board

_AS_IF_PROCESSED = (Kind.DEAD, Kind.IDENTICAL, Kind.UNRELATED)


def is_natural(fault: Fault, board: Board | None) -> bool:
    """Whether a sound board of that kind does the same."""
    return fault.kind is Kind.QUIET and board is not None and board.is_quiet


def firmware_cure(fault: Fault, board: Board | None) -> str | None:
    """Where the board's firmware can be the cause. It never spoils only one channel."""
    if board and fault.kind in _AS_IF_PROCESSED and len(fault.sides) > 1:
        return board.raw_channels_cure
    return None
