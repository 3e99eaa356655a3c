"""`earward places`, as a user types it: on files, on a sound card, and beside a running service."""

import os
import re
import shutil
import signal
import sys
import time
from pathlib import Path

import jinja2
import numpy as np
import pytest
import soundfile

from earward.messages import Places
from earward.sinks.home_assistant import discovery
from home import example, take, teach
from listening import EARWARD, PATIENCE_S, Running, earward, payloads
from real_cards import V2
from sound_card import SoundCard
from talker import hush
from tools import CHECKOUT


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    return teach(tmp_path_factory.mktemp("state"), "sofa", "stove")


@pytest.fixture
def state(taught, tmp_path):
    return shutil.copytree(taught, tmp_path / "state")


def wav(folder, samples):
    soundfile.write(folder / "audio.wav", samples, 16000)
    return folder / "audio.wav"


def places_of(lines):
    return [each["place"] for each in payloads(lines, "utterance")]


def assert_refused(done, words):
    assert done.returncode != 0
    assert done.stderr.count("\n") == 1 and words in done.stderr, done.stderr


def feed_until(run, condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline
        run.feed(hush(0.1))
        time.sleep(0.03)


def test_the_readmes_home_gives_the_lines_that_it_shows(tmp_path):
    section = (CHECKOUT / "README.md").read_text().partition("## Named places")[2]
    commands, shown = re.findall(r"```\w*\n(.*?)```", section, re.DOTALL)[:2]
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with Running(["bash", "-ec", f"cd '{tmp_path}'\n{commands}"], PATH=path) as run:
        assert run.process.wait(PATIENCE_S) == 0, run.log
        run.stop()
    assert places_of(run.lines) == ["sofa", "stove", "door", None, "sofa"]
    assert set(places_of(shown)) <= set(places_of(run.lines))


def test_a_name_of_any_text_is_taught_listed_shown_ignored_renamed_and_forgotten(state, tmp_path):
    name = 'Oma\'s "Tür" #1/+ [bold]门'
    done = earward("places", "teach", name, wav(tmp_path, take("door")), "--state", state, LC_ALL="C")
    assert (done.returncode, done.stderr) == (0, "") and "Warning" not in done.stdout
    assert re.search(
        rf"{re.escape(name)} +-\d+ +1 +0  just now", earward("places", "list", "--state", state).stdout
    )
    talk = wav(tmp_path, example().talk(["door"], seed=5)[0])
    lines = earward("listen", talk, "--state", state).stdout
    assert places_of(lines) == [name]
    assert name in earward("watch", stdin=lines.encode()).stdout

    escaped = name.replace('"', '\\"')
    (settings := tmp_path / "earward.toml").write_text(f'state = "state"\nignore = ["{escaped}", "60:80"]\n')
    assert not payloads(
        earward("listen", wav(tmp_path, take("door")), "--config", settings).stdout, "utterance"
    )
    assert earward("places", "rename", name.upper(), "door", "--config", settings).returncode == 0
    assert earward("places", "forget", "sofa", "--config", settings).returncode == 0
    listed = earward("places", "list", "--state", state).stdout.splitlines()
    assert [line.split()[0] for line in listed] == ["place", "stove", "door"]


def test_a_take_from_two_places_at_one_angle_uses_one_and_says_so(state, tmp_path):
    samples, _ = example().talk(["door", "sofa", "door"], seed=5)
    done = earward("places", "teach", "door", wav(tmp_path, samples), "--state", state)
    assert "came from elsewhere" in done.stdout and "Warning" not in done.stdout


def test_teaching_warns_of_a_place_that_sounds_the_same(state, tmp_path):
    done = earward("places", "teach", "couch", wav(tmp_path, example().take("sofa")), "--state", state)
    assert done.returncode == 0 and "cannot be told from 'sofa'" in done.stdout


@pytest.mark.parametrize(
    ("samples", "options", "words"),
    [
        (lambda: hush(5), [], "no speech"),
        (lambda: example().talk(["door"], seconds=0.8)[0], [], "had only"),
        (lambda: take("door") * [1, 0], [], "channel 1 is dead"),
        (lambda: take("door"), ["--spacing-mm", 100], "are for channels 0,1 at 59 mm"),
    ],
)
def test_a_take_that_cannot_be_used_gets_one_line_and_changes_nothing(
    state, tmp_path, samples, options, words
):
    before = (state / "places.sqlite").read_bytes()
    assert_refused(
        earward("places", "teach", "door", wav(tmp_path, samples()), "--state", state, *options), words
    )
    assert (state / "places.sqlite").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("list", "--state"),
        ("list --state absent", "no folder"),
        ("forget --state state", "or --all"),
        ("forget --all --state .", "holds no places"),
        ("forget chair --state state", "The places are 'sofa', 'stove'"),
        ("rename sofa Stove --state state", "already"),
        ("teach 10:20 --state state", "angle"),
    ],
)
def test_a_mistake_gets_one_line(state, monkeypatch, arguments, words):
    monkeypatch.chdir(state.parent)
    assert_refused(earward("places", *arguments.split()), words)


def test_a_damaged_store_is_named_and_kept_and_directions_go_on(state, tmp_path):
    path = state / "places.sqlite"
    path.write_bytes(damaged := path.read_bytes()[:5000])
    audio = wav(tmp_path, take("door"))
    assert_refused(earward("places", "list", "--state", state), "damaged")
    assert_refused(earward("places", "teach", "door", audio, "--state", state), "damaged")
    assert_refused(earward("listen", audio, "--state", state, "--ignore", "sofa"), "damaged")
    done = earward("listen", audio, "--state", state)
    assert (done.returncode, done.stderr.count("\n"), "damaged" in done.stderr) == (0, 1, True)
    assert payloads(done.stdout, "utterance") and path.read_bytes() == damaged
    assert earward("places", "forget", "--all", "--state", state).returncode == 0
    assert earward("places", "teach", "door", audio, "--state", state).returncode == 0


def test_no_places_keeps_no_fingerprint(tmp_path):
    done = earward("listen", wav(tmp_path, take("sofa")), "--state", tmp_path / "state", "--no-places")
    assert payloads(done.stdout, "utterance") and not (tmp_path / "state/places.sqlite").exists()


def test_a_place_is_taught_from_the_microphone(tmp_path):
    with SoundCard.like(V2, tmp_path, np.tile(take("sofa"), (8, 1)), speed=4) as card:
        done = earward("places", "teach", "sofa", "--state", tmp_path / "state", **card.env)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Say a sentence") and "Taught 'sofa'" in done.stdout


def test_commands_teach_and_forget_while_the_service_holds_the_microphone_and_the_state(state, tmp_path):
    with Running([*EARWARD, "listen", "-", "--state", state]) as service:
        feed_until(service, lambda: payloads(service.lines, "places"))
        # A shell's background jobs, which these tests may be, ignore SIGINT.
        with Running(
            ["env", "--default-signal=INT", *EARWARD, "places", "teach", "desk", "--state", state]
        ) as stopped:
            feed_until(service, lambda: stopped.lines)
            stopped.process.send_signal(signal.SIGINT)
            assert stopped.process.wait(PATIENCE_S) == 130
        with Running([*EARWARD, "places", "teach", "door", "--state", state]) as command:
            feed_until(service, lambda: command.lines)
            service.feed(take("door"))
            assert command.process.wait(PATIENCE_S) == 0
        assert earward("places", "teach", "tv", wav(tmp_path, take("tv")), "--state", state).returncode == 0
        assert earward("places", "forget", "stove", "--state", state).returncode == 0
        service.feed(example().talk(["door", "stove", "tv"], seed=5)[0])
        service.process.stdin.close()
        assert service.process.wait(PATIENCE_S) == service.stop() == 0
    assert places_of(service.lines) == ["door", "door", None, "tv"]
    assert payloads(service.lines, "places")[-1]["names"] == ["sofa", "door", "tv"]
    assert not list(state.glob("teach-*"))


def test_a_second_listener_names_places_and_changes_nothing(state, tmp_path):
    with Running([*EARWARD, "listen", "-", "--state", state]) as service:
        feed_until(service, lambda: payloads(service.lines, "places"))
        before = (state / "places.sqlite").read_bytes()
        second = earward("listen", wav(tmp_path, example().talk(["sofa"], seed=5)[0]), "--state", state)
        assert places_of(second.stdout) == ["sofa"]
        assert (state / "places.sqlite").read_bytes() == before


def test_mqtt_teaches_the_next_utterance_but_not_by_a_retained_name_nor_while_muted(broker, tmp_path):
    state = tmp_path / "state"
    broker.start()
    broker.publish("earward/pi/place/teach", "stale", "-r")
    run, subscriber = broker.listen("--state", state), broker.subscribe()
    run.wait_for_log("retained name")
    broker.publish("earward/pi/place/teach", "диван")
    feed_until(run, lambda: payloads(subscriber.lines, "teaching"))
    run.feed(take("sofa"))
    assert subscriber.wait_for("teaching", lambda each: each["state"] == "taught")["place"] == "диван"
    config = subscriber.wait_for("config", lambda each: "place_1" in each["components"])
    assert config["components"]["place_1"]["name"] == "At диван"

    broker.publish("earward/pi/mute/set", "ON")
    feed_until(run, lambda: any(each["muted"] for each in payloads(run.lines, "mute")))
    before = (state / "places.sqlite").read_bytes()
    with Running([*EARWARD, "places", "teach", "door", "--state", state]) as command:
        feed_until(run, lambda: command.log)
        assert command.process.wait(PATIENCE_S) == 1 and "muted" in command.log[0]
    run.feed(take("door"))
    run.process.stdin.close()
    assert run.process.wait(PATIENCE_S) == 0
    assert (state / "places.sqlite").read_bytes() == before


@pytest.mark.parametrize("name", ["sofa", 'it\'s {{ 1/0 }} \\ "x" %}', "厨房 🍳"])
def test_a_name_stays_text_in_home_assistants_templates(name):
    _, payload = discovery("pi", False, can_teach=True, places=Places((name,), (2,), 2))
    components = payloads([f"homeassistant/config {payload}"], "config")[0]["components"]
    template = jinja2.Template(components["place_2"]["value_template"])
    assert [template.render(value_json={"place": each}) for each in (name, "door", None)] == ["ON", "", ""]
    assert components["place_1"] == {"platform": "binary_sensor"}
