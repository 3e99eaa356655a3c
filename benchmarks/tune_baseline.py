"""Finds weighted SRP-PHAT's best settings on validation data, so that Earward is measured against its best."""

import sys
from dataclasses import asdict, replace

import numpy as np

import scoreboard
from device_scenes import Sessions
from earward.inference.features import stft
from earward_train.baselines import DEGREE_GRID, Microphones, WeightedSrp, background_power
from earward_train.baselines.weighted_srp import Weighting
from earward_train.evaluation.tracks import memory_track

_CASES = ("r3vival, 48 mm", "r3vival, 68 mm", "r3vival, 96 mm", "spheres", "bare pairs")
_CHOICES = {
    "memory_frames": (1.5, 2.0, 3.0, 5.0, 8.0),
    "highest_rise": (2.0, 3.0, 4.0, 6.0),
    "exponent": (1.0, 2.0, 3.0, 4.0),
    "above_background": (1.0, 3.0, 6.0, 12.0, 24.0, 48.0),
    "sharpness": (10.0, 20.0, 30.0, 60.0, 120.0),
}
_STRIDE = 3  # Neighbouring windows overlap.

_Take = tuple[Microphones, np.ndarray, np.ndarray, np.ndarray]  # with background, spectra and true angles


def takes(sessions: Sessions, case: str) -> list[_Take]:
    found = []
    for session in sessions.cases()[case]():
        track = memory_track(session.test, session.labels)
        true_deg, windows = (np.concatenate(each)[::_STRIDE] for each in zip(*track.batches(), strict=True))
        background = background_power([session.talk, session.test])
        found.append((Microphones(session.spacing_m), background, stft(windows), true_deg))
    return found


def mae_deg(weighting: Weighting, case: list[_Take]) -> float:
    errors_deg = []
    for microphones, background, spectra, true_deg in case:
        method = WeightedSrp(microphones, weighting=weighting)
        method.background = background
        errors_deg.append(np.abs(DEGREE_GRID[method.scores_of_spectra(spectra).argmax(axis=1)] - true_deg))
    return float(np.concatenate(errors_deg).mean())


def main() -> int:
    sessions = Sessions(scoreboard.parser(__doc__).parse_args().data, "train", rooms=8)
    cases = [takes(sessions, case) for case in _CASES]
    board = scoreboard.Scoreboard()
    errors = {}

    def error(weighting: Weighting) -> float:
        """The geometric mean over the cases."""
        if weighting not in errors:
            errors[weighting] = float(np.exp(np.mean([np.log(mae_deg(weighting, case)) for case in cases])))
        return errors[weighting]

    best = Weighting()
    before = None
    while best != before:
        before = best
        for name, values in _CHOICES.items():
            best = min((replace(best, **{name: value}) for value in values), key=error)
    board.report("best settings", str(asdict(best)))
    board.report("their error", error(best))
    board.check("the defaults' error over that", error(Weighting()) / error(best), "<=", 1.01)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
