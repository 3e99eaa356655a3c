"""Both simulators' spheres, against textbook limits and against each other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal, special

from earward.framing import FREQUENCIES_HZ
from earward.hardware.array import Array
from earward.hardware.device import Device
from earward_train.simulation import LIVING_ROOM
from earward_train.simulation.sphere import sphere_coherence
from earward_train.stock import acoustics, bodies

RADIUS_M = 0.045
HALL = replace(
    LIVING_ROOM, size_m=(20, 20, 20), array_m=(10, 10, 10), rt60_s=0.6, spacing_m=2 * RADIUS_M, sphere=True
)


def judged_rtf(azimuth_deg):
    """Of the direct sound in the simulator that judges, at FREQUENCIES_HZ."""
    first, second = np.fft.rfft(HALL.response(HALL.position(azimuth_deg, 2)).samples[:512].T)[:, 2::2]
    return second / first


@pytest.mark.parametrize("azimuth_deg", [20, -50, 75])
def test_the_bass_takes_half_as_long_again_and_the_treble_creeps_around(azimuth_deg):
    angle, rtf = np.radians(azimuth_deg), judged_rtf(azimuth_deg)
    paths_m = np.unwrap(np.angle(rtf)) / (2 * np.pi * FREQUENCIES_HZ) * 343
    assert paths_m[4] == pytest.approx(3 * RADIUS_M * np.sin(angle), rel=0.05)  # Rayleigh
    assert paths_m[115] == pytest.approx(RADIUS_M * (angle + np.sin(angle)), rel=0.12)  # Woodworth
    assert np.sign(angle) * np.log(np.abs(rtf[60:115])).mean() > 0.2  # The far side is in shadow.


@pytest.mark.parametrize("azimuth_deg", [20, -50])
def test_the_two_simulators_and_the_runtimes_law_agree_on_a_sphere(azimuth_deg):
    body, angle = bodies.make_body(Array.pair(2 * RADIUS_M), solidity=1), np.radians(azimuth_deg)
    first, second = body.transfer(np.array([[np.sin(angle)], [np.cos(angle)], [0]]))[:, 0, 1:]
    judged = judged_rtf(azimuth_deg)
    assert np.abs(np.log(second / first / judged))[2:115].mean() < 0.03
    assert (
        np.abs(np.angle(judged / np.exp(1j * body.nearest_device().phase(np.array([azimuth_deg]))[:, 0])))[
            2:115
        ].mean()
        < 0.1
    )


def test_every_ray_goes_around_so_reverberation_has_the_spheres_coherence():
    frequencies_hz, rng = np.linspace(0, 8000, 65), np.random.default_rng(0)
    expected = sphere_coherence(frequencies_hz, RADIUS_M)
    assert expected[2] == pytest.approx(np.sinc(2 * 250 * 3 * RADIUS_M / 343), abs=0.01)
    cube = replace(HALL, size_m=(4, 4.1, 3.9), array_m=(1.7, 2.2, 1.5), turn_rad=0.6)
    room = acoustics.random_room(rng, bodies.make_body(Array.pair(2 * RADIUS_M), solidity=1))
    room = replace(room, late_losses=np.zeros(3), late_slant=np.zeros(3))
    tails = np.hstack([cube.response(cube.random_position(rng)).samples[800:2800].T for _ in range(8)])
    for first, second in (tails, np.fft.irfft(room.diffuse(np.fft.rfft(rng.standard_normal((2, 32000)))))):
        cross, power = (signal.csd(first, other, nperseg=128)[1] for other in (second, first))
        assert np.abs((cross / power).real - expected)[2:60].mean() < 0.07


def test_a_bare_pair_is_its_own_nearest_device():
    found = bodies.make_body(Array.pair(0.06)).nearest_device()
    assert (found.size_m, found.bend) == pytest.approx((0.06, 0), abs=1e-4)


def test_a_skew_delays_the_second_channel():
    phase = Device(0.06, skew_samples=1).phase(np.zeros(1))[:, 0]
    assert phase == pytest.approx(-2 * np.pi * FREQUENCIES_HZ / 16000)


@pytest.mark.parametrize("sphere", [True, False])
def test_each_opposite_pair_of_a_ring_hears_what_a_pair_turned_that_way_does(sphere):
    ring = replace(LIVING_ROOM, rt60_s=0.2, sphere=sphere, array=Array.ring(6, LIVING_ROOM.spacing_m))
    position = ring.position(25, 1.5)
    pair = replace(ring, array=None, turn_rad=-np.pi / 3).response(position).samples
    assert np.abs(ring.response(position).samples[:, [1, 4]] - pair).max() < 1e-3 * np.abs(pair).max()


def test_a_cylinder_doubles_the_delay_of_the_bass_and_the_pressure_of_the_treble_that_faces_it():
    (front_bass, front_treble), (back_bass, _) = bodies.cylinder_pressure(
        np.array([0.02, 25]), np.array([0, np.pi])
    )
    assert np.angle(front_bass / back_bass) == pytest.approx(2 * 2 * 0.02, rel=0.01)
    assert abs(front_treble) == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize(
    ("loss", "law"), [(0, lambda x: np.sinc(x / np.pi)), (50, special.j0)], ids=["3D", "level"]
)
def test_late_sound_under_a_soft_ceiling_has_the_coherence_of_a_level_field(loss, law):
    room = acoustics.random_room(np.random.default_rng(0), bodies.make_body(Array.pair(0.1)))
    room = replace(room, frame=np.eye(3), late_losses=np.array([0, 0, loss]), late_slant=np.zeros(3))
    covariance = room._mixing @ room._mixing.conj().swapaxes(1, 2)
    np.testing.assert_allclose(covariance[:, 0, 1], law(2 * np.pi * bodies.COARSE_HZ * 0.1 / 343), atol=0.03)


def test_in_the_simulator_that_judges_a_soft_ceiling_makes_a_pair_seem_larger():
    def late_coherence(soft_ceiling):
        """At 1.3 kHz, where a level field's is 0 and a diffuse one's 0.28."""
        room = replace(
            LIVING_ROOM, spacing_m=0.1, array_m=(2.8, 2, 1.2), turn_rad=0.8, soft_ceiling=soft_ceiling
        )
        tails = np.vstack(
            [room.response(room.position(angle, 1.4)).samples[500:2000] for angle in range(0, 360, 30)]
        )
        _, cross = signal.csd(*tails.T, nperseg=128)
        _, power = signal.welch(tails[:, 0], nperseg=128)
        return cross[9:13].real.sum() / power[9:13].sum()

    assert late_coherence(True) < late_coherence(False) - 0.1
