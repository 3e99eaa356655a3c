"""Utterances, new talkers and walking talkers: the stock model in rooms that it never met, at 20 dB."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np

import scoreboard
from earward import Estimate, Localizer, Utterance
from earward.framing import HOP_SAMPLES, RATE_HZ, WINDOW_SAMPLES
from earward.inference.posterior import TOLERANCE_DEG
from earward.model import DEFAULT_SPACING_M
from earward_train.baselines import Baseline, Microphones, SrpPhat, WeightedSrp, background_power, locate
from talker_scenes import Scene, add_split_argument, theatres

Method = Callable[[Scene], list[Estimate]]


def tracked(scene: Scene) -> list[Estimate]:
    return Localizer().process(scene.samples)


def unsmoothed(scene: Scene) -> list[Estimate]:
    return Localizer(smooth=False).process(scene.samples)


def weighted(scene: Scene) -> WeightedSrp:
    baseline = WeightedSrp(Microphones(DEFAULT_SPACING_M))
    baseline.background = background_power([scene.samples])
    return baseline


def steered(make: Callable[[Scene], Baseline], scene: Scene) -> list[Estimate]:
    """On the very windows for which Earward gives an estimate."""
    estimates = []
    baseline = make(scene)
    for estimate in unsmoothed(scene):
        window = scene.samples[: round(estimate.t * RATE_HZ)][-WINDOW_SAMPLES:]
        estimates.append(Estimate(estimate.t, locate(baseline, window.T[None])[0], 0))
    return estimates


_BASELINES: dict[str, Callable[[Scene], Baseline]] = {
    "SRP-PHAT": lambda _: SrpPhat(Microphones(DEFAULT_SPACING_M)),
    "weighted SRP-PHAT": weighted,
}


def errors_deg(scene: Scene, method: Method) -> dict[float, float]:
    """By time, against where the talker is at the end of the window."""
    start_s, end_s = scene.times_s
    return {
        estimate.t: abs(estimate.azimuth_deg - float(np.interp(estimate.t, scene.times_s, scene.angles_deg)))
        for estimate in method(scene)
        if start_s < estimate.t <= end_s
    }


def median_delay_s(scenes: list[Scene], method: Method) -> float:
    """From the new talker's first sound to the first right estimate, which is infinite if none comes."""
    delays_s = []
    for scene in scenes:
        right = [t for t, error in errors_deg(scene, method).items() if error <= TOLERANCE_DEG]
        delays_s.append(min(right, default=np.inf) - scene.times_s[0])
    return float(np.median(delays_s))


def mae_deg(scenes: list[Scene], method: Method) -> float:
    return float(np.mean([error for scene in scenes for error in errors_deg(scene, method).values()]))


def score_utterances(board: scoreboard.Scoreboard, scenes: list[Scene]) -> None:
    """A scene counts as right only if it gives an utterance, and every one that it gives is right."""
    right = []
    single = []
    confidences = []
    srp_right = []
    for scene in scenes:
        localizer = Localizer()
        truth_deg = scene.angles_deg[0]
        events = localizer.events(scene.samples) + localizer.flush()
        found = [event for event in events if isinstance(event, Utterance)]
        right.append(bool(found) and all(abs(u.azimuth_deg - truth_deg) <= TOLERANCE_DEG for u in found))
        single.append(len(found) == 1)
        confidences += [utterance.confidence for utterance in found]
        start, end = (round(time_s * RATE_HZ) for time_s in scene.times_s)
        speech = scene.samples[start : end - (end - start) % HOP_SAMPLES]
        srp_right.append(
            [
                abs(locate(make(scene), speech.T[None])[0] - truth_deg) <= TOLERANCE_DEG
                for make in _BASELINES.values()
            ]
        )
    board.check(f"utterances of 2 s within 10 degrees, % of {len(scenes)}", 100 * np.mean(right), ">=", 95)
    for name, share in zip(_BASELINES, np.mean(srp_right, axis=0), strict=True):
        board.report(f"  {name} on the whole 2 s, %", 100 * share)
    board.report("  mean confidence, %", 100 * np.mean(confidences))
    board.report("  scenes that gave exactly one utterance, %", 100 * np.mean(single))


def main() -> int:
    parser = scoreboard.parser(__doc__)
    add_split_argument(parser)
    parser.add_argument(
        "--rooms", type=int, default=100, help="each has 3 utterances; every fourth has a walk"
    )
    arguments = parser.parse_args()
    standing = []
    walks = []
    takeovers: dict[float, list[Scene]] = {0.0: [], 0.5: []}
    for index, theatre in enumerate(theatres(arguments.data, arguments.split, arguments.rooms)):
        standing += [theatre.utterance() for _ in range(3)]
        for pause_s, scenes in takeovers.items():
            scenes.append(theatre.takeover(pause_s))
        if index % 8 < 2 and (walk := theatre.walk(20.0)):  # odd and even rooms differ in their noise
            walks.append(walk)

    board = scoreboard.Scoreboard()
    peers: dict[str, Method] = {"--no-smooth": unsmoothed}
    peers |= {name: partial(steered, make) for name, make in _BASELINES.items()}
    score_utterances(board, standing)
    for pause_s, scenes in takeovers.items():
        case = f"new talker after a pause of {pause_s:g} s, median s until right"
        board.check(case, median_delay_s(scenes, tracked), "<=", 0.4)
        for name, method in peers.items():
            board.report(f"  {name}", median_delay_s(scenes, method))
    board.check(
        f"walking at 20 degrees a second, MAE of {len(walks)} walks", mae_deg(walks, tracked), "<=", 6
    )
    for name, method in peers.items():
        board.report(f"  {name}", mae_deg(walks, method))
    board.report("standing, MAE", mae_deg(standing, tracked))
    for name, method in peers.items():
        board.report(f"  {name}", mae_deg(standing, method))
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
