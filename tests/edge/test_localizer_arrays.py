"""Arrays through the Python API."""

from dataclasses import replace

import numpy as np
import pytest

from earward import EarwardError, Localizer, Talkers, Utterance
from earward.hardware.array import Array
from earward.hardware.array_boards import ARRAY_BOARDS, find_array
from earward.inference.posterior import CIRCLE_DEG, AngleGrid
from earward.model import Model
from earward_train.demo_speech import TEST_SPEECH
from earward_train.simulation import LIVING_ROOM, Noise, SimulatedVenue, Speech, render
from talker import off_deg, talk, talk_around

SQUARE = find_array("respeaker-4mic")
TETRAHEDRON = Array.of(range(4), [(30, 30, 30), (30, -30, -30), (-30, 30, -30), (-30, -30, 30)])
WALL = Array.of(range(4), [(-30, 0, 30), (30, 0, 30), (30, 0, -30), (-30, 0, -30)])


@pytest.mark.parametrize("board", ARRAY_BOARDS, ids=lambda board: board.name)
def test_each_board_points_at_the_talker(board):
    azimuth_deg, localizer = -35 if board.array.is_line else -125, Localizer(array=board.name)
    estimates = localizer.process(talk_around(board.array, azimuth_deg, seconds=2))
    assert off_deg(estimates, azimuth_deg) < 3
    assert (estimates[-1].elevation_deg is None) == board.array.is_line
    assert not localizer.faults and not localizer.is_rotated


@pytest.mark.parametrize(
    ("array", "true_deg", "heard_deg"),
    [
        (Array.ring(3, 0.04), (100, 20), (100, 20)),
        (Array.ring(16, 0.3), (-171, 30), (-171, 30)),
        (SQUARE, (47, -40), (47, 40)),
        (TETRAHEDRON, (140, -25), (140, -25)),
        (WALL, (150, -20), (30, -20)),
    ],
)
def test_any_shape_tells_what_it_can(array, true_deg, heard_deg):
    estimates = Localizer(array=array).process(talk_around(array, *true_deg, seconds=2))
    assert off_deg(estimates, heard_deg[0]) < 3
    assert estimates[-1].elevation_deg == pytest.approx(heard_deg[1], abs=9)


def test_an_array_of_two_is_the_pair_and_may_be_wider():
    assert Localizer(array=Array.pair(0.059)).events(talk(30)) == Localizer().events(talk(30))
    wide = Array.pair(0.28)
    assert off_deg(Localizer(array=wide).process(talk_around(wide, 20)), 20) < 3


@pytest.mark.parametrize(
    "array",
    [
        Array.pair(0.6),
        Array.of(range(4), [(x_mm, 0, 0) for x_mm in (-210, -70, 70, 210)]),
        Array.ring(4, 0.6),
    ],
    ids=str,
)
def test_an_array_may_be_600_mm_across(array):
    localizer = Localizer(array=array)
    assert off_deg(localizer.process(talk_around(array, 35)), 35) < 3
    assert localizer.faults == ()


@pytest.mark.parametrize(("facing", "azimuth_deg"), [(None, 40), ((0, 1, 0), 40), ((0, -1, 0), 140)])
def test_an_upright_array_listens_to_the_side_that_it_faces(facing, azimuth_deg):
    estimates = Localizer(array=replace(WALL, facing=facing)).process(talk_around(WALL, 140))
    assert off_deg(estimates, azimuth_deg) < 5


def test_a_model_that_was_made_already_takes_the_array_or_the_spacing():
    assert off_deg(Localizer(Model(), array=SQUARE).process(talk_around(SQUARE, 160)), 160) < 3
    assert off_deg(Localizer(Model(), spacing_mm=118).process(talk(30)), 14.5) < 2


@pytest.mark.parametrize("azimuth_deg", [179.4, -179.4, 0.6, 91.3])
def test_the_median_is_found_anywhere_on_the_circle(azimuth_deg):
    bump = np.exp(-(((CIRCLE_DEG - azimuth_deg + 180) % 360 - 180) ** 2) / 18)
    assert AngleGrid(CIRCLE_DEG).locate(bump) == pytest.approx((azimuth_deg, 1), abs=0.05)


def test_a_talker_who_walks_through_180_degrees_gives_one_utterance():
    path_deg, localizer = np.linspace(160, 200, 21), Localizer(array=SQUARE)
    walk = [
        talk_around(SQUARE, angle, seconds=0.192, start_s=0.192 * index)
        for index, angle in enumerate(path_deg)
    ]
    events = localizer.events(np.concatenate(walk)) + localizer.flush()
    found = [each for each in events if hasattr(each, "t") and hasattr(each, "azimuth_deg")]
    assert max(abs((each.azimuth_deg - 160 - each.t * 10 + 180) % 360 - 180) for each in found) < 6
    (utterance,) = (each for each in events if isinstance(each, Utterance))
    assert abs(utterance.azimuth_deg) > 170


def test_the_offset_wraps_and_a_sector_behind_is_ignored():
    samples = talk_around(SQUARE, 170)
    assert off_deg(Localizer(array=SQUARE, offset_deg=40).process(samples), -150) < 3
    assert Localizer(array=SQUARE, ignore=[(150, -150)]).process(samples) == []
    assert Localizer(array=SQUARE, ignore=[(-30, 30)]).process(samples)


def noise(level):
    return lambda signal: np.random.default_rng(1).normal(0, level, len(signal))


@pytest.mark.parametrize("array", [SQUARE, find_array("uma-8")], ids=["square", "uma-8"])
@pytest.mark.parametrize(
    ("change", "word"),
    [
        (np.zeros_like, "dead"),
        (noise(1e-4), "dead"),
        (noise(0.3), "noisy"),
        (lambda signal: signal + noise(0.05)(signal), "noisy"),
        (np.negative, "inverted"),
    ],
)
def test_a_faulty_microphone_is_named_and_the_rest_carry_on(array, change, word):
    samples, localizer = talk_around(array, -140, seconds=4), Localizer(array=array)
    samples[:, 2] = change(samples[:, 2])
    estimates = localizer.process(samples)
    assert list(map(str, localizer.faults)) == [f"channel 2 is {word}, and left out"]
    assert len(estimates) > 25 and max(abs(each.azimuth_deg + 140) for each in estimates[1:]) < 6


def test_a_microphone_that_comes_back_is_taken_back():
    samples, localizer = talk_around(SQUARE, 60, seconds=8), Localizer(array=SQUARE)
    samples[16_000:40_000, 0] = 0
    estimates = localizer.process(samples[:40_000])
    assert localizer.faults
    estimates += localizer.process(samples[40_000:])
    assert not localizer.faults and max(abs(each.azimuth_deg - 60) for each in estimates) < 6


@pytest.mark.parametrize(
    "change", [lambda samples: samples * (0, 1, 0, 0), lambda samples: samples[:, [1] * 4]]
)
def test_one_microphone_alone_gives_no_angle(change):
    localizer = Localizer(array=SQUARE)
    assert localizer.process(change(talk_around(SQUARE, 60))) == []
    assert localizer.faults and not any(fault.left_out for fault in localizer.faults)


@pytest.mark.parametrize("shift", [2, 4, 6])
@pytest.mark.parametrize(("name", "azimuth_deg"), [("respeaker-6mic", 130), ("respeaker-4mic-linear", -40)])
def test_silent_channels_show_a_rotation_at_once(name, azimuth_deg, shift):
    localizer = Localizer(array=name)
    estimates = localizer.process(np.roll(talk_around(find_array(name), azimuth_deg), shift, axis=1))
    assert localizer.is_rotated and not localizer.faults
    assert len(estimates) > 20 and max(abs(each.azimuth_deg - azimuth_deg) for each in estimates) < 6


@pytest.mark.parametrize("shift", [1, 2, 3])
@pytest.mark.parametrize("name", ["respeaker-4mic-linear", "matrix-voice"])
def test_the_delays_show_it_within_seconds_and_in_blocks_of_any_size(name, shift):
    array = find_array(name)
    samples = np.roll(talk_around(array, 40, seconds=4)[:, array.channels], shift, axis=1)
    whole, pieces = Localizer(array=name), Localizer(array=name)
    estimates = whole.process(samples)
    assert estimates == [each for block in np.array_split(samples, 57) for each in pieces.process(block)]
    assert whole.is_rotated and max(abs(each.azimuth_deg - 40) for each in estimates if each.t > 2.5) < 6


def test_a_ring_on_a_ball_learns_its_size_and_keeps_it(tmp_path):
    array, rng = Array.ring(6, 0.08), np.random.default_rng(0)
    venue = SimulatedVenue(replace(LIVING_ROOM.with_array(array), sphere=True, rt60_s=0.3))
    clips, localizer = Speech.load(TEST_SPEECH).clips(rng, 5), Localizer(array=array, state=tmp_path)
    for angle in (20, 135, -100):
        assert (
            off_deg(localizer.process(render(next(clips), venue.at(angle)[0], venue, Noise(), rng)), angle)
            < 3
        )
    localizer.flush()
    assert localizer.device.size_m / 0.08 == pytest.approx(1.29, abs=0.08)
    assert Localizer(array=array, state=tmp_path).device.size_m == pytest.approx(
        localizer.device.size_m, rel=0.02
    )
    assert Localizer(array=Array.ring(8, 0.08), state=tmp_path).device is None


@pytest.mark.parametrize(
    ("options", "channels", "cause"),
    [
        ({"array": "respeaker-usb"}, 4, "channel 4 is missing"),
        ({"array": "uma-8", "spacing_mm": 59}, 8, "its own spacing"),
        ({"array": "uma-8", "pair": (2, 3)}, 8, "its own channels"),
        ({"array": Array.ring(4, 0.7)}, 4, "20 to 600 mm"),
        ({"array": "auto"}, 4, "capture device's name"),
    ],
)
def test_what_cannot_work_is_refused(options, channels, cause):
    with pytest.raises(EarwardError, match=cause):
        Localizer(**options).process(np.zeros((2000, channels)))


@pytest.mark.parametrize("tilt_deg", [25, 45, 75, 105])
def test_a_tilted_board_listens_to_its_front(tilt_deg):
    cos, sin = np.cos(np.radians(tilt_deg)), np.sin(np.radians(tilt_deg))
    array = Array.of(range(4), [(x, -v * cos, v * sin) for x in (-30, 30) for v in (-30, 30)])
    for angle in (-60, 40):
        events = Localizer(array=array, talkers=4).events(talk_around(array, angle, 10))
        listed = [talker for each in events if isinstance(each, Talkers) for talker in each.talkers]
        assert {each.id for each in listed} == {1} and off_deg(listed, angle) < 6


def test_microphones_that_are_left_in_a_line_give_one_talker_at_half_the_confidence():
    array = find_array("respeaker-4mic")
    events = Localizer(array=array, talkers=4).events(talk_around(array, 50) * (0, 1, 0, 1))
    listed = [talker for each in events if isinstance(each, Talkers) for talker in each.talkers]
    assert {each.id for each in listed} == {1} and off_deg(listed, 50) < 6
    assert 0.4 < max(each.confidence for each in listed) <= 0.5


@pytest.mark.parametrize("shift", [0, 2, 4, 6])
def test_a_kit_that_starts_shifted_while_it_talks_gets_no_false_fault(shift):
    array = find_array("respeaker-6mic")
    samples, localizer = talk_around(array, 60), Localizer(array=array)
    samples[:, 6] = samples[:, 7] = 5 * samples[::-1, 0]
    for block in np.array_split(np.roll(samples, shift, axis=1), 30):
        localizer.process(block)
        assert not localizer.faults
    assert localizer.is_rotated == bool(shift)
