"""`places.sqlite`: what is stored comes back, what is forgotten is gone, and damage loses nothing more."""

import shutil
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earward import Localizer
from earward.errors import PlaceError
from earward.hardware.array import Array
from earward.hardware.device_file import Hardware
from earward.places.keeper import PlaceKeeper
from earward.places.store import Store
from home import PAIR, SIZE, MadeUpSpot, example, hear, memory_with, name_for, places_in
from tools import FORMATS

SAMPLE = FORMATS / "places-1"


def keeper_of(folder):
    return PlaceKeeper(folder, PAIR, Array.pair(0.059))


def vectors_in(path):
    with closing(sqlite3.connect(path)) as database:
        return dict(database.execute("SELECT id, vector FROM vectors"))


def test_the_sample_of_format_1_still_names_its_places(tmp_path):
    shutil.copytree(SAMPLE, tmp_path / "state")
    listing = Store(tmp_path / "state").load().listing()
    assert [(each.name, each.takes) for each in listing[:2]] == [("sofa", 1), ("Küche / 厨房", 1)]
    assert listing[2].name.startswith("spot-")
    events = hear(Localizer(state=tmp_path / "state"), example().talk(["stove", "sofa", "tv"], seed=9)[0])
    assert places_in(events) == ["Küche / 厨房", "sofa", None]


def test_what_was_taught_and_learned_comes_back(tmp_path):
    sofa = MadeUpSpot(1)
    keeper = keeper_of(tmp_path)
    keeper.teach("sofa", sofa(), -20)
    for _ in range(5):
        keeper.learn(sofa(), -20)
    keeper.save()
    loaded = Store(tmp_path).load()
    probe = sofa()
    assert loaded.listing() == keeper.memory.listing()
    assert loaded.classifier.answer(probe) == pytest.approx(keeper.memory.classifier.answer(probe), abs=1e-3)
    assert (tmp_path / "places.sqlite").stat().st_mode & 0o077 == 0


def test_forgetting_leaves_no_byte_behind_and_a_running_listener_does_not_bring_it_back(tmp_path):
    secret, sofa = MadeUpSpot(1), MadeUpSpot(2)
    keeper = keeper_of(tmp_path)
    keeper.teach("hiding place", secret(), 0)
    for _ in range(6):
        keeper.learn(secret(), 0)
    keeper.save()
    vectors = vectors_in(tmp_path / "places.sqlite")
    keeper.teach("sofa", sofa(), 0)
    keeper.learn(secret(), 0)
    with Store(tmp_path).editing() as memory:
        memory.forget("hiding place")
    keeper.save()
    left = b"".join(each.read_bytes() for each in tmp_path.iterdir())
    assert len(vectors) == 7 and not any(each[100:140] in left for each in vectors.values())
    assert b"hiding" not in left and b"sofa" in left
    assert len(vectors_in(tmp_path / "places.sqlite")) == 1
    assert name_for(keeper.memory, secret()) is None


def test_a_change_that_fails_stores_nothing(tmp_path):
    keeper_of(tmp_path).teach("sofa", MadeUpSpot(1)(), 0)
    with pytest.raises(PlaceError, match="The places are 'stove'"), Store(tmp_path).editing() as memory:
        memory.rename("sofa", "stove")
        memory.forget("door")
    assert [each.name for each in Store(tmp_path).load().listing()] == ["sofa"]


def test_nameless_fingerprints_from_other_hardware_make_way(tmp_path):
    with Store(tmp_path).editing(memory_with()) as memory:
        memory.learn(MadeUpSpot(1)(), 0, 0)
    assert Store(tmp_path).load_for(Hardware(0.1), SIZE).spots.members == []


def test_a_listener_leaves_a_refused_store_alone_and_recovers_when_it_is_cleared(tmp_path, caplog):
    path = tmp_path / "places.sqlite"
    path.write_bytes(damaged := (SAMPLE / path.name).read_bytes()[:9000])
    keeper = keeper_of(tmp_path)
    for _ in range(2):
        keeper.learn(MadeUpSpot(1)(), 0)
        keeper.save()
        keeper.refresh()
    assert path.read_bytes() == damaged
    assert len(caplog.messages) == 1 and "damaged" in caplog.messages[0]
    Store(tmp_path).forget_all()
    keeper.refresh()
    keeper.learn(MadeUpSpot(1)(), 0)
    keeper.save()
    assert len(vectors_in(path)) == 1


def test_a_newer_format_is_named(tmp_path):
    shutil.copy(SAMPLE / "places.sqlite", tmp_path)
    with closing(sqlite3.connect(tmp_path / "places.sqlite")) as database:
        database.execute("PRAGMA user_version = 2")
    with pytest.raises(PlaceError, match="format 2, from a newer"):
        Store(tmp_path).load()


@given(seed=st.integers(0, 10**6), count=st.sampled_from([1, 10, 300]))
def test_any_damage_is_refused_or_harmless(tmp_path_factory, seed, count):
    rng = np.random.default_rng(seed)
    content = np.fromfile(SAMPLE / "places.sqlite", np.uint8)
    page_ends = 4096 * rng.integers(1, 7, count)  # The tables' rows are at the ends of the first pages.
    content[page_ends - rng.integers(1, 400, count)] = rng.integers(256, size=count)
    folder = tmp_path_factory.mktemp("state")
    content.tofile(folder / "places.sqlite")
    with suppress(PlaceError):
        memory = Store(folder).load_for(PAIR, SIZE)
        memory.learn(MadeUpSpot(1)(), 0, 0)
        assert np.isfinite([each.azimuth_deg for each in memory.listing()]).all()
    assert (folder / "places.sqlite").read_bytes() == content.tobytes()


@pytest.mark.parametrize("fault", ["other hardware", "a lost vector"])
def test_a_refused_store_outlasts_teaching_and_learning(tmp_path, fault):
    path = shutil.copy(SAMPLE / "places.sqlite", tmp_path)
    if fault == "a lost vector":
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("DELETE FROM vectors WHERE id = 1")
    before = (tmp_path / "places.sqlite").read_bytes()
    keeper = PlaceKeeper(tmp_path, Hardware(0.065) if fault == "other hardware" else PAIR, Array.pair(0.059))
    with pytest.raises(PlaceError):
        keeper.teach("desk", MadeUpSpot(1)(), 0)
    for _ in range(2):
        keeper.learn(MadeUpSpot(1)(), 0)
        keeper.save()
        keeper.refresh()
    assert keeper.trouble and (tmp_path / "places.sqlite").read_bytes() == before


def test_old_fingerprints_go_even_if_nobody_talks(tmp_path):
    sofa = MadeUpSpot(1)
    with Store(tmp_path).editing(memory_with()) as memory:
        memory.teach("sofa", sofa(), 0, 0)
        memory.learn(sofa(), 0, 0)
    keeper_of(tmp_path).save()
    assert len(vectors_in(tmp_path / "places.sqlite")) == 1
