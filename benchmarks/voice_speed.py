"""The voice's delay, and the CPU that it adds, beside ODAS's with separation on, on one core."""

import os
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

import scoreboard
from earward import Localizer
from earward.framing import RATE_HZ, STEP_SAMPLES
from earward.voice.pieces import Voice
from odas import LEVELS, Odas
from speed import check_ratio, cpu_ms
from voice_scenes import Scene, VoiceScenes

_MICROPHONES = ("pair", "square")


def _pieces(scene: Scene, localizer: Localizer) -> Iterator[tuple[int, Voice]]:
    """A step at a time, as from a microphone. Each comes with the number of samples that had arrived by then."""
    for end in range(STEP_SAMPLES, len(scene.samples), STEP_SAMPLES):
        events: list[object] = [*localizer.events(scene.samples[end - STEP_SAMPLES : end])]
        yield from ((end, each) for each in events if isinstance(each, Voice))


def _delay_ms(scene: Scene) -> float:
    """The longest that a sample waits for its voice, the time to compute it aside."""
    localizer = Localizer(array=scene.array, voice=True, **scene.options)
    return max(end - piece.start for end, piece in _pieces(scene, localizer)) * 1000 / RATE_HZ


def _own_ms(scene: Scene, voice: bool) -> float:
    """For a second of audio."""
    localizer = Localizer(array=scene.array, voice=voice, **scene.options)
    return cpu_ms(lambda: sum(1 for _ in _pieces(scene, localizer))) * RATE_HZ / len(scene.samples)


def _odas_ms(scene: Scene, odas: Odas) -> float:
    """For a second of audio, without its start, as ours."""
    whole_s, start_s = (
        odas.separate(scene.array, each, LEVELS[0]).cpu_s for each in (scene.samples, scene.samples[:RATE_HZ])
    )
    return 1000 * (whole_s - start_s) * RATE_HZ / (len(scene.samples) - RATE_HZ)


def main() -> int:
    parser = scoreboard.parser(__doc__)
    Odas.add_arguments(parser)
    parser.add_argument("--repeats", type=int, default=9)
    arguments = parser.parse_args()
    board = scoreboard.Scoreboard()
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    odas = Odas.given(arguments)
    cases = VoiceScenes(arguments.data, "test", 2).cases()
    for microphones in _MICROPHONES:
        scene = next(cases[microphones, "television"]())
        board.check(f"{microphones}: delay, ms", _delay_ms(scene), "<=", 210)
        rounds = defaultdict(list)
        for _ in range(arguments.repeats):  # in turn, so that a busy moment hits all alike
            without_ms = _own_ms(scene, voice=False)
            rounds["the directions"].append(without_ms)
            rounds["added by the voice"].append(_own_ms(scene, voice=True) - without_ms)
            if odas:
                rounds["ODAS"].append(_odas_ms(scene, odas))
        for name, each in rounds.items():
            board.report(f"{microphones}: {name}, ms for a second of audio", float(np.median(each)))
        if odas and microphones == "square":
            ratios = np.divide(rounds["added by the voice"], rounds["ODAS"])
            check_ratio(board, "square: added by the voice, over ODAS with separation", ratios, 1.5)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
