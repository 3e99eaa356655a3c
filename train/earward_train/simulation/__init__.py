"""Speech through a simulated room or through measured responses, as datasets or in memory."""

from earward_train.simulation.datasets import Calibration, Grid, simulate
from earward_train.simulation.mixing import Noise, Scene, random_scenes, render, reverberate
from earward_train.simulation.presets import CLASSROOM, LIVING_ROOM, ROOMS, random_room
from earward_train.simulation.room import Room
from earward_train.simulation.speech import Speech
from earward_train.simulation.stage import RoomStage
from earward_train.simulation.windows import redraw_labels

__all__ = [
    "CLASSROOM",
    "LIVING_ROOM",
    "ROOMS",
    "Calibration",
    "Grid",
    "Noise",
    "Room",
    "RoomStage",
    "Scene",
    "Speech",
    "random_room",
    "random_scenes",
    "redraw_labels",
    "render",
    "reverberate",
    "simulate",
]
