import numpy as np
import pytest

from earward.audio import real_time
from earward.audio.sources.base import Block, at_own_speed
from earward.framing import RATE_HZ, STEP_SAMPLES


class LateClock:
    """It oversleeps by 5 ms."""

    now = 0.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds + 0.005


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(real_time, "time", LateClock())
    return real_time.time


def test_ten_minutes_take_ten_minutes_and_no_sample_comes_early(clock):
    position = 0
    for block in at_own_speed([Block(np.zeros((RATE_HZ, 2)))] * 600):
        position += len(block.samples)
        assert len(block.samples) <= STEP_SAMPLES
        assert 0 <= clock.now - position / RATE_HZ < 0.011
    assert position == 600 * RATE_HZ


def test_it_does_not_rush_after_a_stall(clock):
    def stalling():
        yield Block(np.zeros((RATE_HZ, 2)))
        clock.now += 10
        yield Block(np.zeros((5 * RATE_HZ, 2)))

    list(at_own_speed(stalling()))
    assert clock.now == pytest.approx(16, abs=0.1)
