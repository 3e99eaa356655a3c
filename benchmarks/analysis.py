"""`earward analyze` on meetings: its diarization error and its count of talkers, beside the live tracker's."""

import csv
import io
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from diarization_error import Turns, diarization_error
from earward.framing import RATE_HZ
from earward.hardware.array import Array
from earward.inference.classifier import Model
from earward.localizer import Localizer
from earward.messages import Utterance
from earward.tools.analysis.activity import Activity
from earward.tools.analysis.seats import SeatFinder
from earward.tools.analysis.segments import Segmenter
from earward.tools.analysis.settings import DiarizationSettings
from earward.tracking.stages import MAX_TALKERS
from earward_cli.main import main as earward
from meeting_scenes import COUNTING, MEASURED, PAIR_OF_THREE, SQUARE_OF_FOUR, Meeting, Meetings
from scoreboard import Scoreboard, parser
from talker_scenes import add_split_argument

_ERROR_TARGETS = {SQUARE_OF_FOUR: 4.0, PAIR_OF_THREE: 4.0, MEASURED: 8.0}
_COUNT_TARGETS = {SQUARE_OF_FOUR: 100.0, PAIR_OF_THREE: 100.0, COUNTING: 90.0}


class Result(NamedTuple):
    """Errors are in percent of the talk."""

    error: float
    missed: float
    without_collar: float
    extra_talkers: int


def hardware_options(array: Array, folder: Path) -> list[str]:
    if len(array) == 2:
        return ["--spacing-mm", f"{1000 * array.span_m:g}"]
    rows = [f"{channel},{x},{y},{z}" for channel, (x, y, z) in enumerate(array.places_mm)]
    (folder / "mics.csv").write_text("\n".join(["channel,x_mm,y_mm,z_mm", *rows]))
    return ["--array", str(folder / "mics.csv")]


def analyzed(meeting: Meeting) -> Turns:
    with tempfile.TemporaryDirectory() as name, redirect_stdout(io.StringIO()):
        folder = Path(name)
        soundfile.write(folder / "meeting.wav", meeting.samples, RATE_HZ)
        earward(
            ["analyze", str(folder / "meeting.wav"), *hardware_options(meeting.array, folder), "-o", name]
        )
        with (folder / "meeting.csv").open() as file:
            return [
                (row["talker"], float(row["start_s"]), float(row["end_s"])) for row in csv.DictReader(file)
            ]


def rivals(meeting: Meeting) -> dict[str, Turns]:
    """The live tracker, and the analysis of what it heard with every fingerprint made the same."""
    model = Model(array=meeting.array)
    localizer = Localizer(model, talkers=MAX_TALKERS)
    segmenter = Segmenter.added_to(localizer, model)
    events = localizer.events(meeting.samples) + localizer.flush()
    settings = DiarizationSettings()
    alike = [each._replace(vector=np.ones(1, np.float16)) for each in segmenter.segments]
    seats = SeatFinder(segmenter.log.grid, settings).find(alike)
    spans = Activity(segmenter.log, seats, settings).spans() if seats else []
    return {
        "live tracker": [
            (each.talker, each.start, each.end) for each in events if isinstance(each, Utterance)
        ],
        "without fingerprints": [(each.seat, each.start_s, each.end_s) for each in spans],
    }


def judged(meeting: Meeting, turns: Turns) -> Result:
    error = diarization_error(meeting.said, turns)
    count = len({talker for talker, _, _ in turns})
    exact = diarization_error(meeting.said, turns, collar_s=0)
    return Result(error.total, error.missed, exact.total, count - len(meeting.azimuths_deg))


def report(board: Scoreboard, case: str, method: str, results: list[Result]) -> None:
    errors, missed, without_collar, extra = np.transpose(results)
    right_percent = 100 * float(np.mean(extra == 0))
    board.report(
        f"{case}, {method}",
        f"error {errors.mean():.1f} %, worst {errors.max():.1f}, missed {missed.mean():.1f}, "
        f"with no collar {without_collar.mean():.1f}; right count in {np.sum(extra == 0)} of {len(results)}",
    )
    if method == "analyze" and case in _ERROR_TARGETS:
        board.check(f"{case}: diarization error, %", float(errors.mean()), "<=", _ERROR_TARGETS[case])
    if method == "analyze" and case in _COUNT_TARGETS:
        board.check(f"{case}: right number of talkers, %", right_percent, ">=", _COUNT_TARGETS[case])


def main() -> int:
    arguments = parser(__doc__)
    add_split_argument(arguments)
    options = arguments.parse_args()
    board = Scoreboard()
    for case, meetings in Meetings(options.data, options.split).cases().items():
        results: dict[str, list[Result]] = {}
        for meeting in meetings():
            for method, turns in {"analyze": analyzed(meeting), **rivals(meeting)}.items():
                results.setdefault(method, []).append(judged(meeting, turns))
        for method, own in results.items():
            report(board, case, method, own)
    return board.finish()


if __name__ == "__main__":
    sys.exit(main())
