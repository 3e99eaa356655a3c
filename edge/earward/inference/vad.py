"""What decides whether the network runs at all: voice detection, and skipping steps of a talker who keeps still."""

from collections import deque

# webrtcvad's own wrapper around this module looks up its version on import, which is a tenth of start-up.
import _webrtcvad
import numpy as np

from earward.framing import FREQUENCIES_HZ, RATE_HZ, WINDOW_STEPS
from earward.inference.features import Spectra, Spectrogram
from earward.step import Verdict, Window

# These were set by hand, on the validation runs of benchmarks/false_lines.py and speech.py.
_VOICE_STEPS = 2  # A window counts if there is voice in its newest step or the one before.
_SPEECH_BINS = slice(*np.searchsorted(FREQUENCIES_HZ, (125, 5000)))
_RISE = 6.0  # 8 dB over the steady background, which that background itself hardly ever reaches
_RISEN_BINS = 3
_WEBRTC_MODE = 2
_WEBRTC_SAMPLES = 480
_WEBRTC_RMS = 1600.0  # of 32768: the level of telephone speech, for which WebRTC's models were trained
_LOUDNESS_DECAY = 0.9
_TRUSTED_STEPS = 3  # after a yes from WebRTC, in which a rise alone will do
_BAND_STARTS = np.searchsorted(FREQUENCIES_HZ, (0, 500, 3800))
# Set by hand, so that none of the training set's barks, clatters and alarms passes for speech.
_NARROW_BASS_SHARE = 0.003
_NARROW_MIDDLE_SHARE = 0.9
# Of some thirty settings, these skipped the most while no figure of `benchmarks/tracking.py --split train` grew by 2 %.
_STILL_OVERLAP = 0.88
_STILL_MEMORY = 0.85
_STILL_SCORE = 6
_MOST_SCORE = 12
_MOVE_PENALTY = 2
# If this share of the bins has risen, a step is not skipped. There is one for each step in a row that may be.
_RISEN_SHARES_OF_A_PAIR = (0.8, 0.5)
_RISEN_SHARES_OF_AN_ARRAY = (0.6,)  # Its errors are so small that a second skip added 2 % to them.


def is_narrowband(power: np.ndarray) -> bool:
    """Whether a step's `(BINS,)` are like those of an intercom or a small loudspeaker, with no bass or treble."""
    bass, middle, treble = np.add.reduceat(power, _BAND_STARTS).tolist()
    total = bass + middle + treble
    return bass < _NARROW_BASS_SHARE * total and middle > _NARROW_MIDDLE_SHARE * total


class VoiceDetector:
    """WebRTC's detector, behind a test that something has risen above the steady background.

    WebRTC goes by absolute level, so it is given audio without DC and at a standard level. That alone would
    make every fan sound like a voice, hence the first test.
    """

    def __init__(self) -> None:
        self._webrtc = _webrtcvad.create()
        _webrtcvad.init(self._webrtc)
        _webrtcvad.set_mode(self._webrtc, _WEBRTC_MODE)
        self._loudness = 0.0
        self._trusted = 0

    def hears_voice(self, samples: np.ndarray, spectra: Spectra) -> bool:
        """Whether the step `(microphones, STEP_SAMPLES)` may hold speech."""
        self._loudness *= _LOUDNESS_DECAY
        if np.count_nonzero(spectra.power[_SPEECH_BINS] > _RISE * spectra.floor[_SPEECH_BINS]) < _RISEN_BINS:
            self._trusted = 0
            return False
        if self._trusted:
            self._trusted -= 1
            return True
        mono = samples[0] + samples[1]
        mono -= mono.sum() / len(mono)
        self._loudness = max(self._loudness, float(mono @ mono) / len(mono), 1e-20)
        mono *= _WEBRTC_RMS / self._loudness**0.5
        pcm = mono.clip(-32767, 32767).astype(np.int16)[len(mono) % _WEBRTC_SAMPLES :]
        # Every frame goes in, even after a yes: the detector adapts as it listens.
        votes = [
            _webrtcvad.process(self._webrtc, RATE_HZ, frame.tobytes(), len(frame))
            for frame in pcm.reshape(-1, _WEBRTC_SAMPLES)
        ]
        self._trusted = _TRUSTED_STEPS * any(votes)
        return any(votes)


class VoicedWindows:
    """Follows one stream. Listening and training both go through it, so both see the same windows."""

    def __init__(self, *, vad: bool = True) -> None:
        self._spectrogram = Spectrogram()
        self._detector = VoiceDetector() if vad else None
        self._unseen: deque[Spectra] = deque(maxlen=WINDOW_STEPS)
        self._steps = 0
        self._steps_since_voice = _VOICE_STEPS

    def push(self, samples: np.ndarray) -> list[Spectra]:
        """Take the next `(microphones, STEP_SAMPLES)`.

        Returns nothing if the window that ends here has no voice. Otherwise it returns those steps of the
        window that no earlier call has returned: one during speech, and up to all of them at its start.
        """
        spectra = self._spectrogram.push(samples)
        self._unseen.append(spectra)
        self._steps += 1
        voiced = self._detector is None or self._detector.hears_voice(samples, spectra)
        self._steps_since_voice = 0 if voiced else self._steps_since_voice + 1
        if self._steps <= WINDOW_STEPS or self._steps_since_voice >= _VOICE_STEPS:
            return []
        fresh = list(self._unseen)
        self._unseen.clear()
        return fresh


class StepSkipper:
    """While a talker keeps still, steps in which the sound dies away tell little: they are mostly echo.

    A window agrees with those before it if their probabilities overlap, by Bhattacharyya's coefficient. That allows
    more degrees where the microphones tell fewer apart. A score counts the windows that agree, less those that do not.
    """

    def __init__(self, microphones: int) -> None:
        self._risen_shares = _RISEN_SHARES_OF_A_PAIR if microphones == 2 else _RISEN_SHARES_OF_AN_ARRAY
        self._usual: np.ndarray | None = None  # a running mean of the probabilities
        self._score = 0
        self._is_still = False
        self._power = np.empty(0)  # of the last step that was not skipped
        self._skipped = 0

    def hear(self, window: Window, spectra: Spectra) -> None:
        """Take each step that was not skipped."""
        probabilities = window.probabilities
        overlap = 0.0 if self._usual is None else float(np.sqrt(probabilities).dot(np.sqrt(self._usual)))
        agrees = window.verdict is Verdict.SURE and overlap > _STILL_OVERLAP
        if window.verdict:
            if self._usual is None or not (agrees or self._score):
                self._usual = probabilities
            else:
                self._usual = _STILL_MEMORY * self._usual + (1 - _STILL_MEMORY) * probabilities
            self._score = min(self._score + 1, _MOST_SCORE) if agrees else max(self._score - _MOVE_PENALTY, 0)
        self._is_still = agrees and self._score >= _STILL_SCORE
        self._power = spectra.power
        self._skipped = 0

    def skips(self, spectra: Spectra) -> bool:
        """Whether to leave this step out. A new talker raises the power, and so is heard at once."""
        if not self._is_still or self._skipped == len(self._risen_shares):
            return False
        if np.count_nonzero(spectra.power > self._power) >= self._risen_shares[self._skipped] * len(
            self._power
        ):
            return False
        self._skipped += 1
        return True
