"""What places cost: the CPU of `listen` with a full store, over that without places. Run it on an idle machine."""

import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

from earward.places.store import Store
from earward_train.homes.household import ELSEWHERE, PLACES, Household
from home_scenes import TEACHING_S, voices_of
from place_commands import Device, taught
from scoreboard import Scoreboard, parser
from speed import PIPE_STEPS, check_ratio, pipeline

_ROUNDS = 11


def lived_in(household: Household, work: Path) -> Device:
    """Six places and so much talk, from them and from anywhere, that the store is at its bounds."""
    device = taught(household, Device(work, "state"), TEACHING_S, 0.1)
    for _ in range(4):
        device.listen(household.record(household.order(12, 50), 0.15).samples)
    return device


def main() -> int:
    options = parser(__doc__).parse_args()
    household = Household(voices_of(options.data, "test"), "test", 0)
    board = Scoreboard()
    with tempfile.TemporaryDirectory() as folder:
        work = Path(folder)
        state = lived_in(household, work).state
        memory = Store(state).load()
        assert memory is not None
        board.report("fingerprints in the store", len(memory.spots.members))
        talk = household.record([*range(PLACES), ELSEWHERE] * 5, 0.15).samples
        for how, steps in (("a step at a time", 1), ("from a full pipe", PIPE_STEPS)):
            ratios = []
            for _ in range(_ROUNDS):
                shutil.rmtree(work / "round", ignore_errors=True)
                shutil.copytree(state, work / "round")
                without_ms, _ = pipeline(talk, steps, state=work / "round", places=False)
                ratios.append(pipeline(talk, steps, state=work / "round")[0] / without_ms)
            check_ratio(board, f"CPU with places over without, {how}", np.array(ratios), 1.3)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
