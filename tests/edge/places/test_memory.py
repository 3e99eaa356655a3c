"""Names spread through everyday talk, and stay where they were taught."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward.errors import PlaceError
from earward.places.memory import MOST_PLACES, MOST_TAKES
from earward.places.names import checked_name, key_of
from earward.places.spots import KEPT_S, MOST_IN_A_SPOT, MOST_NAMED, MOST_UNNAMED
from home import MadeUpSpot, memory_with, name_for, unit


def learn(memory, spot, count, now=0.0):
    for _ in range(count):
        memory.learn(spot(), now, 0.0)


def test_talk_without_labels_makes_a_poor_take_good():
    sofa, door = MadeUpSpot(1), MadeUpSpot(2)
    memory = memory_with(sofa=MadeUpSpot(1, similarity=0.1), door=MadeUpSpot(2, similarity=0.1))
    for spot in (sofa, door):
        spot()  # This one would share the take's noise.

    def mean_probability():
        return np.mean([memory.classifier.probabilities(sofa())[1] for _ in range(20)])

    before = mean_probability()
    for _ in range(40):
        learn(memory, sofa, 1)
        learn(memory, door, 1)
    assert mean_probability() > max(0.8, before + 0.2)
    assert name_for(memory, MadeUpSpot(3)()) is None


def test_endless_television_and_passers_by_push_out_no_place_and_the_store_stays_bounded():
    sofa, television = MadeUpSpot(1), MadeUpSpot(2, similarity=0.85)
    television.centre = unit(television.centre + 0.3 * sofa.centre)
    memory = memory_with(sofa=sofa)
    learn(memory, sofa, 20)
    kept = {each.id for each in memory.members_of(1)}
    for seed in range(10, 10 + MOST_UNNAMED + 50):
        learn(memory, television, 2)
        learn(memory, MadeUpSpot(seed), 1)
    assert {each.id for each in memory.members_of(1)} == kept and len(kept) == 21
    assert len(memory.spots.members) == 21 + MOST_UNNAMED
    assert [(each.takes, each.utterances) for each in memory.listing()] == [(1, 20), (0, MOST_IN_A_SPOT)]
    assert name_for(memory, sofa()) == "sofa"


def test_many_busy_places_share_the_store_evenly():
    spots = {f"seat {seed}": MadeUpSpot(seed) for seed in range(10)}
    memory = memory_with(**spots)
    for spot in spots.values():
        learn(memory, spot, 36)
    assert {each.utterances for each in memory.listing()} == {MOST_NAMED // 10}


def test_a_slow_drift_does_not_carry_the_name_away():
    chair = MadeUpSpot(1, similarity=0.6)
    memory = memory_with(sofa=chair)
    start, end = chair.centre, chair.direction()
    for turn in np.linspace(0, np.pi / 2, 300):
        chair.centre = np.cos(turn) * start + np.sin(turn) * end
        learn(memory, chair, 1)
    learn(memory, chair, 40)
    assert name_for(memory, chair()) is None
    chair.centre = start
    assert name_for(memory, chair()) == "sofa"


def test_old_talk_expires_and_a_take_never_does():
    sofa = MadeUpSpot(1)
    memory = memory_with(sofa=sofa)
    learn(memory, sofa, 10)
    learn(memory, MadeUpSpot(2), 1, now=KEPT_S + 1)
    assert [(each.takes, each.utterances) for each in memory.listing()] == [(1, 0)]


def test_a_busy_spot_is_listed_and_can_be_named_or_forgotten():
    desk, hall = MadeUpSpot(1), MadeUpSpot(2)
    memory = memory_with()
    learn(memory, desk, 8, now=1.0)
    learn(memory, hall, 8, now=2.0)
    learn(memory, MadeUpSpot(3), 2)
    latest, earlier = (each.name for each in memory.listing())
    memory.rename(earlier.upper(), "desk")
    memory.forget(latest)
    assert [each.name for each in memory.listing()] == ["desk"]
    assert (name_for(memory, desk()), name_for(memory, hall())) == ("desk", None)
    with pytest.raises(PlaceError, match="or no longer"):
        memory.rename(earlier, "table")


def test_teaching_again_adds_a_second_spot_and_warns_only_of_a_twin():
    left, right = MadeUpSpot(1, 0.7), MadeUpSpot(2, 0.7)
    memory = memory_with(Sofa=left)
    assert memory.teach("sofa ", right(), 0, 0) is None
    assert {name_for(memory, left()), name_for(memory, right())} == {"Sofa"}
    assert memory.teach("couch", right(), 0, 0) == "Sofa"
    with pytest.raises(PlaceError, match="already"):
        memory.rename("couch", "SOFA")
    for _ in range(2 * MOST_TAKES):
        memory.teach("sofa", left(), 0, 0)
    assert memory.listing()[0].takes == MOST_TAKES


def test_the_places_have_a_limit():
    memory = memory_with(**{f"seat {seed}": MadeUpSpot(seed) for seed in range(MOST_PLACES)})
    with pytest.raises(PlaceError, match="limit"):
        memory.teach("one more", MadeUpSpot(99)(), 0, 0)


def test_talk_from_new_spots_alone_means_moved_but_one_new_television_does_not():
    sofa = MadeUpSpot(1, 0.6)
    memory = memory_with(sofa=sofa)
    learn(memory, MadeUpSpot(2, 0.85), 50)
    assert not memory.movement.is_moved
    for seed in (3, 4):
        learn(memory, MadeUpSpot(seed, 0.6), 5)
    assert memory.movement.is_moved
    learn(memory, sofa, 1)
    assert not memory.movement.is_moved


@given(
    st.lists(
        st.tuples(st.sampled_from(["learn", "learn", "teach", "forget"]), st.integers(0, 3)), max_size=40
    )
)
def test_whatever_happens_each_place_keeps_a_take_and_no_spot_has_two_names(actions):
    spots = [MadeUpSpot(seed // 2) for seed in range(4)]
    memory = memory_with()
    for action, index in actions:
        if action == "learn":
            learn(memory, spots[index], 2)
        elif action == "teach":
            memory.teach(f"seat {index}", spots[index](), 0, 0)
        elif memory.find(f"seat {index}"):
            memory.forget(f"seat {index}")
    taught = {(each.spot, each.place) for each in memory.spots.members if each.place}
    assert {place for _, place in taught} == memory.places.keys()
    assert len({spot for spot, _ in taught}) == len(taught)
    assert sum(memory.classifier.probabilities(spots[0]()).values()) == pytest.approx(1)
    assert memory.spots.similarities == pytest.approx(memory.spots.vectors @ memory.spots.vectors.T, abs=1e-4)


@pytest.mark.parametrize(
    "name", ["диван", "ソファ", "أريكة", "tv/#+", 'Oma\'s "chair"', "seat 2", "🛋️", "-x", "O2"]
)
def test_any_text_is_a_name(name):
    assert checked_name(f" {name}\n") == name


@pytest.mark.parametrize(
    "name", ["", " \u200b", "a\x1b[2J", "x" * 65, "30", "-60:-30", "None", "spot-3", "\udcff"]
)
def test_what_could_not_work_as_a_name_is_refused(name):
    with pytest.raises(PlaceError):
        checked_name(name)


def test_spellings_that_look_alike_are_one_name():
    assert key_of("Oma\u2019s  Ku\u0308che") == key_of("oma's küche")
