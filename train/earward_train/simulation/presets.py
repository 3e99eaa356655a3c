"""The rooms that `earward simulate` knows, and random ones for testing a model on rooms it never met."""

import numpy as np

from earward_train.simulation.room import Room

HAT_SPACING_M = 0.059

# A stand-in for the paper's classroom at DTU, with its size, reverberation time and spacing.
CLASSROOM = Room(size_m=(9.0, 6.0, 3.0), rt60_s=0.5, array_m=(4.2, 2.1, 1.3), turn_rad=0.2, spacing_m=0.085)
# A HAT on a shelf, with its back half a metre from a wall.
LIVING_ROOM = Room(
    size_m=(5.6, 4.4, 2.6), rt60_s=0.4, array_m=(2.5, 0.5, 1.2), turn_rad=0.0, spacing_m=HAT_SPACING_M
)

ROOMS = {"classroom": CLASSROOM, "living-room": LIVING_ROOM}

# The paper's positions between and beyond those of training, as (azimuth_deg, distance_m).
CLASSROOM_TESTS = {
    "test-off-grid": ((25, 1.5), (28, 1.5), (45, 1.5)),
    "test-off-range": ((0, 1.0), (10, 2.0), (40, 2.0), (-30, 2.5), (-40, 2.5), (-30, 3.0)),
}


def random_room(seed: int, spacing_m: float = HAT_SPACING_M) -> Room:
    """3.5-9 by 3.5-7 m with an RT60 of 0.2-0.55 s, and the pair at table to shelf height, facing anywhere."""
    rng = np.random.default_rng([seed, 1])
    length, width, height = rng.uniform((3.5, 3.5, 2.4), (9.0, 7.0, 3.2))
    x, y, z = rng.uniform((0.5, 0.5, 0.7), (length - 0.5, width - 0.5, 1.5))
    return Room(
        (length, width, height),
        rng.uniform(0.2, 0.55),
        (x, y, z),
        rng.uniform(0, 2 * np.pi),
        spacing_m,
        seed=seed,
    )
