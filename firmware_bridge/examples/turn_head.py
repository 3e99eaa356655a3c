"""A head that turns to whoever speaks. Run it as it is, and it turns a simulated one: python turn_head.py

For your own robot, give `follow_talkers` an object with the three members of `Head`.
"""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

import earward

BLOCK_FRAMES = 512  # 32 ms at 16 kHz
MIN_CONFIDENCE = 0.6
DEAD_BAND_DEG = 4.0  # Smaller changes are not worth the noise of a move.


class Head(Protocol):
    heading_deg: float  # where it points now, clockwise seen from above

    def listen(self, frames: int) -> np.ndarray | None:
        """Wait for the next `(frames, microphones)` at 16 kHz. None ends the loop."""

    def turn_to(self, heading_deg: float) -> None:
        """Start to turn, and return at once."""


def follow_talkers(head: Head, localizer: earward.Localizer) -> Iterator[earward.Estimate]:
    """Yields each estimate on which the head is given a new target."""
    target_deg = head.heading_deg
    while (block := head.listen(BLOCK_FRAMES)) is not None:
        localizer.set_heading(head.heading_deg, t=localizer.t + len(block) / 16_000)
        for estimate in localizer.process(block):
            # A bearing holds while the head turns. An azimuth would be out of date by the time that it is used.
            if estimate.bearing_deg is None or estimate.confidence < MIN_CONFIDENCE:
                continue
            change_deg = math.remainder(estimate.bearing_deg - target_deg, 360)
            if abs(change_deg) > DEAD_BAND_DEG:
                target_deg += change_deg
                head.turn_to(target_deg)
                yield estimate


def main() -> None:
    from earward_train.homes.head import EXAMPLE_BEARINGS_DEG, example_head

    head, array = example_head()
    print("People talk in turn from", *(f"{each:+}" for each in EXAMPLE_BEARINGS_DEG), "degrees.")
    for estimate in follow_talkers(head, earward.Localizer(array=array)):
        print(
            f"{estimate.t:5.2f} s: facing {head.heading_deg:+4.0f}, turning to {estimate.bearing_deg:+4.0f}"
        )
    print(f"At the end it faces {head.heading_deg:+.0f}.")


if __name__ == "__main__":
    main()
