"""The direction at a pace that Home Assistant's recorder can bear: as speech starts, if it moves, and at its end."""

import math

from earward.messages import Estimate, Message, Speech, Utterance

# These are choices, not measurements.
_SURE = 0.7
_MOVE_DEG = 15.0
_EVERY_S = 1.0  # at most


class SlowDirection:
    def __init__(self) -> None:
        self._start = 0.0  # of this stretch of speech
        self._sent: Estimate | None = None  # in it

    def after(self, message: Message) -> Utterance | None:
        """The utterance so far, if this message calls for it."""
        if isinstance(message, Speech):
            self._start = message.t
            self._sent = None
        elif isinstance(message, Estimate) and self._is_news(message):
            self._sent = message
            return Utterance(
                self._start,
                message.t,
                message.azimuth_deg,
                message.confidence,
                message.time,
                message.elevation_deg,
                bearing_deg=message.bearing_deg,
            )
        return message if isinstance(message, Utterance) else None

    def _is_news(self, estimate: Estimate) -> bool:
        if estimate.confidence < _SURE:
            return False
        if self._sent is None:
            return True
        move_deg = abs(math.remainder(estimate.azimuth_deg - self._sent.azimuth_deg, 360))
        return move_deg >= _MOVE_DEG and estimate.t - self._sent.t >= _EVERY_S
