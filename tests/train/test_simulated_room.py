from dataclasses import replace

import numpy as np
import pyroomacoustics
import pytest
from scipy import signal

from earward_train.demo_speech import TEST_SPEECH
from earward_train.responses.delays import direct_delay_s
from earward_train.simulation import (
    CLASSROOM,
    LIVING_ROOM,
    Noise,
    SimulatedVenue,
    Speech,
    random_room,
    random_scenes,
    render,
    reverberate,
)

DRY_ROOM = replace(LIVING_ROOM, rt60_s=0.15)


def difference_db(a, b):
    return 10 * np.log10(np.sum((a - b) ** 2) / np.sum(b**2))


def test_without_scatter_a_response_is_that_of_pyroomacoustics():
    absorption, order = pyroomacoustics.inverse_sabine(0.5, [9, 6, 3])
    reference = pyroomacoustics.ShoeBox(
        [9, 6, 3], 16000, materials=pyroomacoustics.Material(absorption), max_order=order
    )
    axis = np.array([np.cos(0.2), np.sin(0.2), 0])
    reference.add_microphone_array(np.transpose([(4.2, 2.1, 1.3) + side * 0.0425 * axis for side in (-1, 1)]))
    reference.add_source([5.1, 3.4, 1.6])
    reference.compute_rir()
    expected = np.transpose([channel[0][:16000] for channel in reference.rir])
    samples = replace(CLASSROOM, scatter_m=0).response(np.array([5.1, 3.4, 1.6])).samples
    assert difference_db(samples, expected) < -30


@pytest.mark.parametrize("seed", range(4))
def test_the_direct_sound_has_the_delay_of_the_cone_angle(seed):
    room = replace(random_room(seed, 0.2), size_m=(12, 12, 8), array_m=(6, 6, 4), rt60_s=0.4)
    rng = np.random.default_rng(seed)
    azimuth_deg, samples = room.response(room.position(rng.uniform(-180, 180), 1.5) + np.array([0, 0, 0.8]))
    assert direct_delay_s(samples) == pytest.approx(0.2 * np.sin(np.radians(azimuth_deg)) / 343, abs=5e-6)


def test_random_rooms_and_talkers_keep_to_their_ranges():
    for seed in range(100):
        room = random_room(seed)
        position = room.random_position(np.random.default_rng(seed))
        assert 0.7 <= np.linalg.norm(position - room.array_m) <= 3.5
        assert np.all(position > 0) and np.all(position < room.size_m)
        assert 0.2 <= room.rt60_s <= 0.55


def test_responses_along_a_path_change_smoothly():
    here, there = DRY_ROOM.position(20, 1.5), DRY_ROOM.position(20.05, 1.5)
    moving, still = (
        difference_db(*(DRY_ROOM.response(place, moving=moving).samples for place in (here, there)))
        for moving in (True, False)
    )
    assert moving < still - 10


def test_a_case_changes_each_microphone_differently():
    position = DRY_ROOM.position(0, 1.5)
    bare, cased = (
        np.fft.rfft(replace(DRY_ROOM, case=case).response(position).samples, axis=0) for case in (False, True)
    )
    added_phase = np.angle(cased[:, 1] * cased[:, 0].conj() * bare[:, 1].conj() * bare[:, 0])
    assert 0.1 < np.median(np.abs(added_phase)) < 1.2


def noise_alone(noise):
    """What is left of a mixture once the best fit of the clean speech is taken away, and that fit."""
    venue, rng = SimulatedVenue(DRY_ROOM), np.random.default_rng(0)
    (response,) = venue.at(40)
    dry = next(Speech.load(TEST_SPEECH).clips(rng, 8))
    clean, mixture = reverberate(dry, response), render(dry, response, venue, noise, rng)
    fitted = clean * np.sum(clean * mixture) / np.sum(clean**2)
    return mixture - fitted, fitted


@pytest.mark.parametrize("kind", ["white", "diffuse", TEST_SPEECH.with_name("train")])
def test_noise_has_the_snr_that_was_asked_for(kind):
    assert difference_db(sum(parts := noise_alone(Noise(kind, 7))), parts[1]) == pytest.approx(-7, abs=0.3)


def test_diffuse_noise_has_the_coherence_of_a_diffuse_field():
    noise, _ = noise_alone(Noise("diffuse", -10))
    frequencies_hz, coherence = signal.coherence(*noise.T, fs=16000, nperseg=128)
    wave_numbers = 2 * np.pi * frequencies_hz[2:] / 343
    assert coherence[2:] == pytest.approx(
        (np.sin(wave_numbers * 0.059) / (wave_numbers * 0.059)) ** 2, abs=0.06
    )


def test_a_source_of_noise_stands_in_another_direction():
    venue, rng = SimulatedVenue(DRY_ROOM), np.random.default_rng(0)
    assert all(abs(venue.away_from(angle, rng).azimuth_deg - angle) >= 20 for angle in range(-90, 91, 5))


def test_random_scenes_differ_only_in_their_noise():
    speech, noises = Speech.load(TEST_SPEECH), [Noise("white", 60), Noise("diffuse", 60)]
    white, diffuse = random_scenes(3, speech, noises, seconds=1, talkers=2)
    assert white[0].azimuth_deg == diffuse[0].azimuth_deg != white[1].azimuth_deg
    assert -60 < difference_db(white[1].samples, diffuse[1].samples) < -50
    assert np.array_equal(random_scenes(3, speech, noises[:1], seconds=1)[0][0].samples, white[0].samples)
