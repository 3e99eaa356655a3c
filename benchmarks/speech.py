"""Only speech counts: everyday sounds that get an utterance, voices that lose theirs, and the delay of the gate."""

import sys
from collections.abc import Callable, Iterable, Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

import scoreboard
from earward import Estimate, Localizer, Utterance
from earward.audio.audio_file import find_audio, read_mono
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.model import DEFAULT_SPACING_M
from earward_train.simulation import Noise, SimulatedVenue, Speech, random_room, reverberate
from first_release import FIRST_RELEASE, first_release
from talker_scenes import add_split_argument

_FIRST_SEEDS = {"test": 570_000, "train": 530_000}
_ROOMS = 24
_UTTERANCES = 150
_NO_GATE = "without Silero"
_METHODS: dict[str, Callable[[], Localizer]] = {
    "Earward": Localizer,
    _NO_GATE: lambda: Localizer(confirm_speech=False),
    FIRST_RELEASE: first_release(DEFAULT_SPACING_M, smooth=True),
}


class Outcomes(NamedTuple):
    """For each sound."""

    has_utterance: np.ndarray
    first_line_s: np.ndarray  # NaN without a line


class Rooms:
    def __init__(self, split: str) -> None:
        self._rng = np.random.default_rng(_FIRST_SEEDS[split])
        venues = (SimulatedVenue(random_room(_FIRST_SEEDS[split] + index)) for index in range(_ROOMS))
        self._places = cycle([(venue, venue.anywhere(self._rng)) for venue in venues])

    def play(self, sounds: Iterable[np.ndarray], kind: str, snr_db: float) -> Iterator[np.ndarray]:
        """Each sound after a second of the room's noise. The SNR holds while it lasts."""
        for sound, (venue, response) in zip(sounds, self._places, strict=False):
            dry = np.pad(sound, (RATE_HZ + int(self._rng.integers(STEP_SAMPLES)), RATE_HZ))
            noise = Noise(kind, snr_db + 10 * np.log10(len(sound) / len(dry)))
            yield noise.add_to(reverberate(dry, response), venue, response.azimuth_deg, self._rng)


def listen(scenes: Iterable[np.ndarray]) -> dict[str, Outcomes]:
    found: dict[str, list[tuple[bool, float]]] = {name: [] for name in _METHODS}
    for samples in scenes:
        for name, make in _METHODS.items():
            localizer = make()
            events = localizer.events(samples) + localizer.flush()
            first_s = next((event.t for event in events if isinstance(event, Estimate)), np.nan)
            found[name].append((any(isinstance(event, Utterance) for event in events), first_s))
    return {name: Outcomes(*map(np.array, zip(*each, strict=True))) for name, each in found.items()}


def check_share(
    board: scoreboard.Scoreboard, case: str, outcomes: dict[str, Outcomes], relation: str, target: float
) -> None:
    ours = outcomes["Earward"].has_utterance
    board.check(f"{case}, % of {len(ours)} with an utterance", 100 * ours.mean(), relation, target)
    for name, each in outcomes.items():
        lines = np.isfinite(each.first_line_s).sum()
        board.report(f"  {name}", f"{each.has_utterance.sum()} with an utterance, {lines} with a line")


def check_adults(board: scoreboard.Scoreboard, case: str, outcomes: dict[str, Outcomes]) -> None:
    ours = outcomes["Earward"]
    before = outcomes[FIRST_RELEASE]
    heard = before.has_utterance | outcomes[_NO_GATE].has_utterance
    board.check(
        f"{case}, % of {heard.sum()} utterances lost", 100 * np.mean(~ours.has_utterance[heard]), "<=", 2
    )
    later_s = ours.first_line_s - before.first_line_s
    later_s = later_s[np.isfinite(later_s)]
    board.check(f"  first line later than with {FIRST_RELEASE}, mean s", later_s.mean(), "<=", 0.1)
    board.report("  over 0.1 s later, %", 100 * np.mean(later_s > 0.1))


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    data: Path = arguments.data
    split = arguments.split
    rng = np.random.default_rng(0)
    rooms = Rooms(split)
    speech = Speech.load(data / "speech" / split)

    events = [path for path in find_audio(data / f"noise/events_{split}") if "baby" not in path.name]
    check_share(
        board,
        "everyday sounds, babies aside",
        listen(rooms.play(map(read_mono, events), "white", 30)),
        "<=",
        5,
    )
    children = list(map(read_mono, find_audio(data / f"speech/children_{split}")))
    check_share(board, "children at 20 dB", listen(rooms.play(children, "white", 20)), ">=", 95)
    for seconds, kind, snr_db in ((2, "white", 20), (0.6, "diffuse", 20), (2, "diffuse", 5)):
        scenes = rooms.play(islice(speech.clips(rng, seconds), _UTTERANCES), kind, snr_db)
        check_adults(board, f"adults, {seconds:g} s, {kind} noise at {snr_db} dB", listen(scenes))
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
