"""Places through `Localizer`, in the sample home."""

import shutil

import numpy as np
import pytest

from earward import Estimate, Localizer, Place, Teaching, Utterance
from earward.errors import PlaceError, SettingsError
from earward.hardware.array_boards import find_array
from earward.places.store import Store
from earward_train.homes.example import EVENING, ExampleHome
from home import example, hear, of_kind, places_in, take, teach
from talker import RATE_HZ, hush
from tools import FORMATS


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    return teach(tmp_path_factory.mktemp("state"), "sofa", "door", "stove", "tv")


@pytest.fixture
def state(taught, tmp_path):
    return shutil.copytree(taught, tmp_path / "state")


def kept(state):
    return len(Store(state).load().spots.members)


def test_two_places_at_one_angle_are_named_early_and_again_at_the_end(state):
    names = ["door", "sofa", "stove", "sofa"]
    samples, turns = example().talk(names, seed=5)
    events = hear(Localizer(state=state), samples)
    door, sofa, *_ = of_kind(Utterance, events)
    assert abs(door.azimuth_deg - sofa.azimuth_deg) < 8
    assert places_in(events) == [each.place for each in of_kind(Place, events)] == names
    assert all(
        0.5 < each.t - turn.start_s < 1.3 for each, turn in zip(of_kind(Place, events), turns, strict=True)
    )
    assert kept(state) == 4 + len(names)


def test_a_turn_that_is_cut_off_does_not_take_back_the_next_ones_place(state):
    hear(Localizer(state=state), example().talk(EVENING, seed=1)[0])
    events = hear(Localizer(state=state), example().meeting()[0][: 7 * RATE_HZ])
    assert places_in(events)[:2] == ["sofa", "stove"]
    assert [each.place for each in of_kind(Place, events)] == ["sofa", "stove", "stove"]


def test_nothing_is_said_of_places_until_one_is_known_and_then_elsewhere_is_null(tmp_path):
    samples, _ = example().talk(["stove"], seed=1)
    assert hear(Localizer(state=tmp_path), samples) == hear(Localizer(), samples)
    assert kept(tmp_path) == 1
    events = hear(Localizer(state=teach(tmp_path, "sofa")), samples)
    assert '"place":null' in of_kind(Utterance, events)[0].payload()
    assert [(each.place, each.confidence > 0.8) for each in of_kind(Place, events)] == [(None, True)]


@pytest.mark.parametrize("ignore", [(), "tv"])
def test_block_sizes_change_nothing(taught, tmp_path, ignore):
    samples, _ = example().talk(["sofa", "door"], seed=2, with_television=True)
    results = []
    for size in (len(samples), 1000):
        localizer = Localizer(state=shutil.copytree(taught, tmp_path / str(size)), ignore=ignore)
        events = [
            each
            for start in range(0, len(samples), size)
            for each in localizer.events(samples[start:][:size])
        ]
        results.append([each.payload() for each in events + localizer.flush()])
    assert results[0] == results[1] and any('"place"' in each for each in results[0])


def test_an_ignored_television_gives_no_line_and_a_person_in_its_direction_is_heard(state):
    samples, turns = example().talk(["armchair", "sofa"], seed=2, with_television=True)
    events = hear(Localizer(state=state, ignore="TV"), samples)
    assert of_kind(Estimate, events)[0].t > turns[0].start_s
    assert places_in(events) == [None, "sofa"]
    assert kept(state) == 4  # Nothing is learned beside a television.
    assert of_kind(Estimate, hear(Localizer(), samples))[0].t < 1
    alone = hear(Localizer(state=state, ignore=["tv", (60, 80)]), example().talk(["armchair"] * 6, seed=3)[0])
    assert places_in(alone) == [None] * 6


def test_ignoring_a_place_that_is_not_known_is_refused(state):
    with pytest.raises(PlaceError, match=r"'radio'\. The places are 'sofa'"):
        Localizer(state=state, ignore=["radio"])
    with pytest.raises(SettingsError, match="--state"):
        Localizer(ignore=["tv"])


def test_each_of_two_who_talk_at_once_around_an_array_gets_a_name():
    array = find_array("respeaker-4mic")
    home = ExampleHome(array)
    localizer = Localizer(array=array, talkers=2, places=True)
    for name in ("door", "sofa", "stove"):
        localizer.teach(name)
        hear(localizer, home.take(name))
    both = home.talk(["sofa"], seconds=4, seed=1)[0] + home.talk(["stove"], seconds=4, seed=2)[0]
    events = hear(localizer, both / 2)
    utterances = of_kind(Utterance, events)
    assert {(each.place, each.azimuth_deg > 0) for each in utterances} == {("sofa", False), ("stove", True)}
    last_lines = {each.talker: each.place for each in of_kind(Place, events)}
    assert last_lines == {each.talker: each.place for each in utterances}


def test_a_calibrated_model_uses_the_same_places(state):
    path = next((FORMATS / "model-1").glob("*[!r].onnx"))
    localizer = Localizer(path, state=state, vad=False)
    assert "sofa" in places_in(hear(localizer, example().talk(["sofa"], seed=5)[0]))


def test_a_moved_device_says_so_and_names_nothing_until_it_is_back(state):
    localizer = Localizer(state=state)
    elsewhere = ExampleHome(shelf_m=(0.4, 1.0, 1.3))
    hear(localizer, elsewhere.talk(["sofa", "door", "stove", "armchair"] * 4, seconds=1.5)[0])
    assert localizer.is_moved
    assert set(places_in(hear(localizer, elsewhere.talk(["sofa", "stove"], seed=1)[0]))) == {None}
    assert Store(state).load().movement.is_moved
    assert places_in(hear(localizer, example().talk(["sofa", "stove", "door"], seed=1)[0]))[-1] == "door"
    assert not localizer.is_moved


def test_a_mute_keeps_nothing_of_the_speech_that_it_cuts_off_and_ends_a_teaching(state):
    localizer = Localizer(state=state)
    localizer.teach("desk")
    events = localizer.events(take("armchair")[:70_000]) + localizer.flush(is_mute=True)
    localizer.teach("desk")
    events += localizer.flush(1600, is_mute=True)
    assert [each.state for each in of_kind(Teaching, events)] == ["waiting", "failed", "failed"]
    assert kept(state) == 4


@pytest.mark.parametrize(
    ("name", "samples", "words"), [("desk", hush(32), "no speech"), ("30", hush(1), "taken for an angle")]
)
def test_a_teaching_that_cannot_work_says_why(name, samples, words):
    localizer = Localizer(places=True)
    localizer.teach(name)
    last = of_kind(Teaching, localizer.events(samples))[-1]
    assert last.state == "failed" and words in last.detail


def test_a_television_that_never_pauses_can_be_taught():
    localizer = Localizer(places=True)
    localizer.teach("tv")
    events = localizer.events(example().talk(["tv"], seconds=12)[0][: 10 * 16000])
    assert not of_kind(Utterance, events)
    assert of_kind(Teaching, events)[-1].state == "taught"


def test_samples_that_are_no_numbers_reach_no_fingerprint(state):
    samples, _ = example().talk(["sofa", "sofa"], seed=5)
    samples[40_000:40_010] = np.nan
    assert set(places_in(hear(Localizer(state=state), samples))) == {"sofa"}
    assert np.isfinite(Store(state).load().spots.vectors).all()


def test_speech_from_before_the_asking_is_no_take():
    localizer = Localizer(places=True)
    sofa = example().talk(["sofa"], seconds=8)[0]
    localizer.events(sofa[: 7 * 16000])
    localizer.teach("stove")
    events = hear(localizer, np.vstack((sofa[7 * 16000 :], take("stove"))))
    assert places_in(events) == [None, "stove"]


def test_a_talker_is_not_given_the_name_of_a_television_that_is_followed_too(state):
    samples, _ = example().talk(["stove"], seconds=4, seed=2, with_television=True)
    utterances = of_kind(Utterance, hear(Localizer(state=state, talkers=2), samples))
    assert {(each.place, each.azimuth_deg > 20) for each in utterances} == {("tv", False), ("stove", True)}
    assert all(abs(each.published_deg) < 15 for each in Store(state).load().members_of(4))
