from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward import EarwardError, Estimate, Localizer, Speech, Talkers, Utterance
from earward.framing import STEP_S
from earward.hardware.mounting import Mounting
from earward.model import Model
from earward.step import Verdict, Window
from earward.tracking.several_talkers import SeveralTalkers
from rooms import PAIR, SQUARE, scene
from tools import FORMATS

model_of = cache(lambda array: Model(array=array))


def of(kind, events):
    return [each for each in events if isinstance(each, kind)]


def listen(array, samples, **options):
    localizer = Localizer(array=array, **{"talkers": 4, **options})
    return localizer.events(samples) + localizer.flush()


def follow(steps, ceiling=4, array=SQUARE, verdict=Verdict.SURE):
    """Each step is None for silence, or the azimuths that its three votes go to."""
    model, events = model_of(array), []
    follower = SeveralTalkers(model, Mounting(whole_circle=model.grid.is_circle), ceiling)
    for number, step in enumerate(steps, 1):
        if step is None:
            events += follower.wait(number * STEP_S)
            continue
        votes = -((model.grid.offsets_deg(model.grid.angles_deg, np.resize(step, (3, 1))) / 3) ** 2) / 2
        window = np.exp(votes[0]) / np.exp(votes[0]).sum()
        events += follower.hear(Window(window, verdict, (), None, votes, None), number * STEP_S)
    return events + follower.finish(len(steps) * STEP_S)


def ids(events):
    return [each.talker for each in of(Utterance, events)]


@pytest.mark.parametrize(
    ("array", "angles_deg"), [(SQUARE, (-170, -40, 75)), (PAIR, (-35, 30)), (SQUARE, (120,))]
)
def test_people_who_talk_at_once_are_all_listed_and_each_has_utterances(array, angles_deg):
    samples = scene(array, 7, *((number, angle, 0.5, 7) for number, angle in enumerate(angles_deg)))
    events = listen(array, samples, housing="open")
    late = [
        sorted(talker.azimuth_deg for talker in each.talkers)
        for each in of(Talkers, events)
        if 3 < each.t < 6.9
    ]
    assert len(late) > 35 and all(each == pytest.approx(angles_deg, abs=10) for each in late)
    assert set(ids(events)) == set(range(1, len(angles_deg) + 1))
    times = [each.t for each in of(Estimate, events)]
    assert len(set(times)) == len(times) > 50


def test_a_model_of_the_first_release_lists_people_who_take_turns():
    samples = scene(PAIR, 7, (0, -35, 0.5, 2.5), (1, 30, 2.7, 4.7), (0, -35, 5, 7))
    assert ids(listen(None, samples, model=FORMATS / "model-1/room.onnx")) == [1, 2, 1]


def test_blocks_of_any_size_give_the_same_and_one_talker_gives_no_list():
    samples, localizer = (
        scene(SQUARE, 3, (0, 10, 0.5, 3), (1, 140, 0.5, 3)),
        Localizer(array=SQUARE, talkers=4),
    )
    pieces = [each for block in np.array_split(samples, 41) for each in localizer.events(block)]
    assert pieces + localizer.flush() == listen(SQUARE, samples)
    alone = listen(SQUARE, samples, talkers=1)
    assert not of(Talkers, alone) and set(ids(alone)) == {None}


def test_a_talker_stays_listed_through_a_pause_and_the_last_list_is_empty():
    lists = of(Talkers, follow([[40]] * 20 + [None] * 12 + [[40]] * 10 + [None] * 40))
    assert np.diff([each.t for each in lists]) == pytest.approx(STEP_S)
    assert [each.talkers[0].active for each in lists if 2.4 < each.t < 3.05] == [False] * 6
    assert {talker.id for each in lists for talker in each.talkers} == {1}
    assert [each.t - 42 * STEP_S for each in lists if not each.talkers] == [pytest.approx(1.9, abs=0.5)]


@pytest.mark.parametrize(("pause_s", "angle_deg", "last_id"), [(50, 45, 1), (70, 40, 3), (50, 100, 3)])
def test_an_id_comes_back_only_to_its_place_and_within_a_minute(pause_s, angle_deg, last_id):
    steps = [[40]] * 20 + [[-90]] * 20 + [None] * round(pause_s / STEP_S) + [[angle_deg]] * 20
    assert ids(follow(steps)) == [1, 2, last_id]


@pytest.mark.parametrize("speed_deg_s", [-25, 20])
def test_a_walker_keeps_their_id_through_180_degrees_and_short_pauses(speed_deg_s):
    path_deg = 180 + speed_deg_s * STEP_S * np.arange(-40, 40)
    steps = [None if index % 20 > 15 else [angle, angle, 0] for index, angle in enumerate(path_deg)]
    for each in of(Talkers, follow(steps))[15:-1]:
        assert [talker.id for talker in each.talkers] == [1, 2]
        assert abs((each.talkers[0].azimuth_deg - path_deg[round(each.t / STEP_S) - 1] + 180) % 360 - 180) < 8


def test_at_the_ceiling_someone_new_takes_the_place_of_one_who_is_silent():
    last = of(Talkers, follow([[0, 90, 90]] * 20 + [[90, -120, -120]] * 8, ceiling=2))[-2]
    assert [round(talker.azimuth_deg) for talker in last.talkers] == [90, -120]


def test_a_sound_that_is_never_sure_to_be_speech_has_no_talker():
    events = follow([[40]] * 20, verdict=Verdict.LIKELY)
    assert of(Estimate, events) and not of(Talkers, events) and not of(Utterance, events)


@pytest.mark.parametrize("array", [PAIR, SQUARE])
@given(
    st.lists(
        st.tuples(st.none() | st.lists(st.floats(-90, 90), min_size=1, max_size=3), st.integers(1, 25)),
        max_size=10,
    ),
    st.integers(2, 4),
)
def test_whatever_is_heard_the_messages_are_in_order_and_in_range(array, stretches, ceiling):
    events = follow([step for step, count in stretches for _ in range(count)], ceiling, array)
    for each in of(Talkers, events):
        numbers = [talker.id for talker in each.talkers]
        assert numbers == sorted(set(numbers)) and len(numbers) <= ceiling and 0 not in numbers
        assert all(abs(talker.azimuth_deg) <= 180 and 0 <= talker.confidence <= 1 for talker in each.talkers)
    assert all(each.start < each.end and 0 <= each.confidence <= 1 for each in of(Utterance, events))
    speech = [each.active for each in of(Speech, events)]
    assert speech == [True, False] * (len(speech) // 2)
    assert not any(each.talkers for each in of(Talkers, events)[-1:])


@pytest.mark.parametrize("options", [{"talkers": 5}, {"talkers": 0}, {"talkers": 2, "smooth": False}])
def test_what_cannot_work_is_refused(options):
    with pytest.raises(EarwardError, match="--talkers"):
        Localizer(**options)


def test_a_walkers_utterance_is_not_sure_of_its_one_direction():
    walking, standing = (of(Utterance, follow([[speed * step] for step in range(50)]))[0] for speed in (2, 0))
    assert walking.confidence < 0.4 and standing.confidence > 0.9


def test_a_brief_sound_between_two_neighbours_is_no_third_talker():
    both = [[0, 45, 45], [45, 0, 0]] * 10
    assert set(ids(follow([*both, [22], *both]))) == {1, 2}


def test_votes_beside_a_talker_who_has_every_window_are_a_walls_echo():
    """The first of a step's three directions is also its window's."""
    assert ids(follow([[65]] * 4 + [[65, 65, 97]] * 60)) == [1]
    assert set(ids(follow([[65]] * 4 + [[65, 65, 97], [97, 65, 65]] * 30))) == {1, 2}
    assert set(ids(follow([[65]] * 4 + [[65, 65, -120]] * 60))) == {1, 2}


def test_a_talker_who_is_drowned_out_stays_listed_for_longer_than_one_who_is_alone():
    def is_listed_after(rest):
        events = follow([[40], [-100]] * 20 + [[40]] * 6 + [rest] * 27)
        lists = [each for each in of(Talkers, events) if each.t == pytest.approx(73 * STEP_S)]
        return any(abs(talker.azimuth_deg - 40) < 5 for each in lists for talker in each.talkers)

    assert (is_listed_after([-100]), is_listed_after(None)) == (True, False)
