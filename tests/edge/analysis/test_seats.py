"""The grouping of segments, with fingerprints that are made up."""

from hypothesis import given, settings
from hypothesis import strategies as st

from earward.tools.analysis.seats import SeatFinder
from earward.tools.analysis.segments import Segment
from earward.tools.analysis.settings import DiarizationSettings
from earward.tracking.tracker import CIRCLE
from home import MadeUpSpot, unit


def found_groups(azimuths_deg, order, similarity=0.6):
    """The true talkers among each seat's segments."""
    spots = [MadeUpSpot(seed, similarity) for seed in range(len(azimuths_deg))]
    segments = [
        Segment(
            20 * run, 20 * run + 16, run, azimuths_deg[who], None, 14.0, 0.9, 0.8, True, spots[who]().vector
        )
        for run, who in enumerate(order)
    ]
    seats = SeatFinder(CIRCLE, DiarizationSettings()).find(segments)
    return sorted(sorted({order[each.run] for each in seat.segments}) for seat in seats)


@settings(max_examples=15)
@given(st.lists(st.floats(-180, 180), min_size=1, max_size=6), st.floats(0.25, 0.9))
def test_each_seat_is_found_once_whatever_their_directions(azimuths_deg, similarity):
    talkers = list(range(len(azimuths_deg)))
    assert found_groups(azimuths_deg, talkers * 4, similarity) == [[each] for each in talkers]


def test_a_long_recording_keeps_the_talker_whom_its_sample_misses():
    order = [0, 1] * 400
    order[1] = order[-2] = 2
    assert found_groups([179, -179, 160], order) == [[0], [1], [2]]


def test_a_posture_that_recurs_now_and_then_is_no_further_talker():
    usual, other, odd = (MadeUpSpot(seed, 0.9) for seed in range(3))
    odd.centre = unit(usual.centre + 1.5 * odd.centre)
    order = ([usual, other] * 12 + [odd, other]) * 6
    segments = [
        Segment(
            20 * run, 20 * run + 16, run, 90.0 * (spot is other), None, 14.0, 0.9, 0.8, True, spot().vector
        )
        for run, spot in enumerate(order)
    ]
    seats = SeatFinder(CIRCLE, DiarizationSettings()).find(segments)
    assert [len(each.segments) for each in seats] == [78, 78]
