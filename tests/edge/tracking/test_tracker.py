import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward.framing import STEP_S, WINDOW_S
from earward.hardware.mounting import Mounting
from earward.inference.posterior import AngleGrid
from earward.messages import Utterance
from earward.tracking.tracker import GRID, Dynamics, Likelihood, Tracker
from earward.tracking.utterances import Utterances


def likelihood(azimuth_deg, grid=GRID):
    bump = np.exp(-(((grid.angles_deg - azimuth_deg) / 5) ** 2) / 2) * np.gradient(grid.angles_deg)
    return Likelihood(grid, Dynamics())(bump / bump.sum())


def track(angles_deg, grid=GRID):
    tracker = Tracker(Dynamics())
    return np.array([tracker.update(likelihood(angle, grid))[0] for angle in angles_deg])


def test_a_standing_talker_is_steadier_than_the_windows():
    heard = 20 + np.random.default_rng(0).normal(0, 4, 200)
    assert track(heard).std() < 0.6 * heard.std()


def test_one_echo_moves_nothing_but_a_new_talker_does():
    assert track([20] * 10 + [-50] + [20] * 3) == pytest.approx(20, abs=3)
    assert track([20] * 30 + [-50] * 4)[-1] == pytest.approx(-50, abs=3)


def test_a_walker_is_placed_where_they_are_now_and_not_mid_window():
    now_deg = -50 + 20 * STEP_S * np.arange(50)
    lag_deg = 20 * WINDOW_S / 2
    assert np.abs(track(now_deg - lag_deg) - now_deg)[20:].max() < lag_deg / 2


def test_after_a_long_pause_the_first_window_decides():
    tracker = Tracker(Dynamics())
    for _ in range(20):
        tracker.update(likelihood(20))
    assert tracker.update(likelihood(-50), steps=100)[0] == pytest.approx(-50, abs=3)


def test_a_coarse_uneven_grid_is_tracked_too():
    grid = AngleGrid(np.array([-60, -30, -10, 0, 10, 15, 20, 45]))
    assert track([-30] * 10, grid)[-1] == pytest.approx(-30, abs=4)


@given(st.lists(st.tuples(st.floats(-90, 90), st.integers(1, 10**9)), min_size=1, max_size=20))
def test_angle_and_confidence_stay_in_range(windows):
    tracker = Tracker(Dynamics())
    for azimuth_deg, steps in windows:
        found_deg, confidence = tracker.update(likelihood(azimuth_deg), steps)
        assert -90 <= found_deg <= 90
        assert 0 <= confidence <= 1


def summaries(angles_deg):
    utterances, messages = Utterances(Mounting()), []
    for index, angle in enumerate(angles_deg, 1):
        messages += utterances.hear(index * STEP_S, likelihood(angle), angle, 0.9)
    return [message for message in messages + utterances.finish() if isinstance(message, Utterance)]


def test_a_click_is_no_utterance_and_a_short_echo_splits_none():
    assert summaries([10, 10]) == []
    (utterance,) = summaries([10] * 10 + [-60] * 3 + [10] * 10)
    assert utterance.azimuth_deg == pytest.approx(10, abs=1)


def test_speech_without_a_pause_is_reported_every_half_minute():
    ends = [utterance.end for utterance in summaries([10] * round(70 / STEP_S))]
    assert ends == pytest.approx([30, 60, 70], abs=0.2)
