"""Takes the device's own playback out of the long frames."""

import numpy as np

from earward.cancelling.echo_canceller import EchoCanceller
from earward.cancelling.echo_delay import EchoDelay
from earward.cancelling.long_frames import analyse


class PlaybackRemover:
    """The voice cannot wait for a late reference. It may come at most the dereverberation's lag after its echo."""

    def __init__(self, microphones: int) -> None:
        self._microphones = microphones
        self._delay = EchoDelay()
        self._canceller = EchoCanceller(microphones)

    def push(self, reference: np.ndarray) -> None:
        """Take every step of the reference."""
        self._delay.push(reference)

    def remove(self, spectra: np.ndarray, microphone: np.ndarray) -> np.ndarray:
        """`(frames, microphones, BINS)` in and out. `microphone` has the samples of the step in which they end."""
        if self._delay.moves(microphone):
            self._canceller = EchoCanceller(self._microphones)
        played = analyse(self._delay.delayed(2)[None])[:, 0]
        return np.ascontiguousarray(self._canceller.cancel(spectra, played)[0])
