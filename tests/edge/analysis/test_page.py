"""The page, in Chromium."""

import shutil

import pytest
import soundfile
from playwright.sync_api import expect, sync_playwright

from analyses import analysis_of
from earward.tools.analysis.page import page
from talker import talk
from tools import need

AWKWARD = "<img src=x onerror=\"document.title='run'\"> $name &amp; #1 100%?"
AUDIO = "document.querySelector('audio')"


@pytest.fixture(scope="module")
def browser():
    need("chromium", "chromium")
    with sync_playwright() as playwright:
        quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)


@pytest.fixture
def tab(browser):
    tab = browser.new_page()
    errors = []
    tab.on("pageerror", lambda error: errors.append(error))
    yield tab
    tab.close()
    assert errors == []


def written(folder, name="take.wav", places=(None, None), warnings=()):
    (folder / "out").mkdir(parents=True)
    soundfile.write(folder / name, talk(0, 6), 16000)
    path = folder / "out/take.html"
    path.write_text(page(analysis_of(folder / name, places), warnings, path.parent), "utf-8")
    return path


def plays_the_last_turn(tab):
    tab.get_by_title("0:05 to 0:06").click()
    tab.wait_for_function(f"{AUDIO}.played.length && {AUDIO}.paused")
    start_s, end_s = tab.evaluate(f"[{AUDIO}.played.start(0), {AUDIO}.played.end(0)]")
    return 4.8 <= start_s <= 5 and end_s >= 5.5


def test_a_click_plays_that_turn_and_stops_after_it(tab, tmp_path):
    path = written(tmp_path)
    requested = []
    tab.on("request", lambda request: requested.append(request.url))
    tab.goto(path.as_uri())
    tab.get_by_title("Talker 1, 0:00 to 0:02, from \u221240°").click()
    tab.wait_for_function(f"{AUDIO}.played.length && {AUDIO}.paused")
    assert 1.5 <= tab.evaluate(f"{AUDIO}.currentTime") < 4
    assert set(requested) == {path.as_uri(), (tmp_path / "take.wav").as_uri()}
    assert path.stat().st_size < 20_000
    expect(tab.locator("#missing")).to_be_hidden()


def test_the_recording_may_lie_beside_the_page_or_be_chosen(tab, tmp_path):
    path = written(tmp_path)
    beside = (tmp_path / "take.wav").rename(path.with_name("take.wav"))
    tab.goto(path.as_uri())
    assert plays_the_last_turn(tab)
    elsewhere = beside.rename(tmp_path / "other.wav")
    tab.reload()
    expect(tab.locator("#missing")).to_be_visible()
    tab.get_by_label("The recording").set_input_files(elsewhere)
    expect(tab.locator("#missing")).to_be_hidden()
    assert plays_the_last_turn(tab)


def test_names_and_warnings_stay_text(tab, tmp_path):
    tab.goto(written(tmp_path, f"{AWKWARD}.wav", (AWKWARD, "</script>"), [AWKWARD]).as_uri())
    assert tab.locator("h1").inner_text() == f"{AWKWARD}.wav"
    assert tab.locator("#warnings").inner_text() == AWKWARD
    assert tab.locator("tbody bdi").all_inner_texts() == [AWKWARD, "</script>"]
    assert tab.locator("img").count() == 0 and tab.title().startswith(AWKWARD)
    assert plays_the_last_turn(tab)


@pytest.mark.parametrize("width", [320, 1200])
def test_it_fits_the_screen_and_draws_each_thing_where_it_belongs(tab, tmp_path, width):
    tab.set_viewport_size({"width": width, "height": 700})
    tab.goto(written(tmp_path, "w" * 90 + ".wav", ("p" * 64, None), ["x" * 99]).as_uri())
    assert tab.evaluate("document.documentElement.scrollWidth") == width
    track = tab.locator(".timeline .track").last.bounding_box()
    turn = tab.locator(".timeline .turn").last.bounding_box()
    assert ((turn["x"] - track["x"]) / track["width"], turn["width"] / track["width"]) == pytest.approx(
        (1 / 6, 3 / 6), abs=0.01
    )
    left, right = (each.bounding_box() for each in tab.locator("#view .number").all())
    device = tab.locator("#view .device").bounding_box()
    assert left["x"] < device["x"] < right["x"] and max(left["y"], right["y"]) < device["y"]
    assert [each.split() for each in tab.locator(".share").all_inner_texts()] == [["33", "%"], ["67", "%"]]


def test_zooming_widens_the_turns_and_not_the_page(tab, tmp_path):
    tab.set_viewport_size({"width": 320, "height": 700})
    tab.goto(written(tmp_path).as_uri())
    before = tab.locator(".turn").first.bounding_box()["width"]
    tab.get_by_text("Zoom in").click()
    assert tab.locator(".turn").first.bounding_box()["width"] == pytest.approx(2 * before, abs=1)
    assert tab.evaluate("document.documentElement.scrollWidth") == 320
