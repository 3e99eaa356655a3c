"""`doa` lines a minute where nobody speaks, beside those that WebRTC's detector alone would pass."""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import webrtcvad

import scoreboard
from earward import Localizer
from earward.audio.audio_file import find_audio, read_mono, read_pair
from earward.framing import RATE_HZ, STEP_S
from earward_train.simulation import Noise, SimulatedVenue, random_room, reverberate
from talker_scenes import add_split_argument

_STEADY = {"running_tap", "exercise_bike", "hall_air_conditioning", "hall_quiet"}
_ROOM_SEEDS = {"test": (560_000, 560_001, 560_002), "train": (520_000, 520_001, 520_002)}
_SELF_NOISE = Noise("white", 30)
_ADJACENT_PAIRS = ((0, 1), (3, 2), (0, 3), (1, 2))
_WEBRTC_SAMPLES = 480


def sounds(data: Path, split: str) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each noise from one place in each of three rooms; then, for the test, each pair of the real array."""
    for path in find_audio(data / "noise" / split):
        takes = []
        dry = read_mono(path)
        for seed in _ROOM_SEEDS[split]:
            venue = SimulatedVenue(random_room(seed))
            rng = np.random.default_rng(seed)
            takes.append(_SELF_NOISE.add_to(reverberate(dry, venue.anywhere(rng)), venue, 0.0, rng))
        yield path.stem, takes
    if split == "test":
        for path in find_audio(data / "recordings" / "respeaker4"):
            if "speech" not in path.stem:
                yield path.stem, [read_pair(path, pair) for pair in _ADJACENT_PAIRS]


def webrtc_lines(samples: np.ndarray) -> float:
    """How many lines a script would print that gates each step by WebRTC at its strictest."""
    mono = samples[: len(samples) // _WEBRTC_SAMPLES * _WEBRTC_SAMPLES, 0]
    frames = (32767 * mono).astype("<i2").reshape(-1, _WEBRTC_SAMPLES)
    detector = webrtcvad.Vad(3)
    voiced = sum(detector.is_speech(frame.tobytes(), RATE_HZ) for frame in frames)
    return voiced * _WEBRTC_SAMPLES / RATE_HZ / STEP_S


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    for name, takes in sounds(arguments.data, arguments.split):
        minutes = sum(map(len, takes)) / RATE_HZ / 60
        lines = sum(len(Localizer().process(take)) for take in takes)
        case = f"{name}, false lines a minute over {minutes:.1f} minutes"
        if name in _STEADY:
            board.check(case, lines / minutes, "<", 5)
        else:
            board.report(case, lines / minutes)
        board.report("  WebRTC alone", sum(map(webrtc_lines, takes)) / minutes)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
