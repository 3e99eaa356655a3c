"""Several people in one room: all talking at once, or in turn."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from earward.errors import SettingsError
from earward.framing import RATE_HZ
from earward.hardware.array import wrapped
from earward.tools.datasets.dataset import Label
from earward_train.responses import Response
from earward_train.simulation.mixing import Noise, reverberate
from earward_train.simulation.speech import Speech
from earward_train.simulation.venue import Venue

APART_DEG = 35.0

_TRIES = 200
_TURN_S = (1.5, 5.0)
_GAP_S = (0.2, 1.0)


def seats(venue: Venue, count: int, rng: np.random.Generator) -> list[Response]:
    """Random places that are all `APART_DEG` apart, as the microphones hear them."""
    chosen: list[Response] = []
    for attempt in range(_TRIES):
        if attempt % 20 == 19:  # The first ones may leave no room.
            chosen = []
        seat = venue.anywhere(rng)
        if all(abs(wrapped(seat.azimuth_deg - other.azimuth_deg)) >= APART_DEG for other in chosen):
            chosen.append(seat)
        if len(chosen) == count:
            return chosen
    raise SettingsError(
        f"{count} talkers find no places {APART_DEG:g} degrees apart here. Give fewer --talkers."
    )


def _turns(count: int, seconds: float, rng: np.random.Generator) -> Iterator[tuple[int, float, float]]:
    end_s = 0.0
    for talker in cycle(range(count)):
        start_s = end_s + rng.uniform(*_GAP_S)
        end_s = min(start_s + rng.uniform(*_TURN_S), seconds)
        if end_s - start_s < _TURN_S[0]:
            return
        yield talker, round(start_s, 2), round(end_s, 2)


def converse(
    venue: Venue,
    places: Sequence[Response],
    speech: Speech,
    noise: Noise,
    rng: np.random.Generator,
    seconds: float,
    *,
    in_turn: bool = False,
) -> tuple[np.ndarray, list[Label]]:
    """`(n, microphones)` and its labels. All are equally loud at the microphones, and each is at the noise's SNR."""
    everyone = [(talker, 0.0, seconds) for talker in range(len(places))]
    spans = list(_turns(len(places), seconds, rng)) if in_turn else everyone
    clean = np.zeros((round(seconds * RATE_HZ), places[0].samples.shape[1]))
    for talker, (place, voice) in enumerate(
        zip(places, speech.clips(rng, seconds, voiced=in_turn), strict=False)
    ):
        dry = np.zeros(len(clean))
        for _, start_s, end_s in (span for span in spans if span[0] == talker):
            own = slice(round(start_s * RATE_HZ), round(end_s * RATE_HZ))
            dry[own] = voice[own]
        if dry.any():
            heard = reverberate(dry, place)
            clean += heard * np.sqrt(np.count_nonzero(dry) / np.square(heard).sum())
    talking = sum(end_s - start_s for _, start_s, end_s in spans) / seconds
    samples = Noise(noise.kind, min(noise.snr_db + 10 * np.log10(talking), 200)).add_to(
        clean, venue, places[0].azimuth_deg, rng
    )
    return samples, [
        Label(places[talker].azimuth_deg, start_s, end_s, elevation_deg=places[talker].elevation_deg)
        for talker, start_s, end_s in spans
    ]
