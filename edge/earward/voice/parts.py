"""The parts of the method that can be left out, to measure what each gains."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parts:
    """With none of them, the voice is that of delay and sum."""

    playback: bool = True  # the cancelling of the device's own
    dereverberation: bool = True
    mask: bool = True  # and with it the adaptive beam, the post-filter and the first word
    postfilter: bool = True
    first_word: bool = True  # Without it, the voice is one microphone's until there is a track.


ALL_PARTS = Parts()
