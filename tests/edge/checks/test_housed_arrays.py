"""Delays that agree on one larger shape are a housing. Those that no shape explains are a fault."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward import Localizer
from earward.checks.plane_wave import PlaneWaveFit
from earward.hardware.array import Array, unit_vectors, wrapped
from earward_train.demo_speech import TEST_SPEECH
from earward_train.simulation import LIVING_ROOM, Noise, SimulatedVenue, Speech, render

RING = Array.ring(8, 0.073)
ANGLES_DEG = (20, -110, 155)
TURN_S = 2.88
PORTS_SAMPLES = np.array([0.3, -0.35, 0.1, 0.3, -0.3, 0.0, 0.35, -0.4])


def leads_samples(array, azimuth_deg, growth):
    arrivals = growth * array.positions_m @ unit_vectors(azimuth_deg) * 16_000 / 343
    return arrivals[array.pairs[:, 1]] - arrivals[array.pairs[:, 0]]


@given(st.integers(3, 16), st.floats(-180, 180), st.floats(0.5, 2.5))
def test_a_larger_ring_shows_its_growth(count, azimuth_deg, growth):
    ring = Array.ring(count, 0.09)
    assert PlaneWaveFit(ring).growth(leads_samples(ring, azimuth_deg, growth)) == pytest.approx(
        growth, abs=0.01
    )


@given(st.floats(-180, 180), st.integers(0, 27))
def test_one_pair_that_heard_an_echo_is_outvoted(azimuth_deg, pair):
    leads = leads_samples(RING, azimuth_deg, 1.5)
    leads[pair] += 9
    assert PlaneWaveFit(RING).growth(leads) == pytest.approx(1.5, abs=0.05)


@given(st.integers(4, 16), st.floats(-180, 180), st.integers(0, 3))
def test_a_late_channel_fits_no_shape(count, azimuth_deg, late):
    ring = Array.ring(count, 0.073)
    leads = leads_samples(ring, azimuth_deg, 1) + 6 * ((ring.pairs == late) @ [1, -1])
    growth = PlaneWaveFit(ring).growth(leads)
    assert growth is None or growth > 1.85


@cache
def on_a_ball(diameter_m):
    room = replace(LIVING_ROOM.with_array(Array.ring(8, diameter_m)), sphere=True, rt60_s=0.25)
    venue = SimulatedVenue(room)
    rng = np.random.default_rng(0)
    clips = Speech.load(TEST_SPEECH).clips(rng, TURN_S)
    return np.concatenate(
        [render(next(clips), venue.at(angle)[0], venue, Noise(), rng) for angle in ANGLES_DEG]
    )


def test_a_ring_in_a_thick_shell_with_unequal_ports_is_heard_and_learned():
    """Between neighbours, its delays are up to twice the geometry's."""
    samples = on_a_ball(1.25 * 0.073)
    late = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(len(samples)), PORTS_SAMPLES))
    samples = np.fft.irfft(np.fft.rfft(samples, axis=0) * late, axis=0)
    localizer = Localizer(array=RING, smooth=False, adapt=True)
    estimates = localizer.process(samples)
    unchecked = Localizer(array=RING, smooth=False, check_channels=False).process(samples)
    assert len(estimates) >= 0.95 * len(unchecked) > 60
    assert (
        np.median([abs(wrapped(e.azimuth_deg - ANGLES_DEG[int((e.t - 0.01) / TURN_S)])) for e in estimates])
        < 4
    )
    assert localizer.faults == ()
    assert localizer.device.size_m / RING.span_m == pytest.approx(1.55, abs=0.2)


def test_a_ring_that_is_stated_at_half_its_size_is_still_a_fault():
    localizer = Localizer(array=Array.ring(8, 1.25 * 0.073 / 2))
    estimates = localizer.process(on_a_ball(1.25 * 0.073))
    assert "impossible" in str(localizer.faults[0])
    assert [each for each in estimates if each.confidence >= 0.5] == []
