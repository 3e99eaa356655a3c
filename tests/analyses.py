"""An analysis that is made up, for tests of what is written."""

from pathlib import Path

from earward.hardware.array import Array
from earward.hardware.mounting import Mounting
from earward.tools.analysis.result import Analysis, Person, Turn

TURNS = (Turn(1, 0.5, 1.5, -40.0), Turn(2, 1.0, 4.0, 35.0), Turn(1, 5.0, 5.5, -41.0))


def analysis_of(path="take.wav", places=(None, None)):
    people = (Person(1, places[0], -40.0, None, 1.5), Person(2, places[1], 35.0, None, 3.0))
    return Analysis(Path(path), 6.0, Array.pair(0.059), Mounting(), people, TURNS)
