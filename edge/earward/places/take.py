"""A take: the speech from which a place is taught."""

from earward.errors import PlaceError
from earward.framing import STEP_S
from earward.places.fingerprint import Fingerprint, merged, nearness
from earward.places.turns import Heard

# These are choices, not measurements.
PATIENCE_S = 30.0  # for which a microphone is listened to
_LEAST_S = 1.5  # as the tracker counts it, for a sentence of 2 s
PLENTY_S = 5.0  # A television never pauses, so this much is taken without waiting for the end.
_SAME_DIRECTION = 0.25  # of `nearness`: 26 degrees
_SAME_ECHOES = 0.3  # a similarity


class Take:
    """Of the utterances that it is given, it uses those from the spot that has most of the speech."""

    def __init__(self) -> None:
        self._utterances: list[Fingerprint] = []
        self._was_disturbed = False

    def add(self, heard: Heard) -> None:
        """A turn that is not over counts if it is long."""
        if heard.utterance or heard.fingerprint.seconds > PLENTY_S - STEP_S:
            self._was_disturbed |= not heard.is_clean
            if heard.is_clean:
                self._utterances.append(heard.fingerprint)

    def _used(self) -> list[Fingerprint]:
        groups = [[each for each in self._utterances if _is_one_spot(each, one)] for one in self._utterances]
        return max(groups, key=_seconds, default=[])

    @property
    def is_enough(self) -> bool:
        return _seconds(self._used()) >= _LEAST_S

    @property
    def unused_s(self) -> float:
        """Of speech from elsewhere."""
        return _seconds(self._utterances) - _seconds(self._used())

    def fingerprint(self, source: str) -> Fingerprint:
        """Raises if there is too little."""
        if self.is_enough:
            return merged(self._used())
        if self._was_disturbed:
            problem = "had speech only beside other talkers or a loudspeaker"
        elif self._utterances:
            problem = f"had only {_seconds(self._used()):.1f} s of speech from one place"
        else:
            problem = "had no speech with a direction"
        raise PlaceError(
            f"{source} {problem}, so nothing was taught. Say a sentence of 2 s or more from the place, in a quiet "
            "room. `earward doctor` checks the microphones."
        )

    def report(self, name: str, published_deg: float, alike: str | None) -> str:
        """What to tell of a teaching that worked."""
        words = (
            f"Taught {name!r} from {_seconds(self._used()):.1f} s of speech at {published_deg:z.0f} degrees."
        )
        if self.unused_s >= _LEAST_S:
            words += f" Another {self.unused_s:.1f} s came from elsewhere, and were left out."
        if alike:
            words += f" Warning: it cannot be told from {alike!r}. Keep places a metre apart, or forget one of them."
        return words


def _is_one_spot(one: Fingerprint, other: Fingerprint) -> bool:
    """The echoes of a short utterance are too vague to say that it is not."""
    sounds_alike = min(one.seconds, other.seconds) < _LEAST_S or one.vector @ other.vector >= _SAME_ECHOES
    return bool(sounds_alike and nearness(one.azimuth_deg, other.azimuth_deg) >= _SAME_DIRECTION)


def _seconds(fingerprints: list[Fingerprint]) -> float:
    return sum(each.seconds for each in fingerprints)
