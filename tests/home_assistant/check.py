"""From the simulated sound card, through Mosquitto, to the real Home Assistant: `make test-home-assistant`."""

import json
import os
import re
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

from earward.hardware.array_boards import find_array
from earward_train.homes.example import ExampleHome
from listening import EARWARD, Running, earward, wait_until
from real_cards import FOUR_MIC, V2
from sound_card import SoundCard
from talker import hush, talk, talk_around

MANUAL = Path(__file__).parents[2] / "docs"
DIRECTION, TALKERS = "sensor.earward_kitchen_direction", "sensor.earward_kitchen_talkers"
SPEECH, PROBLEM, MUTED = (f"binary_sensor.earward_kitchen_{name}" for name in ("speech", "problem", "muted"))
MUTE, LAMP = "switch.earward_kitchen_mute", "input_boolean.sofa_lamp"


class Home:
    def __init__(self, folder, port, stack, page="home-assistant.md"):
        self._command = [
            os.environ["HOME_ASSISTANT_PYTHON"],
            Path(__file__).with_name("core.py"),
            folder,
            port,
        ]
        self._stack = stack
        automation = re.search(r"```yaml\n(.*?)```", (MANUAL / page).read_text(), re.DOTALL)[1]
        folder.mkdir()
        (folder / "configuration.yaml").write_text(
            automation.replace("light.sofa_lamp", LAMP) + "input_boolean: {sofa_lamp: {}}\n"
        )
        self.start()

    def start(self):
        self.run = self._stack.enter_context(Running(self._command))

    def stop(self):
        self.run.process.stdin.close()
        assert self.run.process.wait(60) == 0
        assert not [line for line in self.run.log if "ERROR" in line or "Traceback" in line]

    def call(self, service, entity, **data):
        request = [entity.partition(".")[0], service, {"entity_id": entity, **data}]
        self.run.process.stdin.write(f"{json.dumps(request)}\n".encode())
        self.run.process.stdin.flush()

    @property
    def states(self):
        assert self.run.process.poll() is None, self.run.log
        return dict(map(json.loads, list(self.run.lines)))

    def shows(self, wanted):
        wait_until(lambda: wanted.items() <= self.states.items())

    def points_at(self, azimuth_deg):
        wait_until(
            lambda: (
                re.fullmatch(r"[-\d.]+", found := self.states[DIRECTION])
                and abs(float(found) - azimuth_deg) < 6
            )
        )


@pytest.mark.parametrize("array", [None, "respeaker-4mic"])
def test_every_entity_follows_the_daemon_across_a_restart_of_each_of_the_three(broker, tmp_path, array):
    def voice(azimuth_deg):
        return talk_around(find_array(array), azimuth_deg, seconds=10) if array else talk(azimuth_deg, 10)

    def listen():
        options = ["--array", array, "--talkers", 4] if array else ["--serial", tmp_path / "absent"]
        command = [
            *EARWARD,
            "listen",
            "--node",
            "kitchen",
            "--mqtt",
            broker.url,
            "--state",
            tmp_path / "state",
        ]
        return stack.enter_context(Running([*command, *options], **card.env))

    def begin(azimuth_deg):
        card.hear(voice(azimuth_deg))
        home.shows({SPEECH: "on"} | ({TALKERS: "1"} if array else {}))
        time.sleep(1.5)

    def say(azimuth_deg):
        begin(azimuth_deg)
        card.hear(quiet)
        home.shows(at_rest)
        home.points_at(azimuth_deg)

    at_rest = {SPEECH: "off", PROBLEM: "off", MUTE: "off"} | ({TALKERS: "0"} if array else {MUTED: "off"})
    gone = dict.fromkeys([DIRECTION, *at_rest], "unavailable")
    quiet = np.random.default_rng(0).normal(0, 3e-4, voice(0).shape).astype(np.float32)
    broker.start()
    with ExitStack() as stack:
        real = FOUR_MIC if array else V2
        card = stack.enter_context(SoundCard.like(real, tmp_path, np.tile(quiet, (12, 1)), speed=1))
        home, daemon = Home(tmp_path / "home", broker.port, stack), listen()
        home.shows(at_rest | {DIRECTION: "unknown", LAMP: "off"})
        say(-40)
        assert home.states[LAMP] == "off"
        say(45)
        home.shows({LAMP: "on"})

        begin(10)
        daemon.process.kill()
        home.shows(gone)
        card.hear(quiet)
        daemon = listen()
        home.shows(at_rest)

        begin(10)
        broker.server.stop()
        home.shows(gone)
        card.hear(quiet)
        daemon.wait_for("utterance")
        broker.start()
        home.shows(at_rest)
        say(-20)

        home.call("turn_on", MUTE)
        home.shows({MUTE: "on"} | ({} if array else {MUTED: "on"}))
        daemon.process.kill()
        home.stop()
        daemon = listen()
        home.start()
        home.shows({MUTE: "on", SPEECH: "off"})
        home.call("turn_off", MUTE)
        home.shows(at_rest)
        say(30)

        card.running = False
        home.shows({PROBLEM: "on"})
        home.stop()


def test_an_entity_goes_with_its_option_and_comes_back_with_it(broker, tmp_path):
    options = ("--talkers", 2, "--serial", tmp_path / "absent")
    lasting = {DIRECTION: "unknown", SPEECH: "off", MUTE: "off"}
    optional = {TALKERS: "0", MUTED: "off"}
    broker.start()
    with ExitStack() as stack:
        home = Home(tmp_path / "home", broker.port, stack)
        daemon = broker.listen(*options, node="kitchen")
        home.shows(lasting | optional)

        daemon.stop()
        daemon = broker.listen(node="kitchen")
        home.shows(lasting | dict.fromkeys(optional))  # None stands for a removed entity.

        # The removal is retained, and must neither bring them back nor harm the others.
        home.stop()
        home.start()
        home.shows(lasting)
        assert not optional.keys() & home.states.keys()

        daemon.stop()
        broker.listen(*options, node="kitchen")
        home.shows(lasting | optional)
        home.stop()


def test_a_place_is_taught_from_the_screen_and_lights_the_manuals_lamp(broker, tmp_path):
    odd_name = 'Oma\'s "Küche" {{ 1/0 }} #2 🍳'
    place, teaching = "sensor.earward_kitchen_place", "sensor.earward_kitchen_teaching"
    field, at_sofa = "text.earward_kitchen_teach_a_place", "binary_sensor.earward_kitchen_at_sofa"
    example = ExampleHome()
    broker.start()
    with ExitStack() as stack:
        home = Home(tmp_path / "home", broker.port, stack, "places.md")
        daemon = broker.listen("--state", tmp_path / "state", node="kitchen")
        home.shows({place: "unknown", field: "unknown", LAMP: "off"})
        for seat, name in (("stove", odd_name), ("sofa", "sofa")):
            home.call("set_value", field, value=name)
            while home.states[field] != name:
                daemon.feed(hush(0.1))
                time.sleep(0.1)
            daemon.feed(example.talk([seat], seconds=4)[0])
            home.shows({field: "", place: name})
            assert home.states[teaching].startswith("Taught")
        at_stove = next(
            each for each in home.states if each.startswith("binary_sensor.earward_kitchen_at_oma")
        )

        home.call("turn_off", LAMP)
        home.shows({LAMP: "off"})
        daemon.feed(example.talk(["stove"], seed=1)[0])
        home.shows({place: odd_name, at_stove: "on"})
        daemon.feed(example.talk(["tv"], seed=2)[0])
        home.shows({place: "elsewhere"})
        assert home.states[LAMP] == "off"
        daemon.feed(example.talk(["sofa"], seed=3)[0])
        home.shows({place: "sofa", at_sofa: "on", LAMP: "on"})
        home.shows({at_sofa: "off"})

        daemon.stop()
        assert earward("places", "forget", odd_name, "--state", tmp_path / "state").returncode == 0
        broker.listen("--state", tmp_path / "state", node="kitchen")
        home.shows({at_stove: None, MUTE: "off"})
        assert home.states[at_sofa] is not None
        home.stop()
